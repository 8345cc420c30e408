"""A fighter's body: how it runs, falls and turns."""

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

from .terrain import Terrain

TICK = 1 / 30
EYE, CHEST, TALL = 1.7, 1.25, 2.0
RUN = 5.2
"""Metres a second."""
FULL_HEALTH = 100.0
_GRAVITY = 16


class BotPose(NamedTuple):
    """All that it takes to draw a bot, in numbers that can be blended between ticks."""

    x: float
    y: float
    z: float
    yaw: float
    pitch: float
    stride: float
    """The phase of the legs."""
    pace: float
    fallen: float
    """Seconds since it died, or 0."""
    ground: float
    hurt: float
    recoil: float
    swing: float
    """How fast it turns."""


@dataclass(eq=False)
class Bot:
    """One life of a fighter. Places and velocities over the ground are complex numbers, x + iy."""

    name: str
    team: int
    place: complex
    yaw: float
    health: float = FULL_HEALTH
    feet: float = 0
    velocity: complex = 0
    climb: float = 0
    pitch: float = 0
    swing: float = 0
    stride: float = 0
    fallen: float = 0
    hurt: float = 0
    """1 when it is hit, then fading. `recoil` does the same when it fires."""
    recoil: float = 0

    @property
    def alive(self) -> bool:
        return self.health > 0

    @property
    def steps(self) -> int:
        """How often a foot has come down."""
        return int(self.stride / math.pi)

    def pose(self, terrain: Terrain) -> BotPose:
        body = (
            self.place.real,
            self.place.imag,
            self.feet,
            self.yaw,
            self.pitch,
            self.stride,
            abs(self.velocity) / RUN,
        )
        return BotPose(*body, self.fallen, terrain.ground(self.place), self.hurt, self.recoil, self.swing)

    def move(self, wanted_velocity: complex, terrain: Terrain) -> None:
        """Speed up towards the velocity `wanted_velocity` for one tick, sliding along whatever is in the way."""
        self.velocity += (wanted_velocity - self.velocity) * 0.25
        for velocity in (self.velocity, self.velocity.real, 1j * self.velocity.imag, 0):
            ahead = self.place + velocity * TICK
            if terrain.admits(ahead, self.feet):
                self.place, self.velocity = ahead, velocity
                break
        self.climb -= _GRAVITY * TICK
        self.feet += self.climb * TICK
        if self.feet <= (footing := terrain.footing(self.place)):
            self.feet, self.climb = footing, -2
        self.stride += abs(self.velocity) * TICK * 2.1
        self.hurt *= 0.75
        self.recoil *= 0.65

    def jump(self, terrain: Terrain) -> None:
        if self.feet == terrain.footing(self.place):
            self.climb = 5

    def turn(self, towards: complex, rise: float, urgency: float) -> float:
        """Swing the aim as a hand on a mouse does, overshooting a little. Returns how far off it was, in radians."""
        error = math.remainder(cmath.phase(towards) - self.yaw, math.tau)
        wanted = max(-11.0, min(11.0, error * urgency))
        self.swing += (wanted - self.swing) * 0.55
        self.yaw += self.swing * TICK
        self.pitch += (math.atan2(rise, abs(towards)) - self.pitch) * 0.3
        return abs(error)
