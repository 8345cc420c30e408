"""Send-side bandwidth estimation from per-packet arrival times, which tells random loss from congestion.

What a link has delivered it can carry, so the estimate rises to the best delivery rate seen. It falls only on evidence
that the link was the limit:

- A queue stood through a whole window. The link was never idle, so the window's rate is its capacity.
- Loss is far above the link's usual, and spread over many runs. That is how a shallow queue or a policer shows. A
  radio's loss comes in a few bursts whatever we send, and leaves the estimate alone.
"""

import math
from collections import deque
from typing import NamedTuple

RATE_WINDOW = 0.5
"""Seconds of arrivals over which a delivery rate is taken."""
_LOSS_WINDOW = 1.5
_BASE_DELAY_PERIOD = 10.0
_MIN_QUEUE = 0.08
_LOSS_MEMORY = 300
"""Packets."""
_CONGESTIVE_EXCESS_LOSS = 0.25
_CONGESTIVE_LOSS_RUNS = 4
_MAX_DRAIN_SECONDS = 2.0
_MIN_CAPACITY = 24_000.0


class DeliveryReport(NamedTuple):
    """What one feedback message says. The counts are totals up to the newest packet that it reports as arrived."""

    sent_at: float
    arrived_at: float
    """By the receiver's clock."""
    min_transit: float
    """The least one-way delay in this message, plus the unknown offset between the clocks."""
    packets: int
    bytes: int
    lost_packets: int
    lost_bytes: int
    loss_runs: int
    idle_count: int
    """How often the sender had run out of packets."""


class CapacityEstimator:
    """The estimate of one link's capacity, in bits per second down to IP, and of its delay and loss."""

    def __init__(self, capacity: float, rtt: float) -> None:
        self.capacity = capacity
        self.rtt = rtt
        """Smoothed, with the queue."""
        self.base_rtt = rtt
        self.jitter = rtt / 20
        self.loss = 0.0
        self.queue_delay = 0.0
        self._rate_window: deque[DeliveryReport] = deque()
        self._loss_window: deque[DeliveryReport] = deque()
        self._transits = _WindowedMinimum()
        self._rtts = _WindowedMinimum()
        self._standing_since: tuple[float, float] | None = None
        """When a queue last changed, and its length then."""

    @property
    def has_queue(self) -> bool:
        return self.queue_delay > self._queue_threshold

    @property
    def _queue_threshold(self) -> float:
        return _MIN_QUEUE + self.jitter

    def update(self, report: DeliveryReport, now: float) -> None:
        previous = self._rate_window[-1] if self._rate_window else report
        if report.packets < previous.packets:
            return
        self.rtt += (now - report.sent_at - self.rtt) / 8
        self.base_rtt = self._rtts.add(now - report.sent_at, now)
        base_transit = self._transits.add(report.min_transit, now)
        self.queue_delay = min(report.min_transit, previous.min_transit) - base_transit
        self.jitter += (min(abs(report.min_transit - previous.min_transit), 0.2) - self.jitter) / 32
        if packets := report.packets - previous.packets:
            loss = min((report.lost_packets - previous.lost_packets) / packets, 1.0)
            self.loss += (loss - self.loss) * min(packets / _LOSS_MEMORY, 0.1)
        _slide(self._rate_window, report, RATE_WINDOW)
        _slide(self._loss_window, report, _LOSS_WINDOW)
        self._update_capacity(base_transit)
        self._rebase_if_path_is_longer(report, now)

    def _update_capacity(self, base_transit: float) -> None:
        first, last = self._rate_window[0], self._rate_window[-1]
        seconds = last.arrived_at - first.arrived_at
        if seconds < RATE_WINDOW:
            return
        if self._has_congestive_loss():
            self.capacity = min(self.capacity, _goodput(self._loss_window[0], last, 0.0))
        elif self._was_saturated(base_transit):
            # A packet that the radio loses has taken its time on the link too.
            self.capacity += (8 * (last.bytes - first.bytes) / seconds - self.capacity) / 2
        else:
            self.capacity = max(self.capacity, _goodput(first, last, 2 * self.jitter))
        self.capacity = max(self.capacity, _MIN_CAPACITY)

    def _has_congestive_loss(self) -> bool:
        first, last = self._loss_window[0], self._loss_window[-1]
        if last.loss_runs - first.loss_runs < _CONGESTIVE_LOSS_RUNS:
            return False
        lost = last.lost_packets - first.lost_packets
        return lost > (self.loss + _CONGESTIVE_EXCESS_LOSS) * (last.packets - first.packets)

    def _was_saturated(self, base_transit: float) -> bool:
        """A steady delay under a sender that is often idle may just be a longer path, and tells nothing."""
        first, last = self._rate_window[0], self._rate_window[-1]
        if not self.has_queue:
            return False
        if min(report.min_transit for report in self._rate_window) - base_transit <= self._queue_threshold:
            return False
        queue_has_changed = abs(last.min_transit - first.min_transit) > self._queue_threshold / 2
        return queue_has_changed or last.idle_count == first.idle_count

    def _rebase_if_path_is_longer(self, report: DeliveryReport, now: float) -> None:
        """The sender drains every queue. A delay that neither drains nor grows is the path's own."""
        if not self.has_queue:
            self._standing_since = None
        elif self._standing_since is None or abs(self.queue_delay - self._standing_since[1]) > self._queue_threshold:
            self._standing_since = now, self.queue_delay
        elif now - self._standing_since[0] > _MAX_DRAIN_SECONDS + self.base_rtt:
            self._transits = _WindowedMinimum()
            self._rtts = _WindowedMinimum()
            self.queue_delay = 0.0


class _WindowedMinimum:
    """The least value of this period and the last. Forgetting takes up the drift between two clocks."""

    def __init__(self) -> None:
        self._current = math.inf
        self._previous = math.inf
        self._period_ends_at = -math.inf

    def add(self, value: float, now: float) -> float:
        if now >= self._period_ends_at:
            self._previous = self._current
            self._current = value
            self._period_ends_at = now + _BASE_DELAY_PERIOD
        elif value < self._current:
            self._current = value
        return min(self._current, self._previous)


def _slide(window: deque[DeliveryReport], report: DeliveryReport, seconds: float) -> None:
    """Keep the fewest reports that span so many seconds of arrivals. A clock that jumps back starts it anew."""
    if window and (report.arrived_at < window[0].arrived_at or len(window) > 256):
        window.clear()
    window.append(report)
    while len(window) > 2 and report.arrived_at - window[1].arrived_at >= seconds:
        window.popleft()


def _goodput(first: DeliveryReport, last: DeliveryReport, jitter: float) -> float:
    """Arrivals that bunch up must not pass for a faster link, so the time is no less than the sending took."""
    seconds = max(last.arrived_at - first.arrived_at + jitter, last.sent_at - first.sent_at, RATE_WINDOW)
    return 8 * (last.bytes - first.bytes - (last.lost_bytes - first.lost_bytes)) / seconds
