"""WebRTC senders, and models of a browser behind emulated links, on a simulated clock."""

import heapq
import itertools
import math
import random
from statistics import median

from multicast.emulation.link_model import LinkModel
from multicast.rtp import rtcp
from multicast.rtp.packet import RtpPacket, unwrap
from multicast.rtp.transport_feedback import TransportFeedback
from multicast.sender.stream import RtpStream
from multicast.sender.transport import RtpTransport
from multicast.webrtc.answer import NegotiatedTrack, Negotiation
from multicast.webrtc.offer import Codec
from multicast.webrtc.packet_writer import LOWER_OVERHEAD
from multicast.webrtc.sender import WebRtcSender
from tests.multicast.link import FPS
from tests.multicast.simulation import EPOCH, KEYINT, fake_picture, session_of

LADDER = 384_000, 280_000, 176_000, 112_000
TRANSPORT_CC, PLAYOUT_DELAY, DESCRIPTOR = 4, 5, 13
VIDEO = NegotiatedTrack("0", Codec(102, "h264", {}), 8, 103, TRANSPORT_CC, PLAYOUT_DELAY, DESCRIPTOR)
_STEP = 0.005
_FEEDBACK_INTERVAL = 0.1
_MAX_NACKS = 10


def extensions_of(datagram):
    found, at = {}, 16
    end = at + 4 * int.from_bytes(datagram[14:16]) if datagram[0] & 0x10 else 0
    while at < end and datagram[at]:
        size = 1 + (datagram[at] & 15)
        found[datagram[at] >> 4] = datagram[at + 1 : at + 1 + size]
        at += 1 + size
    return found


class Browser:
    """It gives feedback as Chromium does, and shows each picture, in order, at its playout time or when it is whole."""

    def __init__(self, world, profile, track, in_order):
        self.down, self.up = (LinkModel(profile, random.Random(world.rng.random())) for _ in range(2))
        self.datagrams = []
        self.shown = []
        """(time, timestamp, payloads)"""
        self.renditions = []
        self.drops = lambda datagram: False
        self.started_at = world.now
        self._world, self._track, self._in_order = world, track, in_order
        self._last_arrival = {self.down: 0.0, self.up: 0.0}
        self._arrivals, self._reported, self._newest = {}, None, 0
        self._packets, self._highest, self._nacks = {}, None, {}
        self._next, self._entry_points, self._has_structure = None, [], not track.dependency_descriptor_id
        self._delay, self._transit, self._frames = 0.0, 0.0, 0
        self._sender_report, self._counted = None, (0, 0)
        self._feedback_at = self._tick_at = self._report_at = world.now
        conditions = profile.at(world.now)
        self.sender = WebRtcSender(
            world.streams,
            Negotiation(track, None, "cname"),
            RtpTransport(self._send_down, lambda data: self._carry(self.down, data, self._receive_rtcp)),
            world.now,
            rtt=2 * conditions.delay + 8 * 1000 / conditions.rate + 0.005,
            audio_rate=0.0,
            epoch=EPOCH,
            rng=world.rng,
        )
        self.wake_at = world.now

    def frozen(self, since=0.0):
        """The seconds in gaps of over 0.3 s."""
        times = [time for time, _, _ in self.shown if since <= time < self._world.now] + [self._world.now]
        return sum(later - earlier for earlier, later in itertools.pairwise(times) if later - earlier > 0.3)

    def delay(self, since=0.0):
        return median(time - timestamp / 90_000 for time, timestamp, _ in self.shown if time >= since)

    def fps(self, since, until):
        return sum(since <= time < until for time, _, _ in self.shown) / (until - since)

    def share_on(self, rendition, since=0.0):
        chosen = [track for time, track in self.renditions if time >= since]
        return chosen.count(rendition) / len(chosen)

    def step(self, now):
        if now >= self._tick_at:
            self._tick_at = now + 0.2
            self.renditions.append((now, self.sender.cursor.rendition))
            self.wake_at = now if self.sender.tick(now) else self.wake_at
        if now >= self.wake_at:
            self.wake_at = self.sender.send_due(now)
        if now >= self._feedback_at:
            self._feedback_at = now + _FEEDBACK_INTERVAL
            self._give_feedback(now)
        self._play(now)

    def _send_down(self, datagram):
        self.datagrams.append(datagram)
        if not self.drops(datagram):
            self._carry(self.down, datagram, self._receive_rtp)

    def _carry(self, link, datagram, handler):
        if (arrival := link.send(len(datagram) + LOWER_OVERHEAD, self._world.now)) is not None:
            self._last_arrival[link] = arrival = max(arrival, self._last_arrival[link] * self._in_order)
            self._world.schedule(arrival, handler, datagram)

    def _send_up(self, datagram):
        self._carry(self.up, datagram, self._answer)

    def _answer(self, datagram, now):
        if self.sender.receive_rtcp(datagram, now):
            self.wake_at = now

    def _receive_rtcp(self, datagram, now):
        self._sender_report = rtcp.parse_compound(datagram)[0], now

    def _receive_rtp(self, datagram, now):
        packet, extensions = RtpPacket.parse(datagram), extensions_of(datagram)
        if TRANSPORT_CC in extensions:
            number = unwrap(int.from_bytes(extensions[TRANSPORT_CC]), self._newest, 16)
            self._arrivals[number] = now + 1234.5
            self._newest = max(self._newest, number)
            self._reported = number if self._reported is None else min(self._reported, number)
        is_rtx = packet.payload_type == self._track.rtx_payload_type
        sequence = int.from_bytes(packet.payload[:2]) if is_rtx else packet.sequence
        sequence = unwrap(sequence, sequence if self._highest is None else self._highest, 16)
        payload = packet.payload[2 * is_rtx :]
        if self._track.dependency_descriptor_id:
            opens = len(extensions[DESCRIPTOR]) > 3
        else:
            opens = self._world.streams[0].media.payload_format().opens_keyframe(payload)
        self._has_structure |= opens
        self._nacks |= dict.fromkeys(range(sequence if self._highest is None else self._highest + 1, sequence), 0)
        was_missing = self._nacks.pop(sequence, None) is not None
        self._highest = max(self._highest or sequence, sequence)
        if not self._has_structure or sequence in self._packets:
            return
        self._packets[sequence] = packet.timestamp, packet.marker, payload
        if opens:
            self._entry_points.append(sequence)
        if PLAYOUT_DELAY in extensions:
            self._delay = (int.from_bytes(extensions[PLAYOUT_DELAY]) >> 12) / 100
        if packet.marker and not is_rtx and not was_missing:
            self._frames += 1
            self._transit += (now - packet.timestamp / 90_000 - self._transit) / min(self._frames, 500)

    def _give_feedback(self, now):
        if self._reported is not None and self._reported <= self._newest:
            arrivals = [self._arrivals.get(number) for number in range(self._reported, self._newest + 1)]
            self._send_up(rtcp.serialize_transport_feedback(TransportFeedback(1, 8, self._reported % 2**16, arrivals)))
            self._reported = self._newest + 1
        self._nacks = {sequence: count + 1 for sequence, count in self._nacks.items() if count < _MAX_NACKS}
        if self._nacks:
            self._send_up(rtcp.Nack(ssrc=1, media_ssrc=8, sequences=tuple(n % 2**16 for n in self._nacks)).serialize())
        if now >= self._report_at and self._sender_report:
            self._report_at = now + 1
            self._send_up(self._receiver_report(now))
            if not self.shown or now - self.shown[-1][0] > 3:
                self._send_up(rtcp.Pli(ssrc=1, media_ssrc=8).serialize())

    def _receiver_report(self, now):
        (report, heard_at), history = self._sender_report, self.down.history.values()
        counted = sum(second.packets for second in history), sum(second.lost for second in history)
        fraction = 255 * (counted[1] - self._counted[1]) // max(1, counted[0] - self._counted[0])
        self._counted = counted
        since = round((now - heard_at) * 2**16)
        block = rtcp.ReportBlock(8, fraction, 0, 0, 0, rtcp.middle_bits(report.ntp_timestamp), since)
        return rtcp.ReceiverReport(ssrc=1, blocks=(block,)).serialize()

    def _play(self, now):
        self._entry_points = [entry for entry in self._entry_points if self._next is None or entry > self._next]
        for first in ([] if self._next is None else [self._next]) + self._entry_points:
            if payloads := self._whole_picture(first):
                timestamp = self._packets[first][0]
                if not self.shown or now >= timestamp / 90_000 + self._transit + self._delay:
                    self.shown.append((now, timestamp, payloads))
                    self._next = first + len(payloads)
                return

    def _whole_picture(self, first):
        payloads = []
        while packet := self._packets.get(first + len(payloads)):
            payloads.append(packet[2])
            if packet[1]:
                return payloads
        return None


