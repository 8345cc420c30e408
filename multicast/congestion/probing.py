"""Bandwidth probing. A link shows no room that is not used, so now and then a sender pads its stream."""

import math

from multicast.congestion.capacity_estimator import RATE_WINDOW

_DURATION = RATE_WINDOW + 0.2
_OVERSHOOT = 1.25
_FIRST_GROWTH = 2.0
_SUCCESS_SHARE = 0.75
_MIN_BACKOFF, _MAX_BACKOFF = 4.0, 32.0


class Prober:
    """The schedule of one session's probes. One that the link carries is followed at once, and a failure backs off."""

    def __init__(self, first_at: float) -> None:
        self.rate = 0.0
        self.ends_at = -math.inf
        self._judged_at = math.inf
        self._next_at = first_at
        self._backoff = 0.0
        self._capacity = 0.0

    def update(self, capacity: float, wanted: float, rtt: float, now: float, *, is_calm: bool) -> None:
        """`wanted` is the capacity that would be of use. `is_calm` is that neither link nor sender has a backlog."""
        if now >= self._judged_at:
            self._judge(capacity, now)
        elif self._judged_at == math.inf and capacity < 0.8 * self._capacity:
            # A link that has fallen may soon be back, however often it has failed to give more.
            self._backoff = _MIN_BACKOFF
            self._next_at = now + _MIN_BACKOFF
            self._capacity = capacity
        if now >= self._next_at and is_calm and capacity < wanted:
            # Until a probe has found the limit, nothing speaks against a long step.
            self.rate = _FIRST_GROWTH * capacity if not self._backoff else _OVERSHOOT * min(wanted, 1.5 * capacity)
            self.ends_at = now + _DURATION
            self._judged_at = self.ends_at + rtt + 0.3
            self._next_at = math.inf

    def _judge(self, capacity: float, now: float) -> None:
        if capacity >= _SUCCESS_SHARE * self.rate:
            self._backoff = 0.0
        else:
            self._backoff = min(max(2 * self._backoff, _MIN_BACKOFF), _MAX_BACKOFF)
        self._capacity = capacity
        self._judged_at = math.inf
        self._next_at = now + self._backoff
