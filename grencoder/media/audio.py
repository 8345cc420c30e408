"""Audio: PCM samples on a timeline, and AAC by FFmpeg.

Samples are 16-bit stereo at 48 kHz, of shape (count, 2). Coded audio is AAC-LC in self-describing ADTS frames.
"""

import threading
from collections.abc import Iterator
from fractions import Fraction
from functools import cache
from typing import NamedTuple, Self

import av
import numpy as np
from numpy.typing import NDArray

PcmSamples = NDArray[np.int16]

SAMPLE_RATE = 48_000
FRAME_SAMPLES = 1024
"""In an AAC frame."""
ADTS_HEADER_SIZE = 7

# ISO/IEC 14496-3, tables 1.18 and 1.17.
_RATES = (96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000, 7350)
_LOW_COMPLEXITY = 2
_MAX_ADTS_FRAME_BYTES = 2**13 - 1
_MAX_JITTER_SAMPLES = SAMPLE_RATE // 40
_HISTORY_SAMPLES = 2 * SAMPLE_RATE


class AacConfig(NamedTuple):
    """An AudioSpecificConfig (ISO/IEC 14496-3, 1.6.2.1)."""

    rate: int
    channels: int

    @classmethod
    def for_bitrate(cls, bitrate: int) -> Self:
        """Few bits go further in one channel and a narrow band, and fewer frames need fewer packets."""
        return cls(48_000, 2) if bitrate >= 56_000 else cls(32_000 if bitrate >= 32_000 else 24_000, 1)

    @classmethod
    def parse(cls, data: bytes) -> Self:
        bits = int.from_bytes(data[:2])
        kind = bits >> 11
        rate = bits >> 7 & 15
        channels = bits >> 3 & 15
        if kind != _LOW_COMPLEXITY or rate >= len(_RATES) or channels not in (1, 2):
            raise ValueError("its sound is not AAC-LC in mono or stereo")
        return cls(_RATES[rate], channels)

    def serialize(self) -> bytes:
        return (_LOW_COMPLEXITY << 11 | _RATES.index(self.rate) << 7 | self.channels << 3).to_bytes(2)

    @property
    def layout(self) -> str:
        return "mono" if self.channels == 1 else "stereo"

    @property
    def frame_seconds(self) -> float:
        return FRAME_SAMPLES / self.rate

    def wrap(self, raw: bytes) -> bytes:
        """Put an ADTS header (1.A.2.2) before a raw frame. One too long for it is no AAC frame, and is left out."""
        length = ADTS_HEADER_SIZE + len(raw)
        fixed = 0xFFF1 << 12 | _LOW_COMPLEXITY - 1 << 10 | _RATES.index(self.rate) << 6 | self.channels << 2
        header = fixed << 28 | length << 13 | 0x7FF << 2
        return header.to_bytes(ADTS_HEADER_SIZE) + raw if length <= _MAX_ADTS_FRAME_BYTES else b""


def adts_frames(data: bytes) -> Iterator[bytes]:
    while (length := int.from_bytes(data[3:6]) >> 5 & _MAX_ADTS_FRAME_BYTES) >= ADTS_HEADER_SIZE:
        yield data[:length]
        data = data[length:]


class AudioBuffer:
    """A buffer of the last seconds of PCM audio, addressed by time. One thread may put while another reads.

    A block that comes about where the last one ended is joined to it, so that a clock's jitter makes no clicks.
    """

    def __init__(self) -> None:
        self._first = 0
        self._held: PcmSamples = np.zeros((0, 2), np.int16)
        self._lock = threading.Lock()

    def put(self, samples: PcmSamples, time: float) -> None:
        with self._lock:
            at = round(time * SAMPLE_RATE)
            end = self._first + len(self._held)
            at = end if abs(at - end) <= _MAX_JITTER_SAMPLES else at
            self._held = np.concatenate([self._span(at - _HISTORY_SAMPLES, _HISTORY_SAMPLES), samples])
            self._first = at - _HISTORY_SAMPLES

    def read(self, first: int, count: int) -> PcmSamples:
        """`first` counts samples from the clock's zero. Where nothing was put, there is silence."""
        with self._lock:
            return self._span(first, count)

    def _span(self, first: int, count: int) -> PcmSamples:
        span = np.zeros((count, 2), np.int16)
        start = max(first, self._first)
        end = min(first + count, self._first + len(self._held))
        if start < end:
            span[start - first : end - first] = self._held[start - self._first : end - self._first]
        return span


class Resampler:
    """A resampler from FFmpeg's frames to our samples, which also follows a change of their format."""

    def __init__(self) -> None:
        self._format: tuple[object, ...] = ()

    def convert(self, frame: av.AudioFrame) -> PcmSamples:
        if self._format != (found := (frame.format.name, frame.layout.name, frame.sample_rate)):
            self._format = found
            self._resampler = av.AudioResampler("s16", "stereo", SAMPLE_RATE)
        frame.pts = None
        blocks = [block.to_ndarray().reshape(-1, 2) for block in self._resampler.resample(frame)]
        return np.concatenate([np.zeros((0, 2), np.int16), *blocks], dtype=np.int16)


def to_audio_frame(samples: PcmSamples, rate: int = SAMPLE_RATE) -> av.AudioFrame:
    frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(samples).reshape(1, -1), "s16", "stereo")
    frame.sample_rate = rate
    frame.time_base = Fraction(1, rate)
    return frame


class AudioEncoder:
    """An AAC-LC encoder that gives ADTS frames."""

    def __init__(self, bitrate: int, config: AacConfig | None = None) -> None:
        self.bitrate = bitrate
        self.config = config or AacConfig.for_bitrate(bitrate)
        self._context = context = av.CodecContext.create("aac", "w")
        context.sample_rate = self.config.rate
        context.layout = self.config.layout
        context.format = "fltp"
        context.bit_rate = bitrate
        context.time_base = Fraction(1, self.config.rate)
        self._count = 0

    def encode(self, samples: PcmSamples) -> list[tuple[bytes, float]]:
        """Return the frames that are ready, each with the seconds from the first sample to its own first."""
        frame = to_audio_frame(samples)
        frame.pts = self._count
        self._count += len(samples)
        packets = self._context.encode(frame)
        return [(self.config.wrap(bytes(packet)), (packet.pts or 0) / self.config.rate) for packet in packets]


@cache
def silent_frame(config: AacConfig) -> bytes:
    return AudioEncoder(16_000, config).encode(np.zeros((SAMPLE_RATE, 2), np.int16))[-1][0]


class AudioDecoder:
    """An AAC decoder that takes ADTS frames."""

    def __init__(self) -> None:
        self._context = av.CodecContext.create("aac", "r")
        self._resampler = Resampler()

    def decode(self, frame: bytes) -> list[PcmSamples]:
        """A frame that makes no sense is passed over."""
        packet = av.Packet(len(frame))
        packet.update(frame)
        try:
            return [self._resampler.convert(decoded) for decoded in self._context.decode(packet)]
        except av.FFmpegError:
            return []
