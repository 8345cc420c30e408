"""Tells a machine that is too slow for its encoders from one that has stalled for a moment. Free of I/O."""

_WINDOW_SECONDS = 3.0
_WINDOWS = 3
_MAX_DROPPED_SHARE = 0.1


class OverloadDetector:
    """A detector of lasting overload: more than a tenth of the frames dropped, in several windows running."""

    def __init__(self) -> None:
        self._opened_at: float | None = None
        self._dropped_before = 0
        self._encoded = 0
        self._shares: list[float] = []

    def update(self, now: float, dropped: int) -> float | None:
        """Call for each frame that is encoded, with the running total of those dropped.

        Under lasting overload, return the share of the frames that there is time for.
        """
        if self._opened_at is None:
            self._opened_at, self._dropped_before = now, dropped
        self._encoded += 1
        if now - self._opened_at < _WINDOW_SECONDS:
            return None
        share = self._encoded / (self._encoded + dropped - self._dropped_before)
        self._opened_at, self._dropped_before, self._encoded = now, dropped, 0
        self._shares = [*self._shares[1 - _WINDOWS :], share] if share < 1 - _MAX_DROPPED_SHARE else []
        return max(self._shares) if len(self._shares) == _WINDOWS else None