class WebRtcWorld:
    """With a `disposable_share`, every second picture is no reference, and those take that share of the P bits."""

    def __init__(self, bitrates=LADDER, seed=1, disposable_share=0.0):
        self._disposable_share = disposable_share
        self.now, self.rng = 0.0, random.Random(seed)
        self.streams = [RtpStream(media, 0) for media in session_of(*bitrates).media]
        self.browsers = []
        self.sent = {}
        """The rendition and the frame of each picture."""
        self._flying, self._order = [], itertools.count()
        self._tick = 0
        self.run(2 + 2 * self.rng.random())

    def join(self, profile, *, track=VIDEO, in_order=True):
        self.browsers.append(Browser(self, profile, track, in_order))
        return self.browsers[-1]

    def pictures_of(self, browser):
        """Raises KeyError if one is not as it was published."""
        depacketize = self.streams[0].media.payload_format().depacketize
        return [self.sent[depacketize(payloads)] for _, _, payloads in browser.shown]

    def schedule(self, time, handler, datagram):
        heapq.heappush(self._flying, (time, next(self._order), handler, datagram))

    def run(self, seconds):
        for _ in range(math.ceil(seconds / _STEP)):
            self.now += _STEP
            if self._tick <= self.now * FPS:
                self._publish()
            while self._flying and self._flying[0][0] <= self.now:
                _, _, handler, datagram = heapq.heappop(self._flying)
                handler(datagram, self.now)
            for browser in self.browsers:
                browser.step(self.now)

    def _publish(self):
        keyframe = self._tick % KEYINT == 0
        scale = 8 if keyframe else self.rng.uniform(0.6, 1.4)
        is_reference = not (self._disposable_share and self._tick % 2)
        if self._disposable_share and not keyframe:
            scale *= 2 * (1 - self._disposable_share if is_reference else self._disposable_share)
        for track, stream in enumerate(self.streams):
            size = round(scale * stream.media.bitrate / 8 / FPS * KEYINT / (KEYINT + 7))
            data = fake_picture(stream.media, size, keyframe, self.rng, is_reference)
            self.sent[data] = track, self._tick
            stream.send(data, self._tick / FPS, keyframe, self.now)
            stream.poll(self.now)
        self._tick += 1
        for browser in self.browsers:
            browser.wake_at = self.now
