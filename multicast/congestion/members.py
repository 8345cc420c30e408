"""The members of an RTP session: who reports, what their paths are like, and how much each may ask for.

An address has one path and one allowance, however many SSRCs it invents.
"""

import math
from collections.abc import Mapping
from typing import TypeVar

from multicast.congestion.bandwidth_estimator import BandwidthEstimator
from multicast.congestion.paper import RttQpController
from multicast.congestion.token_bucket import TokenBucket

_MAX_ADDRESSES = 20_000
_MAX_SOURCES = 16
"""At one address."""
_REPORTS_PER_SECOND = 50
_SECONDS_BETWEEN_KEYFRAMES = 10.0
_RTX_SHARE = 0.25
"""Of the stream's bitrate. In a group, one address may use half of this."""
_RTX_BURST_SECONDS = 4.0
_ADDRESS_SHARE_OF_BURST = 0.75
"""In a group. It makes good an outage of as many seconds."""
_MAX_RTX_QUEUE = 0.7
_MAX_RTT, _MAX_BASE_RTT = 30.0, 0.8
_HIDDEN_QUEUE = 0.25
_LOSS_REPORTS, _PRIOR_REPORTS = 64, 6
"""Loss is a mean over the first. It starts from the second without any, so that one early burst counts for little."""
_MAX_RADIO_LOSS = 0.1
_MIN_TIMEOUT = 10.0

T = TypeVar("T")


class ReceiverPath:
    """What a sender knows of the path to one address, and that address's allowances."""

    def __init__(self, rtx_budget: TokenBucket) -> None:
        self.heard_at = -math.inf
        self.rtt: float | None = None
        self.loss: float | None = None
        """While the path has no queue: the loss that redundancy can cure."""
        self.estimator = BandwidthEstimator(_MAX_BASE_RTT)
        self.paper: RttQpController | None = None
        self.sources: dict[int, float] = {}
        self.datagrams = TokenBucket(_REPORTS_PER_SECOND, 2 * _REPORTS_PER_SECOND)
        self.rtx_budget = rtx_budget
        self.keyframe_requests = TokenBucket(1 / _SECONDS_BETWEEN_KEYFRAMES, 1)
        self.progress: int | None = None
        self.retransmitted = 0
        """Bytes since the last report. They took room that the media can have."""
        self._reports = 0
        self._first_rtt = math.inf

    def is_reporting_ssrc(self, ssrc: int) -> bool:
        return next(iter(self.sources), None) == ssrc

    def remove_sources(self, ssrcs: tuple[int, ...]) -> None:
        for ssrc in ssrcs:
            self.sources.pop(ssrc, None)

    def report(self, rtt: float | None, loss: float, progress: int | None, now: float) -> None:
        """`progress` is the session's bytes up to the newest packet that has arrived."""
        before, self.progress = self.progress, progress
        retransmitted, self.retransmitted = self.retransmitted, 0
        if rtt is not None and rtt < _MAX_RTT:
            if rtt + _HIDDEN_QUEUE < self._first_rtt < math.inf:  # The loss so far was that of a queue.
                self._reports, self.loss, self._first_rtt = 0, 0.0, rtt
            elif self.rtt is None:
                self._first_rtt = rtt
            self.rtt = rtt
            if self.paper:
                self.paper.update(rtt, now)
            if before is not None and progress is not None:
                sent = max(0, progress - before) + retransmitted
                self.estimator.update(rtt, loss, sent * self._share_through_queue(loss), now)
        if not self.estimator.has_queue(self.rtt or 0.0):
            self._reports += 1
            self.loss = (self.loss or 0.0) + (loss - (self.loss or 0.0)) / min(
                self._reports + _PRIOR_REPORTS, _LOSS_REPORTS
            )

    def _share_through_queue(self, loss: float) -> float:
        """What the radio loses has taken its room on the link all the same. Only a full queue drops packets."""
        if self.estimator.overflowing or self.estimator.has_deep_queue:
            return (1 - loss) / (1 - min(self.loss or 0.0, _MAX_RADIO_LOSS))
        return 1.0


PathsByAddress = Mapping[str, list[ReceiverPath]]
"""An observer that does not report has an empty list, and counts as one whose link is good."""


def lower_quartile(worst_first: list[T]) -> T:
    """The value that a group is controlled by. It is never that of the one worst member."""
    return worst_first[min(max(1, len(worst_first) // 4), len(worst_first) - 1)]


class MemberTable:
    """An RTP session's members (RFC 3550 section 6.2.1), by address."""

    def __init__(self, bitrate: float, *, group: bool) -> None:
        self.is_group = group
        self.paths: dict[str, ReceiverPath] = {}
        self._bitrate = bitrate
        self._rtx_rate = _RTX_SHARE * bitrate / 8
        self._rtx_budget = TokenBucket(self._rtx_rate, _RTX_BURST_SECONDS * self._rtx_rate)

    def admit(self, address: str, ssrc: int, now: float) -> ReceiverPath | None:
        """Return the address's path, or None if this packet is over a limit."""
        if address not in self.paths and len(self.paths) < _MAX_ADDRESSES:
            self.paths[address] = ReceiverPath(self._budget_for_address())
        path = self.paths.get(address)
        if path is None or not path.datagrams.take(now):
            return None
        path.heard_at = now
        if ssrc in path.sources or len(path.sources) < _MAX_SOURCES:
            path.sources[ssrc] = now
        return path

    def count(self, now: float) -> int:
        """Forget those who have left or missed five reports (RFC 3550 section 6.3.5), and count the rest."""
        members = sum(len(path.sources) for path in self.paths.values())
        oldest = now - max(_MIN_TIMEOUT, 5 * members * 100 / (0.0375 * self._bitrate / 8))
        for address, path in list(self.paths.items()):
            path.remove_sources(tuple(ssrc for ssrc, heard_at in path.sources.items() if heard_at < oldest))
            if path.heard_at < oldest:  # Not at its BYE, which would be a way to a fresh allowance.
                del self.paths[address]
        return members

    def may_retransmit(self, path: ReceiverPath, size: int, now: float) -> bool:
        """The budgets shrink with the rate that the path takes, or retransmissions would keep its queue full."""
        if path.estimator.overflowing or path.estimator.queue_delay > _MAX_RTX_QUEUE:
            return False
        cost = size * max(1.0, self._bitrate / path.estimator.rate)
        allowed = path.rtx_budget.take(now, cost) and self._rtx_budget.take(now, size)
        path.retransmitted += size * allowed
        return allowed

    def _budget_for_address(self) -> TokenBucket:
        burst = _RTX_BURST_SECONDS * self._rtx_rate
        if self.is_group:
            return TokenBucket(self._rtx_rate / 2, _ADDRESS_SHARE_OF_BURST * burst)
        return TokenBucket(self._rtx_rate, burst)
