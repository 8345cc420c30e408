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
from multicast.sender.stream import Stream

_PAYLOAD_TYPE = 33  # RFC 3551 table 5
_AT_ONCE = {"flush_packets": "1", "max_interleave_delta": "1"}


class _Collector(io.BytesIO):
    """FFmpeg appends, and we take away."""

    def seekable(self) -> bool:
        return False

    def take(self) -> bytes:
        data = self.getvalue()
        self.truncate(self.seek(0))
        return data


class TransportStream:
    def __init__(self, session: SessionDescription, rendition: int, origin: int) -> None:
        video = session.media[rendition]
        media = MediaDescription(encoding="MP2T", payload_type=_PAYLOAD_TYPE, bitrate=video.bitrate)
        self.stream = Stream(media, origin, Pacer(None))
        self._rendition = rendition
        self._audio_track = len(session.renditions)
        self._output = output = _Collector()
        self._latest = -math.inf
        self._multiplexer = Muxer(
            lambda: av.open(output, "w", "mpegts", container_options=_AT_ONCE),
            "h264",
            video.fps or 30,
            session.audio.aac if session.audio else None,
        )

    def write(self, sample: Sample, now: float) -> None:
        try:
            if sample.track == self._rendition:
                self._multiplexer.write(sample.data, sample.keyframe, sample.time)
            elif sample.track == self._audio_track:
                self._multiplexer.write_audio(sample.data, sample.time)
        except av.FFmpegError:  # A publisher's bad sample is lost to this stream alone.
            return
        if data := self._output.take():
            self._latest = max(self._latest + 1e-4, sample.time)
            self.stream.send(data, self._latest, sample.keyframe and sample.track == self._rendition, now)
