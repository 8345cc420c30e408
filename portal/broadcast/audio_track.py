"""A broadcast's sound: a source puts samples on the clock, and the broadcast's loop encodes them."""

from grencoder.media.audio import SAMPLE_RATE, AudioBuffer, AudioEncoder
from multicast.rtp.sample import Sample
from multicast.sdp.description import MediaDescription

_LAG = 0.1
"""Samples may reach the buffer this long after they were heard."""


class AudioTrack:
    """It never pauses: while its source is quiet, it is silence."""

    def __init__(self, bitrate: int) -> None:
        self.buffer = AudioBuffer()
        self._encoder = AudioEncoder(bitrate)
        self.media = MediaDescription.of_audio(self._encoder.config, bitrate)
        self._first: int | None = None
        self._count = 0

    def encode(self, track: int, captured_at: float, now: float) -> list[Sample]:
        """Call with each frame. The sound begins with the first."""
        if self._first is None:
            self._first = round(captured_at * SAMPLE_RATE)
        count = min(round((now - _LAG) * SAMPLE_RATE) - self._first - self._count, SAMPLE_RATE)
        if count <= 0:
            return []
        frames = self._encoder.encode(self.buffer.read(self._first + self._count, count))
        self._count += count
        return [Sample(track, frame, self._first / SAMPLE_RATE + seconds, True) for frame, seconds in frames]
