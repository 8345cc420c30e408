"""What a link is like, and how that changes."""

from dataclasses import dataclass, replace
from typing import NamedTuple


@dataclass(frozen=True, kw_only=True)
class Conditions:
    """A link's rate, delay, jitter, loss and queue. The same in both directions. Times are in seconds."""

    rate: int
    """Bits per second, with the headers down to IP."""
    delay: float = 0.0
    """One way."""
    jitter: float = 0.0
    """Each packet's delay is off by up to this much, so packets may overtake each other."""
    loss: float = 0.0
    burst: float = 1.0
    """The mean number of packets that are lost in a row."""
    queue: float = 1.0
    """The longest wait for the link. A packet that would wait longer is dropped."""


class Phase(NamedTuple):
    """A stretch of time in which a link's conditions hold."""

    seconds: float
    conditions: Conditions


@dataclass(frozen=True)
class Profile:
    """A link's conditions over time. Its phases repeat."""

    phases: tuple[Phase, ...]
    back_channel: bool = True

    def at(self, seconds: float) -> Conditions:
        seconds %= sum(phase.seconds for phase in self.phases)
        for phase in self.phases:
            if (seconds := seconds - phase.seconds) < 0:
                break
        return phase.conditions


def steady(conditions: Conditions) -> Profile:
    return Profile((Phase(1.0, conditions),))


def changing(conditions: Conditions, after: float, seconds: float, **change: float) -> Profile:
    """The conditions change for some `seconds`, and then return."""
    return Profile((Phase(after, conditions), Phase(seconds, replace(conditions, **change))))  # type: ignore[arg-type]


THIRD_GENERATION = Conditions(rate=384_000, delay=0.15, jitter=0.03, loss=0.05, burst=3)

PROFILES = {
    "edge": steady(Conditions(rate=160_000, delay=0.25, jitter=0.05, loss=0.02, burst=2)),
    "3g": steady(THIRD_GENERATION),
    "hspa": steady(Conditions(rate=2_000_000, delay=0.05, jitter=0.015, loss=0.01, burst=2)),
    "handover": changing(replace(THIRD_GENERATION, loss=0.01), 18.5, 1.5, loss=1.0),
    "halving": changing(Conditions(rate=384_000, delay=0.15, jitter=0.03), 30, 30, rate=192_000),
    "perfect": steady(Conditions(rate=1_000_000_000)),
}
