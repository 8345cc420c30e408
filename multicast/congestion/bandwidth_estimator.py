"""Delay-based bandwidth estimation: the rate that a path carries without a queue.

While there is a queue the link is full, so what it delivers is its capacity: the rate goes under that at once, and
further the longer the queue. Without one the rate grows, slowly near the last capacity and quickly past it.
"""

import math
from collections import deque
from operator import itemgetter

_BASE_WINDOW = 10.0
_DELIVERY_WINDOW = 1.2
_QUEUE_LIMIT = 0.1
_PROBING_LIMIT = 0.14
_RISE = 0.03
_DRAIN_SECONDS = 3.0
_LOSS_SECONDS = 4.0
_HEAVY_LOSS = 0.15
"""Lighter loss without a queue is the radio's, and a lower rate would not cure it."""
_OUTAGE_LOSS = 0.5
_SAFE_SHARE = 0.85
_HOLD_SECONDS = 1.0
_SLOW_GROWTH, _FAST_GROWTH = 1.033, 1.15
_SLOW_GROWTH_LIMIT = 1.25
_MIN_CAPACITY = 8000.0


class BandwidthEstimator:
    """The bandwidth estimate of one path, from its delay, loss and delivery rate."""

    def __init__(self) -> None:
        self.rate = math.inf
        """Bits of media a second."""
        self.base_delay = math.inf
        self.congested = False
        self.overflowing = False
        """So much is lost that repair would only add to the load."""
        self._capacity = math.inf
        self._delays: deque[tuple[float, float]] = deque(maxlen=256)
        self._deliveries: deque[tuple[float, float]] = deque(maxlen=32)
        self._delivered = 0.0
        self._loss = self._last_loss = 0.0
        self._congested_at = -math.inf

    def update(self, delay: float, loss: float, delivered: float, now: float) -> None:
        """Take a report: a round-trip or one-way `delay`, and the loss and the bytes delivered since the last."""
        previous_at, previous = self._delays[-1] if self._delays else (now, delay)
        self._loss += (loss - self._loss) * min(max((now - previous_at) / _LOSS_SECONDS, 0.1), 0.5)
        self.overflowing = overflowing = self._loss > _HEAVY_LOSS and min(loss, self._last_loss) > 0.1
        self._last_loss = loss
        self._learn_base(delay, now, frozen=self.congested and self._loss > 0.1)
        if not overflowing and loss > _OUTAGE_LOSS:  # What an outage lets through tells nothing of the capacity.
            self._deliveries.clear()
        throughput = self._throughput(delivered, now)
        # One late packet is no queue, unless we were looking for the limit.
        probing = self.rate < math.inf and delay - self.base_delay > _PROBING_LIMIT
        queue = (delay if probing else min(delay, previous)) - self.base_delay
        if throughput is None:
            return
        if queue > _QUEUE_LIMIT or overflowing:
            # A path that has merely grown longer delivers all that we send, and must not push us down and down.
            filling = overflowing or not self.congested or delay > previous + _RISE
            self._capacity = max(throughput, _MIN_CAPACITY if filling else self._capacity)
            self.rate = self._capacity * max(0.5, _SAFE_SHARE - queue / _DRAIN_SECONDS)
            self.congested, self._congested_at = True, now
        elif self.congested:
            self.congested, self.rate = False, _SAFE_SHARE * self._capacity
        elif now - self._congested_at > _HOLD_SECONDS and not self.has_queue(delay):
            growth = _SLOW_GROWTH if self.rate < _SLOW_GROWTH_LIMIT * self._capacity else _FAST_GROWTH
            self.rate = max(self.rate * growth ** min(now - previous_at, 3.0), _SAFE_SHARE * throughput)
            if self.rate > 50 * self._capacity:
                self.rate = math.inf

    @property
    def sustainable_rate(self) -> float:
        """The rate once the queue has drained."""
        return _SAFE_SHARE * self._capacity if self.congested else self.rate

    def has_queue(self, delay: float) -> bool:
        return self.congested or delay - self.base_delay > _QUEUE_LIMIT

    def _learn_base(self, delay: float, now: float, frozen: bool) -> None:
        """The least delay of late. We drain every queue, except one that overflows: that is never the base."""
        self._delays.append((now, delay))
        while len(self._delays) > 3 and now - self._delays[0][0] > _BASE_WINDOW:
            self._delays.popleft()
        self.base_delay = min(self.base_delay if frozen else math.inf, min(map(itemgetter(1), self._delays)))

    def _throughput(self, delivered: float, now: float) -> float | None:
        self._delivered += delivered
        self._deliveries.append((now, self._delivered))
        while len(self._deliveries) > 2 and now - self._deliveries[1][0] >= _DELIVERY_WINDOW:
            self._deliveries.popleft()
        since, before = self._deliveries[0]
        return 8 * (self._delivered - before) / (now - since) if now - since > _DELIVERY_WINDOW / 2 else None
