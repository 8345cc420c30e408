"""Mixes a game's sound effects over its ambience."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .synthesis import SAMPLE_RATE, Sound

_MAX_VOICES = 32
_PEAK = 0.6
"""It leaves headroom for a mix down to mono, which adds 3 dB, and for a lossy codec's overshoot."""
_MARGIN_SECONDS = 0.03
_MAX_FRAME_SECONDS = 0.25


@dataclass
class _Voice:
    """An effect that is playing."""

    remaining: Sound
    gains: tuple[float, float]
    """Left and right."""


class Mixer:
    """A stereo mixer. An effect starts at the next sample that is mixed, and too many push out the oldest."""

    rate = SAMPLE_RATE

    def __init__(self) -> None:
        self.ambience: Sound = np.zeros(1)
        """It plays in a loop."""
        self._voices: deque[_Voice] = deque(maxlen=_MAX_VOICES)
        self._samples_mixed = 0
        self._mixed_until = -math.inf
        self._called_at = -math.inf

    def play(self, effect: Sound, gain: float = 1.0, pan: float = 0.0) -> None:
        """`pan` runs from -1 on the left to 1 on the right, at constant power."""
        angle = (pan + 1) * math.pi / 4
        self._voices.append(_Voice(effect, (gain * math.cos(angle), gain * math.sin(angle))))

    def mix(self, count: int) -> NDArray[np.float64]:
        """The next samples, of shape (count, 2) and from -1 to 1."""
        places = (self._samples_mixed + np.arange(count)) % len(self.ambience)
        self._samples_mixed += count
        block = np.repeat(self.ambience[places, None], 2, axis=1)
        for voice in self._voices:
            part, voice.remaining = voice.remaining[:count], voice.remaining[count:]
            block[: len(part)] += part[:, None] * voice.gains
        self._voices = deque((voice for voice in self._voices if len(voice.remaining)), maxlen=_MAX_VOICES)
        return _PEAK * np.tanh(block)

    def mix_ahead(self, now: float) -> NDArray[np.float64]:
        """Call once a frame. Return the samples that are needed to last until just after the next call.

        They follow the clock and not the game's time, so a slow game has no gaps in its sound.
        """
        frame_seconds = min(now - self._called_at, _MAX_FRAME_SECONDS) if self._samples_mixed else 0.0
        self._called_at = now
        start = max(self._mixed_until, now)
        count = max(0, round((now + frame_seconds + _MARGIN_SECONDS - start) * self.rate))
        self._mixed_until = start + count / self.rate
        return self.mix(count)


class Metronome:
    """A detector of beats in a steady motion: it tells when a phase passes a whole number."""

    def __init__(self) -> None:
        self._beat: int | None = None

    def ticks(self, phase: float) -> bool:
        previous, self._beat = self._beat, math.floor(phase)
        return previous is not None and previous != self._beat
