"""An encoder's speed and rate, measured the same way wherever they are reported."""

from collections.abc import Callable
from time import perf_counter

from grencoder.encoder import CodedPicture, Encoder
from grencoder.frame import Frame


class EncoderMeter:
    """An encoder's wrapper that measures its speed, bitrate and peak VBV fullness.

    Only time inside the encoder counts: weights and warping do, reading and start-up not.
    """

    def __init__(self, encoder: Encoder) -> None:
        self.encoder = encoder
        self.frames = self.keyframes = self.bytes = 0
        self.seconds = 0.0
        self.peak_buffer = 0.0
        """The most seconds of bits that ever waited for a link of the target rate. `rate_buffer` is its limit."""
        self._fullness = 0.0

    def encode(self, frame: Frame) -> list[CodedPicture]:
        return self._measure(lambda: self.encoder.encode(frame))

    def flush(self) -> list[CodedPicture]:
        return self._measure(self.encoder.flush)

    @property
    def kbps(self) -> float:
        return 8 * self.bytes * float(self.encoder.settings.fps) / self.frames / 1000 if self.frames else 0.0

    @property
    def encode_fps(self) -> float:
        return self.frames / self.seconds if self.frames else 0.0

    def _measure(self, work: Callable[[], list[CodedPicture]]) -> list[CodedPicture]:
        start = perf_counter()
        pictures = work()
        self.seconds += perf_counter() - start
        settings = self.encoder.settings
        for picture in pictures:
            self.frames += 1
            self.keyframes += picture.keyframe
            self.bytes += len(picture.data)
            if rate := settings.target_bitrate:
                self._fullness = max(self._fullness - rate / float(settings.fps), 0) + 8 * len(picture.data)
                self.peak_buffer = max(self.peak_buffer, self._fullness / rate)
        return pictures
