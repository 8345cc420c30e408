"""When to send RTCP, so that a group of any size keeps to its share of the bandwidth (RFC 3550 section 6.3)."""

import math
import random
from base64 import b64encode
from functools import cache

MIN_INTERVAL = 0.5
"""RFC 4585 lifts the minimum of five seconds, which is too slow for congestion control."""

_RTCP_SHARE = 0.05
_SENDER_SHARE = 0.25
_COMPENSATION = math.e - 1.5
_LOWER_HEADERS = 28


class RtcpTimer:
    """The RTCP transmission timer of a session with one sender. `members` counts that one too."""

    def __init__(self, bitrate: float, now: float, rng: random.Random, *, sender: bool) -> None:
        self._bandwidth = _RTCP_SHARE * bitrate / 8
        self._rng = rng
        self._sender = sender
        self._members = 2
        self.average_size = 100.0
        self.min_interval = MIN_INTERVAL
        self._previous = -math.inf if sender else now
        self.deadline = now if sender else now + self._draw()

    @property
    def fair_interval(self) -> float:
        """Section 6.3.1, before the minimum and the chance."""
        if self._members * _SENDER_SHARE <= 1:
            return self._members * self.average_size / self._bandwidth
        count, share = (1, _SENDER_SHARE) if self._sender else (self._members - 1, 1 - _SENDER_SHARE)
        return count * self.average_size / (share * self._bandwidth)

    def set_members(self, members: int, now: float) -> None:
        """Section 6.3.4: when the group shrinks, the wait shrinks with it."""
        members = max(2, members)
        if (ratio := members / self._members) < 1:
            self.deadline = now + ratio * (self.deadline - now)
            self._previous = now - ratio * (now - self._previous)
        self._members = members

    def is_due(self, now: float) -> bool:
        """Section 6.3.6: the interval is drawn again at its end, as the group may have grown meanwhile."""
        if now >= self.deadline:
            self.deadline = self._previous + self._draw()
        return now >= self.deadline

    def may_answer(self, now: float) -> bool:
        """Whether a report may go ahead of its time. In a large group all would answer together."""
        return self._members * _SENDER_SHARE <= 1 and now - self._previous >= self.fair_interval / _COMPENSATION

    def sent(self, size: int, now: float) -> None:
        self.average_size += (size + _LOWER_HEADERS - self.average_size) / 16
        self._previous, self.deadline = now, now + self._draw()

    def _draw(self) -> float:
        return max(self.min_interval, self.fair_interval) * self._rng.uniform(0.5, 1.5) / _COMPENSATION


def random_cname(rng: random.Random) -> str:
    """It tells nothing of the host (RFC 7022)."""
    return b64encode(rng.randbytes(12)).decode()


@cache
def process_cname() -> str:
    """The CNAME of all our streams, by which a player pairs sound and picture."""
    return random_cname(random.SystemRandom())
