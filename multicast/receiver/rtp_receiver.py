"""One stream's receiver, free of I/O: datagrams and the time go in, pictures for a decoder come out.

It follows one source at a time. Any other waits on probation, and takes over once it has sent two neighbouring
packets (RFC 3550 appendix A.1) and the present one has said goodbye or fallen silent. So a stray packet or a second
sender disturbs nothing, and a sender that restarts is picked up from its first packet.
"""

import math
import random
from collections import deque
from dataclasses import dataclass, field

from multicast.fec import parity as fec
from multicast.fec.decoder import FecDecoder
from multicast.receiver.feedback import RtcpFeedback
from multicast.receiver.jitter_buffer import BufferedPicture, JitterBuffer
from multicast.receiver.playout import StallMeter
from multicast.receiver.probation import Arrival, Probation
from multicast.receiver.stats import ReceiverStats
from multicast.rtp.packet import PacketError, RtpPacket
from multicast.rtp.rtcp import Bye, ReceiverSummary, SenderReport, parse_compound
from multicast.sdp.description import MediaDescription

TAKEOVER_TIMEOUT = 2.0

_MAX_RUNS = 4
_KEPT_REPORTS = 8
_BYE_GRACE = 0.2
_GAP_BETWEEN_RUNS = 0.1


@dataclass(frozen=True, kw_only=True)
class ReceivedPicture:
    """A coded picture, as a receiver gives it to a decoder."""

    data: bytes
    time: float
    """When to show it, in seconds from the first picture. It keeps rising through a restart of the sender."""
    keyframe: bool
    intact: bool
    captured_at: float | None
    """The Unix time by the sender's clock, once a sender report has come."""


@dataclass
class _SourceRun:
    """One run of a sender, from its start to its end."""

    buffer: JitterBuffer
    rtcp_feedback: RtcpFeedback
    decoder: FecDecoder = field(default_factory=FecDecoder)
    left_at: float = math.inf
    ends_at: float = math.inf
    """The media time from which another rendition takes over."""
    time_offset: float | None = None
    """From media time to the time of pictures. It is known from the run's first keyframe on."""


