"""A publisher's RTP, which comes in order, back into samples on the server's clock. Free of I/O."""

from dataclasses import replace

from grencoder.media.audio import adts_frames
from grencoder.media.containers import examine_keyframe
from multicast.rtp.packet import PacketError, RtpPacket, unwrap
from multicast.rtp.payloads.h264 import H264Format
from multicast.rtp.rtcp import SenderReport, parse_compound, unix_time
from multicast.rtp.sample import Sample
from multicast.rtsp.side_channel import ChunkReassembler
from multicast.sdp.description import MediaDescription, SessionDescription

MAX_PICTURE_BYTES = 4_000_000

_MAX_HELD = 200
_MAX_SKEW = 30.0


class _Track:
    """The depacketiser and clock of one announced stream."""

    def __init__(self, media: MediaDescription) -> None:
        self.media = media
        self.format = media.payload_format()
        self.is_known = media.kind == "audio"
        self.payloads: list[bytes | None] = []
        self.size = 0
        self.previous: RtpPacket | None = None
        self.anchor: tuple[int, float] | None = None
        """A timestamp, and its time by our clock."""

    def time_of(self, timestamp: int, now: float) -> float:
        known, known_at = self.anchor or (timestamp, now)
        time = known_at + unwrap(timestamp - known, 0, 32) / self.media.clock_rate
        self.anchor = timestamp, time
        return time


class Ingest:
    """The depacketiser of a publisher's streams.

    `session` is None until a keyframe of each rendition has shown what the stream really is. Raises PacketError.
    """

    def __init__(self, announced: SessionDescription) -> None:
        self.session: SessionDescription | None = None
        self._announced = announced
        self._tracks = [_Track(media) for media in announced.media]
        self._held: list[Sample] = []
        self._clock_offset: float | None = None
        self._side_data = ChunkReassembler()

    def receive_rtcp(self, number: int, datagram: bytes, now: float) -> None:
        """The first reports tie the tracks to one clock, which keeps sound and picture in step."""
        track = self._tracks[number]
        for report in parse_compound(datagram):
            if isinstance(report, SenderReport) and track.anchor is None:
                sent_at = unix_time(report.ntp_timestamp)
                if self._clock_offset is None or abs(sent_at + self._clock_offset - now) > _MAX_SKEW:
                    self._clock_offset = now - sent_at
                track.anchor = report.rtp_timestamp, sent_at + self._clock_offset

    def receive_rtp(self, number: int, datagram: bytes, now: float) -> list[Sample]:
        track, packet = self._tracks[number], RtpPacket.parse(datagram)
        if packet.payload_type != track.media.payload_type:
            return []
        if (previous := track.previous) is not None:
            if packet.sequence != (previous.sequence + 1) % 2**16:
                track.payloads.append(None)
            if packet.timestamp != previous.timestamp:
                self._finish(number, previous.timestamp, now)
        track.previous = packet
        track.payloads.append(packet.payload)
        track.size += len(datagram)
        if track.size > MAX_PICTURE_BYTES:
            raise PacketError(f"a picture is over {MAX_PICTURE_BYTES} bytes")
        if packet.marker:
            self._finish(number, packet.timestamp, now)
        return self._release()

    def receive_side_data(self, chunk: bytes) -> list[Sample]:
        """Its time is Unix time by the publisher's clock, as in its reports. One far from the pictures' is dropped."""
        sample, anchor = self._side_data.feed(chunk), self._tracks[0].anchor
        if sample is None or anchor is None or self.session is None or self._clock_offset is None:
            return []
        time = sample.time + self._clock_offset
        return [sample._replace(time=time)] if abs(time - anchor[1]) < _MAX_SKEW else []

    def _finish(self, number: int, timestamp: int, now: float) -> None:
        track = self._tracks[number]
        data, track.payloads, track.size = track.format.depacketize(track.payloads), [], 0
        if not data:
            return
        time = track.time_of(timestamp, now)
        if track.media.kind == "audio":
            period = track.media.aac.frame_seconds
            self._held += [Sample(number, frame, time + n * period, True) for n, frame in enumerate(adts_frames(data))]
            return
        keyframe = track.format.as_entry_point(data)
        if keyframe and not track.is_known:
            self._learn(track, keyframe)
        if track.is_known:
            self._held.append(Sample(number, keyframe or data, time, keyframe is not None))

    def _learn(self, track: _Track, keyframe: bytes) -> None:
        if (shape := examine_keyframe(track.format.bitstream, keyframe)) is None:
            return
        is_h264 = track.media.encoding == "H264"
        try:
            parameters = H264Format.parameters_of(keyframe) if is_h264 else track.media.parameters
        except ValueError as error:
            raise PacketError(str(error)) from None
        track.media = replace(track.media, parameters=parameters, size=shape.size)
        track.format, track.is_known = track.media.payload_format(), True

    def _release(self) -> list[Sample]:
        if self.session is None:
            if not all(track.is_known for track in self._tracks):
                del self._held[:-_MAX_HELD]
                return []
            # Observers get our own payload types and clock, whatever the publisher chose.
            media = (track.media.in_standard_form() for track in self._tracks)
            self.session = replace(self._announced, media=tuple(media))
        samples, self._held = self._held, []
        return samples
