"""The media side of one WebRTC session: what to send next, at the link's own pace.

Audio leaves at once. Then come retransmissions, then new video, and last padding while a probe runs. So a backlog
waits here, where it steers the choice of rendition, and not in the link's queue, where it would delay repair too.
"""

import random

from multicast.rtp import rtcp
from multicast.rtp.packet import PacketError
from multicast.rtp.transport_feedback import TransportFeedback
from multicast.sender.stream import LoggedPacket, RtpStream
from multicast.sender.transport import RtpTransport
from multicast.webrtc.answer import Negotiation
from multicast.webrtc.congestion_control import CongestionControl
from multicast.webrtc.gop_cursor import GopCursor
from multicast.webrtc.packet_writer import PacketWriter
from multicast.webrtc.receiver_reports import ReportedLink
from multicast.webrtc.send_history import Fate, MediaPacket, SendHistory

OPUS_CLOCK_RATE = 48_000
_MAX_BURST_SECONDS = 0.012
_PROBE_TIMEOUT = 0.1
"""With a full window one packet leaves so often, since only an arrival brings feedback."""
_NACK_SLACK = 0.15
_MIN_HOPELESS_LAG, _HOPELESS_MARGIN = 1.0, 0.5
"""With a lag beyond the playout delay the picture has stopped anyway, and skipping ends that soonest."""
_REPORT_INTERVAL = 1.0
_PLI_HOLD_OFF = 0.8
"""A player goes on asking for a keyframe until one has come whole."""
_MAX_START_SECONDS = 4.0
_STALE_KEYFRAME_AGE = 3.0


