"""Which rendition one observer should be on."""

import math
from collections import defaultdict
from collections.abc import Sequence

TOLERANCE = 0.8
"""A path may fall short of a rendition by this much, which steering can make up."""

_GRACE_SECONDS = 1.5
_SWITCH_SECONDS = 3.0
"""For the next keyframe to come, and reports on what followed it."""
_MIN_PATIENCE, _MAX_PATIENCE = 8.0, 240.0
_TRIAL_SECONDS = 15.0


class Ladder:
    """A step up is a trial, since no path shows room that is not used. Each failure puts that rendition off longer."""

    def __init__(self) -> None:
        self._short_since = math.inf
        self._patience: dict[int, float] = defaultdict(lambda: _MIN_PATIENCE)
        self._raised_at = self._lowered_at = -math.inf

    def choose(self, rates: Sequence[float], current: int, allowed: float, now: float) -> int:
        """`rates` are the renditions', best first, and `allowed` is what the path can keep up."""
        short = allowed < TOLERANCE * rates[current] and current + 1 < len(rates)
        self._short_since = min(self._short_since, now) if short else math.inf
        urgent = now - self._short_since >= _GRACE_SECONDS or allowed < rates[current] / 2
        if short and urgent and now - self._lowered_at >= _SWITCH_SECONDS:
            failed = self._raised_at > max(self._lowered_at, now - _TRIAL_SECONDS)
            self._patience[current] = min(4 * self._patience[current], _MAX_PATIENCE) if failed else _MIN_PATIENCE
            self._short_since, self._lowered_at = math.inf, now
            fitting = (n for n in range(current + 1, len(rates)) if failed or TOLERANCE * rates[n] <= allowed)
            return next(fitting, len(rates) - 1)
        rested = now - self._raised_at >= _MIN_PATIENCE and now - self._lowered_at >= self._patience[current - 1]
        if current and rested and allowed >= rates[current - 1]:
            self._raised_at = now
            return current - 1
        return current
