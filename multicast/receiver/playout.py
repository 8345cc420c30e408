"""When a receiver plays each picture, and whether its viewer saw a stall."""

import math
from collections import deque
from statistics import median

_WINDOW = 2.0
_MAX_SLEW = 0.01
_MIN_JUMP = 1.0


class PlayoutClock:
    """The playout clock. It maps the sender's media time to ours: `delay` after the quickest packets arrive.

    The quickest packet of each window shows the path with empty queues. We follow it gently, which takes up the
    drift between the two clocks, and jump only when it has moved so far that the buffer is of no use.
    """

    def __init__(self, delay: float, media_time: float, now: float) -> None:
        self.delay = delay
        self._transit = now - media_time
        self._min_transit = math.inf
        self._settled_at = self._window_end = now + _WINDOW

    def observe(self, media_time: float, now: float) -> None:
        self._min_transit = min(self._min_transit, now - media_time)
        if now < self._settled_at:  # The first packets may have sat in a queue, or in the server's cache.
            if self._min_transit < self._transit - _MAX_SLEW:
                self._settled_at = now + _WINDOW
            self._transit = min(self._transit, self._min_transit)
        if now < self._window_end:
            return
        error = self._min_transit - self._transit
        jump = abs(error) > max(self.delay, _MIN_JUMP)
        self._transit += error if jump else max(-_MAX_SLEW, min(error, _MAX_SLEW))
        self._min_transit, self._window_end = math.inf, now + _WINDOW

    def due(self, media_time: float) -> float:
        return media_time + self._transit + self.delay


class StallMeter:
    """A detector of stalls.

    A stall is a wait for a picture of at least three usual intervals, and 150 ms more than one.
    """

    def __init__(self) -> None:
        self._intervals: deque[float] = deque(maxlen=31)
        self._previous: float | None = None

    def stall_before(self, played_at: float) -> float:
        """Take the time of the next picture, and return the seconds of the stall that it ends, or 0."""
        previous, self._previous = self._previous, played_at
        if previous is None or played_at <= previous:
            return 0.0
        interval = played_at - previous
        usual = median(self._intervals) if self._intervals else math.inf
        self._intervals.append(interval)
        return interval - usual if interval >= max(3 * usual, usual + 0.15) else 0.0