class WebRtcSender:
    """The sender of one session. Call `send_due` when its stream has grown, after RTCP, and at the time it returns.

    `streams` are the renditions that it may get, best first. `audio_rate` is what the sound takes of the link, and
    `epoch` the Unix time of the clock's zero.
    """

    def __init__(
        self,
        streams: list[RtpStream],
        negotiation: Negotiation,
        transport: RtpTransport,
        now: float,
        *,
        rtt: float,
        audio_rate: float,
        epoch: float,
        rng: random.Random,
    ) -> None:
        self.control = CongestionControl(streams, audio_rate if negotiation.audio else 0.0, rtt, now)
        self.cursor = GopCursor(
            streams, self.control.rendition, self.control.choose_rendition, self.control.halves_frame_rate
        )
        self._negotiation = negotiation
        self._transport = transport
        self._epoch = epoch
        self._history = SendHistory()
        self._writer = PacketWriter(negotiation, self._history, transport.rtp, rng)
        self._writer.set_playout_delay(self.control.playout.seconds)
        self._reported_link = None if negotiation.video.transport_cc_id else ReportedLink(self.control)
        self._audio_origin = rng.getrandbits(32)
        self._pacer_free_at = now
        self._sent_at = now
        self._restarted_at = now
        self._needs_entry_point = True
        self._entered_at = now
        self._size: tuple[int, int] | None = None
        self._playing_by = now + (rtt if self._reported_link else _MAX_START_SECONDS)
        self._report_at = now
        self._peak_lag = 0.0
        self._skip_to_latest_keyframe(now)

    def send_due(self, now: float) -> float:
        history, control = self._history, self.control
        while now >= self._pacer_free_at:
            if history.bytes_in_flight > control.window and now < self._sent_at + _PROBE_TIMEOUT:
                return self._sent_at + _PROBE_TIMEOUT
            if history.lost:
                self._retransmit(history.lost.popleft(), now)
            elif packet := self.cursor.peek(now):
                self._send_video(packet, now)
                if packet.marker and self._is_idle(now):
                    break
            elif self._is_padding(now):
                self._pace(self._writer.pad(now), now)
            else:
                break
        else:
            return self._pacer_free_at
        history.idle_count += 1
        return self.cursor.deadline

    def send_audio(self, payload: bytes, time: float, now: float) -> None:
        """Sound is dropped while nothing gets through."""
        if (track := self._negotiation.audio) and self._history.bytes_in_flight <= 2 * self.control.window:
            self._pace(self._writer.send_audio(track, self._audio_timestamp(time), payload, now), now)
            self.control.playout.note_audio_lag(now - time - self.cursor.stream.latency)

    def receive_rtcp(self, datagram: bytes, now: float) -> bool:
        """Return whether there may be more to send now."""
        try:
            packets = rtcp.parse_compound(datagram)
        except PacketError:
            return False
        was_blocked = self._history.bytes_in_flight > self.control.window
        for packet in packets:
            if isinstance(packet, TransportFeedback):
                if report := self._history.take_feedback(packet):
                    self.control.take_report(report, now)
            elif isinstance(packet, rtcp.Nack) and packet.media_ssrc == self._negotiation.video.ssrc:
                self._take_nack(packet, now)
            elif isinstance(packet, rtcp.Pli):
                self._needs_entry_point |= now > self._entered_at + _PLI_HOLD_OFF + self.control.estimator.rtt
                self._want_keyframe_if_stale(now)
            elif isinstance(packet, rtcp.ReceiverReport) and self._reported_link:
                blocks = (block for block in packet.blocks if block.ssrc == self._negotiation.video.ssrc)
                if block := next(blocks, None):
                    self._reported_link.take_block(block, self._epoch, now)
        return was_blocked or bool(self._history.lost)

    def tick(self, now: float) -> bool:
        """Call about five times a second. Return whether there may be more to send now."""
        lag = self.cursor.lag if self.cursor.peek(now) else 0.0
        playout = self.control.playout
        playout.is_playing = playout.is_playing or self._history.has_delivered_picture or now > self._playing_by
        self.control.update(lag, self._peak_lag, now)
        self._peak_lag = 0.0
        self._writer.set_playout_delay(playout.seconds)
        skips = lag > max(playout.seconds, _MIN_HOPELESS_LAG) + _HOPELESS_MARGIN or self.cursor.has_lost_place
        if skips:
            self._skip_to_latest_keyframe(now)
        if now >= self._report_at:
            self._report_at = now + _REPORT_INTERVAL
            self._history.forget_old(now)
            self._send_reports(now)
        return skips

    def _send_video(self, packet: LoggedPacket, now: float) -> None:
        size = self.cursor.stream.media.size
        is_entry_point = packet.opens_keyframe and (self._needs_entry_point or size != self._size)
        if is_entry_point:
            self._needs_entry_point = False
            self._entered_at = now
            self._size = size
        self._peak_lag = max(self._peak_lag, self.cursor.lag)
        timestamp = self.cursor.advance(packet)
        self._pace(self._writer.send_video(packet, timestamp, now, is_entry_point=is_entry_point), now)

    def _skip_to_latest_keyframe(self, now: float) -> None:
        if self.cursor.restart(self.control.estimator.capacity, now):
            self.control.playout.note_underrun(self.control.estimator.base_rtt)
            self._writer.set_playout_delay(self.control.playout.seconds)
            self._restarted_at = now
            self._needs_entry_point = True
        self._want_keyframe_if_stale(now)

    def _want_keyframe_if_stale(self, now: float) -> None:
        """Browsers ask whenever they wait. Only where the next keyframe may be far off is that worth passing on."""
        stream = self.cursor.stream
        if not stream.keyframes or now - stream.keyframes[-1].queued_at > _STALE_KEYFRAME_AGE:
            stream.keyframe_wanted = True

    def _is_idle(self, now: float) -> bool:
        return not self._is_padding(now) and self.cursor.peek(now) is None

    def _is_padding(self, now: float) -> bool:
        return now < self.control.prober.ends_at and self._writer.can_pad and self._reported_link is None

    def _take_nack(self, nack: rtcp.Nack, now: float) -> None:
        overdue_before = now - self.control.estimator.rtt - _NACK_SLACK
        if self._reported_link:  # No feedback will come, so a first NACK is believed.
            self.control.playout.note_loss(now)
        self._history.take_nack(nack.sequences, overdue_before, is_only_source=self._reported_link is not None)

    def _retransmit(self, packet: MediaPacket, now: float) -> None:
        is_video = packet.track is self._negotiation.video
        oldest_useful = self._restarted_at if is_video else now - self.control.playout.seconds
        if packet.fate is Fate.LOST and packet.first_sent_at >= oldest_useful:
            self._pace(self._writer.retransmit(packet, now), now)

    def _pace(self, size: int, now: float) -> None:
        self._pacer_free_at = max(self._pacer_free_at, now - _MAX_BURST_SECONDS) + 8 * size / self.control.pacing_rate
        self._sent_at = now
        if self._reported_link:
            self._reported_link.bytes_sent += size

    def _send_reports(self, now: float) -> None:
        """They tie both tracks to the wall clock, by which a browser keeps sound and picture in step."""
        video, audio = self._negotiation.video, self._negotiation.audio
        self._transport.rtcp(self._writer.sender_report(video, self._epoch + now, self.cursor.stream.timestamp(now)))
        if audio:
            self._transport.rtcp(self._writer.sender_report(audio, self._epoch + now, self._audio_timestamp(now)))

    def _audio_timestamp(self, time: float) -> int:
        return (self._audio_origin + round(time * OPUS_CLOCK_RATE)) % 2**32
