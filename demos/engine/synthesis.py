"""Sound synthesis: tones, filtered noise and envelopes, as mono samples from -1 to 1."""

import numpy as np
from numpy.typing import NDArray

SAMPLE_RATE = 24_000

Sound = NDArray[np.float64]

_ATTACK_SECONDS = 0.002
_LOOP_SECONDS = 8


def sweep(seconds: float, start: float, end: float) -> Sound:
    """A sine that glides from one frequency to another, in hertz."""
    frequencies = np.geomspace(start, end, round(seconds * SAMPLE_RATE))
    return np.sin(2 * np.pi * np.cumsum(frequencies) / SAMPLE_RATE)


def noise(seconds: float, low: float, high: float) -> Sound:
    """Noise between two frequencies. It is filtered as a spectrum, so its end joins its start."""
    count = round(seconds * SAMPLE_RATE)
    spectrum = np.fft.rfft(np.random.default_rng(count).standard_normal(count))
    frequencies = np.fft.rfftfreq(count, 1 / SAMPLE_RATE)
    high_pass = frequencies**2 / (frequencies**2 + low**2)
    low_pass = high**2 / (frequencies**2 + high**2)
    samples = np.fft.irfft(spectrum * high_pass * low_pass, count)
    return samples / np.abs(samples).max()


def struck(sound: Sound) -> Sound:
    """The sound with a quick attack, and a decay that reaches silence at its end."""
    attack = np.minimum(1, np.arange(len(sound)) / (_ATTACK_SECONDS * SAMPLE_RATE))
    return sound * attack * np.linspace(1, 0, len(sound)) ** 3


def bell(seconds: float, pitch: float) -> Sound:
    """A struck bar, whose overtones are not harmonic."""
    partials = [level * sweep(seconds, ratio * pitch, ratio * pitch) for ratio, level in ((1, 0.7), (2.76, 0.3))]
    return struck(np.sum(partials, axis=0))


def wind() -> Sound:
    """A loop of low noise that swells and fades."""
    return noise(_LOOP_SECONDS, 120, 600) * _swell(2) * _swell(3)


def drone(*pitches: int) -> Sound:
    """A loop of a chord whose notes swell in turn. Whole hertz make it join without a click."""
    notes = [sweep(_LOOP_SECONDS, pitch, pitch) * _swell(1 + index) for index, pitch in enumerate(pitches)]
    return np.mean(notes, axis=0)


def _swell(cycles: int) -> Sound:
    return 0.75 + 0.25 * np.sin(np.linspace(0, 2 * np.pi * cycles, _LOOP_SECONDS * SAMPLE_RATE, endpoint=False))
