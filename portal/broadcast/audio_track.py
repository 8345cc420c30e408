"""A broadcast's AAC audio: a source puts samples on the clock, and the broadcast's loop encodes them."""

from grencoder.media.audio import SAMPLE_RATE, AacConfig, AudioBuffer, AudioEncoder
from multicast.rtp.sample import Sample
from multicast.sdp.description import MediaDescription

_MAX_LATENESS_SECONDS = 0.1
"""Samples may reach the buffer this long after they were heard."""


class AudioTrack:
    """A broadcast's AAC track. It never pauses: while its source is quiet, it is silence."""

    def __init__(self, bitrate: int) -> None:
        self.buffer = AudioBuffer()
        self._config = AacConfig.for_bitrate(bitrate)
        self.restart(bitrate)

    def restart(self, bitrate: int) -> None:
        """Begin a new stream from the same buffer, with the next frame.

        Its sample rate and channels stay, since an observer that comes back keeps its decoder.
        """
        self._encoder = AudioEncoder(bitrate, self._config)
        self.media = MediaDescription.of_audio(self._encoder.config, bitrate)
        self._first_sample: int | None = None
        self._samples_encoded = 0

    def encode(self, track: int, captured_at: float, now: float) -> list[Sample]:
        """Call with each frame. The audio begins with the first."""
        if self._first_sample is None:
            self._first_sample = round(captured_at * SAMPLE_RATE)
        count = min(
            round((now - _MAX_LATENESS_SECONDS) * SAMPLE_RATE) - self._first_sample - self._samples_encoded, SAMPLE_RATE
        )
        if count <= 0:
            return []
        frames = self._encoder.encode(self.buffer.read(self._first_sample + self._samples_encoded, count))
        self._samples_encoded += count
        return [Sample(track, frame, self._first_sample / SAMPLE_RATE + seconds, True) for frame, seconds in frames]