class RtpReceiver:
    """The receiver of one RTP stream, with its jitter buffer, FEC decoder and RTCP feedback.

    Holds each picture for `delay` seconds. The first picture of each run of the sender is a keyframe.

    An `eager` receiver lets the very first one out as soon as it is whole.
    """

    def __init__(
        self, media: MediaDescription, delay: float, *, eager: bool = False, rng: random.Random | None = None
    ) -> None:
        self.stats = ReceiverStats()
        self._media = media
        self._format = media.payload_format()
        self._delay = delay
        self._eager = eager
        self._rng = rng or random.SystemRandom()
        self._reports: dict[int, tuple[SenderReport, float]] = {}
        self._runs: deque[_SourceRun] = deque(maxlen=_MAX_RUNS)
        self._probation = Probation()
        self._stalls = StallMeter()
        self._first_played_at: float | None = None
        self._latest_time = -math.inf

    @property
    def deadline(self) -> float | None:
        """When the next picture is due, unless more packets come. None if no picture is held."""
        return next((run.buffer.due() for run in self._runs if run.buffer), None)

    def has_ended(self, now: float) -> bool:
        """The sender has said goodbye, and all its pictures are out."""
        return len(self._runs) == 1 and not self._runs[0].buffer and now >= self._runs[0].left_at + _BYE_GRACE

    @property
    def rtcp_feedback(self) -> RtcpFeedback | None:
        return self._runs[-1].rtcp_feedback if self._runs else None

    @property
    def sender_report(self) -> SenderReport | None:
        heard = self._reports.get(self._runs[-1].buffer.ssrc) if self._runs else None
        return heard[0] if heard else None

    @property
    def has_played(self) -> bool:
        return self._first_played_at is not None

    def start_over(self) -> None:
        """Forget the source and its pictures, and take the next that comes."""
        self._runs.clear()
        self._probation = Probation()

    def opens_keyframe(self, datagram: bytes) -> bool:
        try:
            packet = RtpPacket.parse(datagram)
        except PacketError:
            return False
        return packet.payload_type == self._media.payload_type and self._format.opens_keyframe(packet.payload)

    def lengthen_buffer(self, seconds: float) -> None:
        """Playout pauses for that long."""
        self._delay += seconds
        for run in self._runs:
            run.buffer.clock.delay = run.rtcp_feedback.delay = self._delay

    def feedback(self, now: float) -> bytes | None:
        """Return RTCP for the sender, if some is due. Call it every few hundredths of a second."""
        if not self._runs or self._runs[-1].left_at <= now:
            return None
        return self._runs[-1].rtcp_feedback.poll(self._reports.get(self._runs[-1].buffer.ssrc), now)

    def receive_rtp(self, datagram: bytes, now: float) -> None:
        """Take a packet of the stream, or of its repair stream."""
        try:
            packet = RtpPacket.parse(datagram)
            if packet.payload_type == self._media.payload_type:
                self._take_media(packet, now)
            elif packet.payload_type == fec.PAYLOAD_TYPE:
                self._take_parity(packet.ssrc ^ 1, fec.Parity.parse(packet.payload), now)
                self.stats.repair_bytes += len(datagram)
            else:
                self.stats.ignored += 1
        except PacketError:
            self.stats.ignored += 1

    def switch_at_keyframe(self, datagram: bytes, now: float) -> bool:
        """Take a packet of another rendition. If it opens a keyframe, go on with that rendition, and say so."""
        if not self._runs or not self.opens_keyframe(datagram):
            return False
        packet = RtpPacket.parse(datagram)
        old, new = self._runs[-1], self._new_run(packet, now)
        old.ends_at, new.time_offset = new.buffer.take_over_from(old.buffer), old.time_offset
        self._runs.append(new)
        self._push(new, packet, now)
        self.stats.switches += 1
        return True

    def receive_rtcp(self, datagram: bytes, now: float) -> None:
        try:
            packets = parse_compound(datagram)
        except PacketError:
            self.stats.ignored += 1
            return
        for packet in packets:
            if isinstance(packet, SenderReport):
                self._reports.pop(packet.ssrc, None)
                self._reports[packet.ssrc] = packet, now
                if len(self._reports) > _KEPT_REPORTS:
                    del self._reports[next(iter(self._reports))]
            for run in self._runs:
                if isinstance(packet, Bye) and run.buffer.ssrc in packet.ssrcs:
                    run.left_at = min(run.left_at, now)
                elif isinstance(packet, ReceiverSummary) and run.buffer.ssrc == packet.ssrc:
                    run.rtcp_feedback.timer.set_members(1 + packet.receivers, now)

    def next_picture(self, now: float) -> ReceivedPicture | None:
        """Return the next picture if it is due. Call it until it returns None."""
        while self._runs:
            run = self._runs[0]
            if len(self._runs) > 1 and (not run.buffer or run.buffer.next_media_time >= run.ends_at):
                self._runs.popleft()
            elif (buffered := run.buffer.pop(now, early=self._has_opening_picture(run))) is None:
                break
            elif picture := self._assemble(run, buffered):
                return picture
        return None

    def _has_opening_picture(self, run: _SourceRun) -> bool:
        if not self._eager or self._first_played_at is not None:
            return False
        return self._format.as_entry_point(self._format.depacketize(run.buffer.first_picture())) is not None

    def _take_media(self, packet: RtpPacket, now: float) -> None:
        for run in reversed(self._runs):
            if (run is self._runs[-1] or run.ends_at < math.inf) and run.buffer.continues(packet, now):
                return self._push(run, packet, now)
        self._put_on_probation(packet, now)

    def _take_parity(self, ssrc: int, parity: fec.Parity, now: float) -> None:
        run = next((run for run in reversed(self._runs) if run.buffer.ssrc == ssrc), None)
        if run is None:
            return
        run.rtcp_feedback.note_parity(parity, now)
        for sequence, (marker, timestamp, payload) in run.decoder.add_parity(parity).items():
            kind = self._media.payload_type
            packet = RtpPacket(
                payload_type=kind, sequence=sequence, timestamp=timestamp, ssrc=ssrc, marker=marker, payload=payload
            )
            if run.buffer.continues(packet, now) and not run.buffer.overfull:
                run.rtcp_feedback.note_repair(sequence)
                run.buffer.push(packet, now, repaired=True)

    def _push(self, run: _SourceRun, packet: RtpPacket, now: float) -> None:
        if run.buffer.overfull:  # Nobody polls. The oldest picture makes room.
            run.buffer.pop(now)
            self.stats.damaged_pictures += 1
        run.buffer.push(packet, now)
        run.rtcp_feedback.note_arrival(packet, now)
        if len(packet.payload) <= fec.MAX_MEDIA_PAYLOAD:
            run.decoder.add_media(packet.sequence, fec.SourceRecord(packet.marker, packet.timestamp, packet.payload))

    def _new_run(self, first: RtpPacket, now: float) -> _SourceRun:
        buffer = JitterBuffer(first, now, self._delay, self.stats, self._media.clock_rate)
        return _SourceRun(buffer, RtcpFeedback(first, self._media, self._delay, now, self._rng))

    def _put_on_probation(self, packet: RtpPacket, now: float) -> None:
        self.stats.ignored += 1
        self._probation.add(packet, now)
        if self._runs and self._runs[-1].left_at > now and now - self._runs[-1].buffer.heard_at < TAKEOVER_TIMEOUT:
            return
        if arrivals := self._probation.release():
            self._start_run(arrivals)

    def _start_run(self, arrivals: list[Arrival]) -> None:
        run = self._new_run(*arrivals[0])
        for packet, at in arrivals:
            if run.buffer.continues(packet, at):
                self._push(run, packet, at)
                self.stats.ignored -= 1
        self.stats.restarts += bool(self._runs)
        self._runs.append(run)

    def _assemble(self, run: _SourceRun, buffered: BufferedPicture) -> ReceivedPicture | None:
        data = self._format.depacketize(buffered.payloads)
        entry_point = self._format.as_entry_point(data)
        if run.time_offset is None:
            if entry_point is None:
                return None
            run.time_offset = self._start_time(buffered.played_at) - buffered.media_time
        # A gap before the first packet may have taken only earlier pictures.
        intact = None not in buffered.payloads[1:] and self._format.has_start(data)
        self.stats.damaged_pictures += not intact
        if self._format.kind == "video":
            broken = not intact or (None in buffered.payloads and entry_point is None)
            run.rtcp_feedback.needs_keyframe = broken or (run.rtcp_feedback.needs_keyframe and entry_point is None)
        if not data:
            return None
        if stall := self._stalls.stall_before(buffered.played_at):
            self.stats.stalls += 1
            self.stats.stall_seconds += stall
        time = run.time_offset + buffered.media_time
        self._latest_time = max(self._latest_time, time)
        heard = self._reports.get(run.buffer.ssrc)
        return ReceivedPicture(
            data=entry_point or data,
            time=time,
            keyframe=entry_point is not None,
            intact=intact,
            captured_at=heard[0].time_of(buffered.timestamp, self._media.clock_rate) if heard else None,
        )

    def _start_time(self, played_at: float) -> float:
        if self._first_played_at is None:
            self._first_played_at = played_at
        return max(played_at - self._first_played_at, self._latest_time + _GAP_BETWEEN_RUNS)
