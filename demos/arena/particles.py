"""Sparks, flashes and smoke. Each follows a formula from its birth, so it can be drawn at any time between ticks."""

import numpy as np
from numpy.typing import NDArray

from ..engine.shapes import Color, Triple

SPRITE_LAYOUT = {"head": 4, "tail": 4, "glow": 4}
"""A blob from head to tail. Head ends in the radius, and tail in 1 if it lies on the ground. Glow is premultiplied."""

_PARTICLE = np.dtype(
    [("origin", float, 3), ("velocity", float, 3), ("glow", float, 4)]
    + [(name, float) for name in ("birth", "life", "gravity", "radius", "growth")]
)
_MAX_PARTICLES = 512
_SHUTTER = 0.03
"""Seconds of its path that a particle's streak shows."""


class Particles:
    """The particle system: a ring buffer in which new particles replace the oldest."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._ring = np.zeros(_MAX_PARTICLES, _PARTICLE)
        self._emitted = 0

    def muzzle_flash(self, now: float, at: Triple, color: Color) -> None:
        self._emit(now, at, (*color, 0.1), count=1, speed=0, life=0.09, radius=0.3)

    def impact(self, now: float, at: Triple, color: Color) -> None:
        self._emit(now, at, (*color, 0.6), count=1, speed=0, life=0.16, radius=0.35, growth=2)
        self._emit(now, at, (1, 0.8, 0.35, 0.6), count=6, speed=3, life=0.45, radius=0.04, gravity=12)
        self._emit(now, at, (0.2, 0.16, 0.11, 0.3), count=1, speed=0.3, life=0.6, radius=0.1, growth=0.6, gravity=-1)

    def explosion(self, now: float, at: Triple, color: Color) -> None:
        self._emit(now, at, (0.1, 0.09, 0.09, 0.6), count=5, speed=0.5, life=1.5, radius=0.4, growth=0.45, gravity=-1.6)
        self._emit(now, at, (1, 0.5, 0.1, 0.6), count=6, speed=1.5, life=0.5, radius=0.4, growth=1.2)
        self._emit(now, at, (*color, 0.9), count=22, speed=4, life=0.9, radius=0.06, gravity=10)

    def arrival(self, now: float, at: Triple, color: Color) -> None:
        self._emit(now, at, (*color, 0.3), count=18, speed=0.9, life=0.8, radius=0.07, gravity=-7)

    def sprites(self, now: float) -> NDArray[np.float64]:
        """Rows of `SPRITE_LAYOUT`."""
        ages = now - self._ring["birth"]
        living = (ages >= 0) & (ages < self._ring["life"])
        particles, age = self._ring[living], ages[living, None]
        pull = particles["gravity"][:, None] * (0, 0, -1)
        head = particles["origin"] + (particles["velocity"] + pull * age / 2) * age
        tail = head - (particles["velocity"] + pull * age) * _SHUTTER
        radius = particles["radius"][:, None] + particles["growth"][:, None] * age
        fade = 1 - (age / particles["life"][:, None]) ** 2
        return np.hstack([head, radius, tail, 0 * age, particles["glow"] * fade])

    def _emit(
        self, now: float, at: Triple, glow: tuple[float, ...], *, count: int, speed: float, **motion: float
    ) -> None:
        batch = np.zeros(count, _PARTICLE)
        batch["birth"], batch["origin"], batch["glow"] = now, at, glow
        batch["velocity"] = speed * self._rng.normal((0, 0, 0.5), 0.7, (count, 3))
        for name, value in motion.items():
            batch[name] = value
        self._ring[(self._emitted + np.arange(count)) % _MAX_PARTICLES] = batch
        self._emitted += count
