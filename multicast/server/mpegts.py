"""A rendition and the sound as one MPEG-2 transport stream, for players that send SETUP without reading any SDP.

Set-top boxes do, and so does VLC where it is built without live555, as in Debian and Ubuntu.
"""

import io
import math

import av

from grencoder.media.containers import Muxer
from multicast.rtp.sample import Sample
from multicast.sdp.description import MediaDescription, SessionDescription
from multicast.sender.pacer import Pacer
from multicast.sender.stream import RtpStream

_PAYLOAD_TYPE = 33  # RFC 3551 table 5
_MAX_GOP_BYTES = 8_000_000
_UNBUFFERED = {"flush_packets": "1", "max_interleave_delta": "1"}


class _MuxerOutput(io.BytesIO):
    """A file that FFmpeg appends to, and that we empty."""

    def seekable(self) -> bool:
        return False

    def take(self) -> bytes:
        data = self.getvalue()
        self.truncate(self.seek(0))
        return data


class MpegTsOutput:
    """A channel's MPEG-TS. Until it is opened, it only keeps the latest GOP to begin with."""

    def __init__(self, session: SessionDescription, origin: int) -> None:
        self.stream: RtpStream | None = None
        self._session = session
        self._origin = origin
        self._gop: list[Sample] = []
        self._gop_bytes = 0
        self._output = _MuxerOutput()
        self._latest = -math.inf

    def open(self, rendition: int, now: float) -> RtpStream:
        video, audio = self._session.media[rendition], self._session.audio
        media = MediaDescription(encoding="MP2T", payload_type=_PAYLOAD_TYPE, bitrate=video.bitrate)
        self.stream = RtpStream(media, self._origin, Pacer(None))
        self._rendition = rendition
        self._muxer = Muxer(
            lambda: av.open(self._output, "w", "mpegts", container_options=_UNBUFFERED),
            "h264",
            video.fps or 30,
            audio.aac if audio else None,
        )
        for sample in self._gop:  # VLC gives up sooner than the next keyframe may come.
            self._mux(self.stream, sample, now)
        self._gop.clear()
        return self.stream

    def write(self, sample: Sample, now: float) -> None:
        if self.stream:
            self._mux(self.stream, sample, now)
        else:
            self._cache(sample)

    def _cache(self, sample: Sample) -> None:
        if (sample.track == 0 and sample.keyframe) or self._gop_bytes > _MAX_GOP_BYTES:
            self._gop.clear()
            self._gop_bytes = 0
        self._gop.append(sample)
        self._gop_bytes += len(sample.data)

    def _mux(self, stream: RtpStream, sample: Sample, now: float) -> None:
        is_video = sample.track == self._rendition
        try:
            if is_video:
                self._muxer.write(sample.data, sample.keyframe, sample.time)
            elif sample.track == len(self._session.renditions):
                self._muxer.write_audio(sample.data, sample.time)
        except av.FFmpegError:  # A publisher's bad sample is lost to this stream alone.
            return
        if data := self._output.take():
            self._latest = max(self._latest + 1e-4, sample.time)
            stream.send(data, self._latest, is_video and sample.keyframe, now)
