"""Delay-based bandwidth estimation: the rate that a path carries without a queue.

While there is a queue the link is full, so what it delivers is its capacity: the rate goes under that at once, and
further the longer the queue. Without one the rate grows, slowly near the last capacity and quickly past it.
"""

import math
from collections import deque
from operator import itemgetter
from statistics import median
from typing import NamedTuple

_BASE_WINDOW = 10.0
_DELIVERY_WINDOW = 1.2
_QUEUE_LIMIT = 0.1
_PROBING_LIMIT = 0.14
_JITTER_RANGE = 4.5
"""From the least delay to the most, in median steps between reports."""
_TOLERATED_JITTER, _MAX_JITTER = 0.13, 0.25
"""The limits above allow for the first. What a path has beyond it is taken off its queue."""
_MIN_JITTER_SAMPLES = 6
_RISE = 0.03
_DRAIN_SECONDS = 3.0
_DEEP_QUEUE = 0.3
"""A keyframe alone can make a shorter one, on a link that is not full."""
_SPARSE_REPORTS = 2.0
_LOSS_SECONDS, _LASTING_LOSS_SECONDS = 4.0, 20.0
_QUEUED_LOSS, _HEAVY_LOSS, _LASTING_LOSS = 0.15, 0.3, 0.2
"""The loss that shows overflow: behind a deep queue, without one, and over the longer time.

Less is the radio's, which a lower rate would not cure. A tenth lost in bursts is often a fifth of some seconds.
"""
_SUSPECT_LOSS = 0.08
_OUTAGE_LOSS = 0.5
_SAFE_SHARE = 0.85
_PEAK_SHARE = 0.92
_SPIKE_SECONDS, _EMPTY_QUEUE = 0.6, 0.08
"""A queue that is gone this soon was a late packet or a keyframe, as our own cut could not have drained it yet."""
_HOLD_SECONDS = 1.0
_GROWTH = (0.93, 1.04), (1.08, 1.02), (1.2, 1.04)
"""In a second, up to each share of the known capacity. The faster that is crossed, the longer the queue."""
_FAST_GROWTH = 1.15
_MIN_CAPACITY = 8000.0


class _Estimate(NamedTuple):
    """The estimate as it was when a queue appeared."""

    time: float
    rate: float
    capacity: float
    peak_capacity: float


