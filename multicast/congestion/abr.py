"""Adaptive bitrate (ABR): which rendition one observer should be on."""

import math
from collections import defaultdict
from collections.abc import Sequence

from multicast.congestion.bandwidth_estimator import BandwidthEstimator

SHORTFALL_TOLERANCE = 0.9
"""A path's sustainable rate may fall short of a rendition's by this much, and still be under its capacity."""

_GRACE_SECONDS, _TRIAL_GRACE_SECONDS = 1.5, 0.3
"""For the bitrate controller to lower the rendition, which may be enough."""
_SWITCH_SECONDS, _SWITCH_REPORTS = 3.0, 2
"""For the next keyframe to come, and reports on what followed it."""
_MIN_BACKOFF, _MAX_BACKOFF = 8.0, 240.0
_TRIAL_SECONDS = 15.0
_CLEAR_REPORTS = 5
"""In a row, before a step up. A player that seldom reports is slow to show that a step has failed, so it takes few."""
_NEGLIGIBLE_LOSS = 0.005
_NEAR_ROUND_TRIP = 0.1
_FIRST_WINDOW_BITS = 64_000


def first_rendition(rates: Sequence[float], round_trip: float) -> int:
    """Where to start. A long round trip is the mark of a slow link, which gets a fixed window in each, as in TCP."""
    allowed = math.inf if round_trip < _NEAR_ROUND_TRIP else _FIRST_WINDOW_BITS / round_trip
    return next((place for place, rate in enumerate(rates) if rate <= allowed), len(rates) - 1)


class AbrSelector:
    """One observer's choice of rendition.

    A step up is a trial, since no path shows room that is not used. Each failure puts that rendition off longer.
    """

    def __init__(self) -> None:
        self._short_since = math.inf
        self._backoff: dict[int, float] = defaultdict(lambda: _MIN_BACKOFF)
        self._raised_at = self._lowered_at = -math.inf
        self._clear_reports = self._followed_reports = 0
        self._reports_since_step = math.inf

    def note_report(self, *, is_clear: bool) -> None:
        """Take a sign of whether the path may have room."""
        self._clear_reports = self._clear_reports + 1 if is_clear else 0
        self._reports_since_step += 1

    def follow(self, estimator: BandwidthEstimator, *, has_repair: bool = True) -> None:
        """Note the estimator's latest report, if it is new. Without repair, more packets mean more damage."""
        if estimator.reports != self._followed_reports:
            self._followed_reports = estimator.reports
            self.note_report(is_clear=not estimator.congested and (has_repair or estimator.loss < _NEGLIGIBLE_LOSS))

    def choose(self, rates: Sequence[float], current: int, allowed: float, now: float, *, at_once: bool = False) -> int:
        """`rates` are the renditions', best first, and `allowed` is what the path can keep up.

        With `at_once`, a step down does not wait for the bitrate controller.
        """
        is_short = allowed < SHORTFALL_TOLERANCE * rates[current] and current + 1 < len(rates)
        self._short_since = min(self._short_since, now) if is_short else math.inf
        if is_short:
            return self._step_down(rates, current, allowed, now, at_once)
        if current and allowed >= rates[current - 1] and self._may_try(current - 1, now):
            self._raised_at = now
            self._clear_reports = self._reports_since_step = 0
            return current - 1
        return current

    def leave(self, rendition: int, now: float, *, has_failed: bool) -> None:
        """Note a step down from this rendition. If its trial has failed, the next is put off."""
        self._backoff[rendition] = min(4 * self._backoff[rendition], _MAX_BACKOFF) if has_failed else _MIN_BACKOFF
        self._short_since, self._lowered_at = math.inf, now
        self._clear_reports = self._reports_since_step = 0

    def _may_try(self, rendition: int, now: float) -> bool:
        backoff = self._backoff[rendition]
        has_rested = now - self._raised_at >= _MIN_BACKOFF and now - self._lowered_at >= backoff
        return has_rested and self._clear_reports >= _CLEAR_REPORTS * backoff / _MIN_BACKOFF

    def _step_down(self, rates: Sequence[float], current: int, allowed: float, now: float, at_once: bool) -> int:
        is_recent = now - self._raised_at < _TRIAL_SECONDS or self._reports_since_step <= _CLEAR_REPORTS
        was_raised = self._raised_at > self._lowered_at
        has_failed = is_recent and was_raised
        grace = _TRIAL_GRACE_SECONDS if has_failed else _GRACE_SECONDS
        is_urgent = at_once or now - self._short_since >= grace or allowed < rates[current] / 2
        is_informed = was_raised or self._reports_since_step > _SWITCH_REPORTS or not allowed
        if not (is_urgent and is_informed and now - self._lowered_at >= _SWITCH_SECONDS):
            return current
        self.leave(current, now, has_failed=has_failed)
        lower = range(current + 1, len(rates))
        return next((step for step in lower if has_failed or SHORTFALL_TOLERANCE * rates[step] <= allowed), lower[-1])
