"""Adaptive bitrate (ABR): which rendition one observer should be on."""

import math
from collections import defaultdict
from collections.abc import Sequence

SHORTFALL_TOLERANCE = 0.8
"""A path may fall short of a rendition by this much, which its bitrate controller can make up."""

_GRACE_SECONDS = 1.5
_SWITCH_SECONDS = 3.0
"""For the next keyframe to come, and reports on what followed it."""
_MIN_BACKOFF, _MAX_BACKOFF = 8.0, 240.0
_PROBE_SECONDS = 15.0


class AbrSelector:
    """One observer's choice of rendition.

    A step up is a trial, since no path shows room that is not used. Each failure puts that rendition off longer.
    """

    def __init__(self) -> None:
        self._short_since = math.inf
        self._backoff: dict[int, float] = defaultdict(lambda: _MIN_BACKOFF)
        self._raised_at = self._lowered_at = -math.inf

    def choose(self, rates: Sequence[float], current: int, allowed: float, now: float) -> int:
        """`rates` are the renditions', best first, and `allowed` is what the path can keep up."""
        short = allowed < SHORTFALL_TOLERANCE * rates[current] and current + 1 < len(rates)
        self._short_since = min(self._short_since, now) if short else math.inf
        urgent = now - self._short_since >= _GRACE_SECONDS or allowed < rates[current] / 2
        if short and urgent and now - self._lowered_at >= _SWITCH_SECONDS:
            failed = self._raised_at > max(self._lowered_at, now - _PROBE_SECONDS)
            self._backoff[current] = min(4 * self._backoff[current], _MAX_BACKOFF) if failed else _MIN_BACKOFF
            self._short_since, self._lowered_at = math.inf, now
            fitting = (n for n in range(current + 1, len(rates)) if failed or SHORTFALL_TOLERANCE * rates[n] <= allowed)
            return next(fitting, len(rates) - 1)
        rested = now - self._raised_at >= _MIN_BACKOFF and now - self._lowered_at >= self._backoff[current - 1]
        if current and rested and allowed >= rates[current - 1]:
            self._raised_at = now
            return current - 1
        return current