class BandwidthEstimator:
    """The bandwidth estimate of one path, from its delay, loss and delivery rate.

    A lossy path with a base delay over `max_base_delay` is taken to have had a full queue from the start.
    """

    def __init__(self, max_base_delay: float = math.inf) -> None:
        self.rate = math.inf
        """Bits of media a second."""
        self.base_delay = math.inf
        self.congested = False
        self.overflowing = False
        """So much is lost that repair would only add to the load."""
        self.queue_delay = 0.0
        self.reports = 0
        self._max_base_delay = max_base_delay
        self._capacity = math.inf
        self._peak_capacity = 0.0
        """The most that the path has delivered under a queue, since the last deep one."""
        self._delays: deque[tuple[float, float]] = deque(maxlen=256)
        self._deliveries: deque[tuple[float, float]] = deque(maxlen=32)
        self._delay_steps: deque[float] = deque(maxlen=96)
        self._excess_jitter = self._age = self._delivered = 0.0
        self.loss = self._lasting_loss = self._last_loss = 0.0
        self._congested_at = -math.inf
        self._before_queue = _Estimate(-math.inf, math.inf, math.inf, 0.0)

    def update(self, delay: float, loss: float, delivered: float, now: float) -> None:
        """Take a report: a round-trip or one-way `delay`, and the loss and the bytes delivered since the last."""
        previous_at, previous = self._delays[-1] if self._delays else (now, delay)
        elapsed = now - previous_at
        self.reports += 1
        self._learn_loss(loss, elapsed)
        self._learn_base(delay, now, frozen=self.congested and self.loss > 0.1)
        self._learn_jitter(abs(delay - previous))
        # One late packet is no queue, unless we were looking for the limit, or the next report is far off.
        is_alert = self.rate < math.inf or elapsed > _SPARSE_REPORTS
        is_conclusive = is_alert and self._queue_in(delay) > _PROBING_LIMIT
        self.queue_delay = self._queue_in(delay if is_conclusive else min(delay, previous))
        self.overflowing = self._is_loss_heavy() and min(loss, self._last_loss) > 0.1
        self._last_loss = loss
        if not self.overflowing and loss > _OUTAGE_LOSS:  # What an outage lets through tells nothing of the capacity.
            self._deliveries.clear()
        if (throughput := self._throughput(delivered, now)) is None:
            return
        if self.queue_delay > _QUEUE_LIMIT or self.overflowing:
            self._decrease(throughput, is_rising=delay > previous + _RISE, now=now)
        elif self.congested:
            self._end_congestion(delay, now)
        elif now - self._congested_at > _HOLD_SECONDS and not self.has_queue(delay):
            self._increase(throughput, elapsed)

    @property
    def sustainable_rate(self) -> float:
        """The rate once the queue has drained."""
        return _SAFE_SHARE * self._capacity if self.congested else self.rate

    @property
    def has_deep_queue(self) -> bool:
        return self.queue_delay > _DEEP_QUEUE

    def has_queue(self, delay: float) -> bool:
        return self.congested or self._queue_in(delay) > _QUEUE_LIMIT

    def _decrease(self, throughput: float, *, is_rising: bool, now: float) -> None:
        if not self.congested:
            self._before_queue = _Estimate(now, self.rate, self._capacity, self._peak_capacity)
        # A path that has merely grown longer delivers all that we send, and must not push us down and down.
        is_filling = self.overflowing or not self.congested or is_rising
        has_fallen = self.overflowing or self.has_deep_queue
        least = _MIN_CAPACITY if has_fallen else max(_MIN_CAPACITY, _PEAK_SHARE * self._peak_capacity)
        self._capacity = max(throughput, least if is_filling else self._capacity)
        self._peak_capacity = self._capacity if has_fallen else max(self._peak_capacity, self._capacity)
        self.rate = self._capacity * max(0.5, _SAFE_SHARE - self.queue_delay / _DRAIN_SECONDS)
        self.congested, self._congested_at = True, now

    def _end_congestion(self, delay: float, now: float) -> None:
        self.congested = False
        if now - self._before_queue.time < _SPIKE_SECONDS and self._queue_in(delay) < _EMPTY_QUEUE:
            _, self.rate, self._capacity, self._peak_capacity = self._before_queue
        else:
            self.rate = _SAFE_SHARE * self._capacity

    def _increase(self, throughput: float, elapsed: float) -> None:
        growth = next((growth for share, growth in _GROWTH if self.rate < share * self._peak_capacity), _FAST_GROWTH)
        self.rate = max(self.rate * growth ** min(elapsed, 3.0), _SAFE_SHARE * throughput)
        if self.rate > 50 * self._capacity:
            self.rate = math.inf

    def _learn_loss(self, loss: float, elapsed: float) -> None:
        self._age += elapsed
        self.loss += (loss - self.loss) * min(elapsed / min(self._age + 1, _LOSS_SECONDS), 0.5)
        self._lasting_loss += (loss - self._lasting_loss) * min(elapsed / _LASTING_LOSS_SECONDS, 0.5)

    def _queue_in(self, delay: float) -> float:
        return delay - self.base_delay - self._excess_jitter

    def _learn_jitter(self, step: float) -> None:
        is_near_capacity = _PEAK_SHARE < self.rate / max(self._peak_capacity, _MIN_CAPACITY) < 1 / _PEAK_SHARE
        if not self.congested and not is_near_capacity:  # There, each keyframe makes a queue.
            self._delay_steps.append(step)
        if len(self._delay_steps) >= _MIN_JITTER_SAMPLES:
            jitter = min(_JITTER_RANGE * median(self._delay_steps), _MAX_JITTER)
            self._excess_jitter = max(0.0, jitter - _TOLERATED_JITTER)

    def _is_loss_heavy(self) -> bool:
        limit = _QUEUED_LOSS if self.has_deep_queue else _HEAVY_LOSS
        return self.loss > limit or min(self.loss, self._lasting_loss) > _LASTING_LOSS

    def _learn_base(self, delay: float, now: float, frozen: bool) -> None:
        """The least delay of late. We drain every queue, except one that overflows: that is never the base."""
        self._delays.append((now, delay))
        while len(self._delays) > 3 and now - self._delays[0][0] > _BASE_WINDOW:
            self._delays.popleft()
        self.base_delay = min(self.base_delay if frozen else math.inf, min(map(itemgetter(1), self._delays)))
        if self.loss > _SUSPECT_LOSS:
            self.base_delay = min(self.base_delay, self._max_base_delay)

    def _throughput(self, delivered: float, now: float) -> float | None:
        self._delivered += delivered
        self._deliveries.append((now, self._delivered))
        while len(self._deliveries) > 2 and now - self._deliveries[1][0] >= _DELIVERY_WINDOW:
            self._deliveries.popleft()
        since, before = self._deliveries[0]
        return 8 * (self._delivered - before) / (now - since) if now - since > _DELIVERY_WINDOW / 2 else None
