"""A publisher, a distributor and observers behind emulated lines, on a simulated clock."""

import heapq
import itertools
import random
from dataclasses import replace
from fractions import Fraction

from multicast.congestion.group_switcher import GroupSwitcher
from multicast.emulation.link_model import LinkModel
from multicast.receiver.rtp_receiver import RtpReceiver
from multicast.rtp.payloads.h264 import H264Format
from multicast.rtp.sample import Sample
from multicast.sdp.description import MediaDescription, SessionDescription
from multicast.sender.transport import RtpTransport
from multicast.server.distributor import Distributor
from tests.multicast.link import BATCH_TRANSPORT, FPS, pictures

KEYINT = 60
EPOCH = 1_800_000_000.0
_STEP = 0.01
_START = b"\0\0\0\1"


def session_of(*bitrates, adapt="queue"):
    parameters = H264Format.parameters_of(pictures("h264")[0].data)
    video = MediaDescription(encoding="H264", parameters=parameters, size=(176, 144), fps=Fraction(FPS))
    media = tuple(replace(video, bitrate=bitrate) for bitrate in bitrates)
    return SessionDescription(name="live", media=media, keyframe_interval=KEYINT / FPS, adapt=adapt)


def fake_picture(media, size, keyframe, rng, is_reference=True):
    """It has the form of H.264, in slices that fit a packet."""
    units = list(media.payload_format().parameter_sets) if keyframe else []
    for at in range(0, size, 1100):
        header = bytes([0x65 if keyframe else 0x41 if is_reference else 0x01, 0x40 if at else 0x80])
        units.append(header + rng.randbytes(min(1100, size - at)).replace(b"\0", b"\1"))
    return b"".join(_START + unit for unit in units)


class Observer:
    def __init__(self, world, profile, delay):
        self.address = f"10.0.0.{len(world.observers) + 1}"
        self.down, self.up = (LinkModel(profile, random.Random(world.rng.random())) for _ in range(2))
        self.receiver = RtpReceiver(world.session.media[0], delay, rng=world.rng)
        self.switcher = self.sender = None
        self.repair = True
        self.reports = profile.back_channel
        self.played = []
        self._world = world

    def hear(self, handler):
        return lambda data: self._world.carry(self.down, data, handler)

    def step(self, now):
        while picture := self.receiver.next_picture(now):
            self.played.append(picture)
        if self.reports and (datagram := self.receiver.feedback(now)):
            sender = self.sender or self._world.groups[self.switcher.playing]
            self._world.carry(self.up, datagram, lambda data, now: sender.rtcp.receive(data, self.address, now))

    @property
    def tracks(self):
        """The rendition of each picture that came intact."""
        return [self._world.sent[one.data][0] for one in self.played if one.data in self._world.sent]

    @property
    def intact(self):
        ticks = {self._world.sent[one.data][1] for one in self.played if one.data in self._world.sent}
        return len(ticks) / (max(ticks) - min(ticks) + 1)


class World:
    def __init__(self, *bitrates, seed=1, adapt="queue", redundancy=None):
        self.now, self.rng = 0.0, random.Random(seed)
        self.session = session_of(*bitrates, adapt=adapt)
        self.distributor = Distributor(self.session, 0.0, epoch=EPOCH, redundancy=redundancy, rng=self.rng)
        self.bitrates, self.repair_bytes = list(bitrates), 0
        self.observers, self.sent, self.forced, self.rates = [], {}, [], []
        self.groups = [self._open_group(track) for track in range(len(bitrates))]
        self._flying, self._order = [], itertools.count()
        self._tick = self._keyframe_tick = 0

    def join_group(self, profile, *, delay=2.0, repair=True):
        observer = Observer(self, profile, delay)
        observer.switcher = GroupSwitcher(
            [media.bitrate for media in self.session.media], observer.receiver, KEYINT / FPS
        )
        observer.repair, observer.reports = repair, repair and observer.reports
        self.observers.append(observer)
        return observer

    def join_by_unicast(self, profile, *, delay=2.0, repair=True):
        observer = Observer(self, profile, delay)
        rtp, rtcp = observer.hear(observer.receiver.receive_rtp), observer.hear(observer.receiver.receive_rtcp)
        transport = RtpTransport(rtp, rtcp, rtp if repair else None, BATCH_TRANSPORT, rtp)
        track = self.distributor.adaptation.first_track(0, 2 * profile.at(0).delay)
        observer.sender = self.distributor.open_sender(track, transport, observer.address, self.now, abr=True)
        observer.sender.start(self.now)
        self.observers.append(observer)
        return observer

    def carry(self, line, data, handler):
        if (arrival := line.send(len(data) + 28, self.now)) is not None:
            heapq.heappush(self._flying, (arrival, next(self._order), handler, data))

    def run(self, seconds, each_step=lambda: None):
        for _ in range(round(seconds / _STEP)):
            self.now += _STEP
            if self._tick <= self.now * FPS:
                self._publish()
            while self._flying and self._flying[0][0] <= self.now:
                _, _, handler, data = heapq.heappop(self._flying)
                handler(data, self.now)
            for control in self.distributor.poll(self.now):
                if control.keyframe:
                    self.forced.append(self.now)
                    self._keyframe_tick = self._tick
                self.bitrates[control.rendition] = control.bitrate or self.bitrates[control.rendition]
            for observer in self.observers:
                observer.step(self.now)
            each_step()

    def _publish(self):
        keyframe = self._tick >= self._keyframe_tick
        if keyframe:
            self._keyframe_tick = self._tick + KEYINT
        for track, media in enumerate(self.session.media):
            usual = self.bitrates[track] / 8 / FPS * KEYINT / (KEYINT + 9)
            size = round(10 * usual if keyframe else usual * self.rng.uniform(0.6, 1.4))
            data = fake_picture(media, size, keyframe, self.rng)
            self.sent[data] = track, self._tick
            self.distributor.write(Sample(track, data, self.now, keyframe), self.now)
        self.rates.append(self.bitrates[0])
        self._tick += 1

    def _open_group(self, track):
        def send(kind):
            def write(data):
                self.repair_bytes += len(data) * (kind == "repair")
                for one in self.observers:
                    if one.switcher and track in one.switcher.renditions(self.now) and (kind != "repair" or one.repair):
                        rtp = lambda data, now, one=one: one.switcher.receive_rtp(track, data, now)  # noqa: E731
                        self.carry(one.down, data, one.switcher.receive_rtcp if kind == "rtcp" else rtp)

            return write

        sender = self.distributor.open_sender(track, RtpTransport(send("rtp"), send("rtcp"), send("repair")), None, 0.0)
        sender.start(0.0)
        return sender
