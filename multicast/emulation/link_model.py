"""One direction of a link: a drop-tail queue before a bottleneck, then loss, delay and jitter. Free of I/O."""

import math
import random
from collections import defaultdict
from dataclasses import dataclass

from multicast.emulation.profiles import Profile


@dataclass
class LinkCounters:
    """The counters of one direction of a link over one second."""

    packets: int = 0
    offered_bytes: int = 0
    delivered_bytes: int = 0
    lost: int = 0
    queued_seconds: float = 0.0

    @property
    def queue_delay(self) -> float:
        return self.queued_seconds / self.packets if self.packets else 0.0


class LinkModel:
    """A model of one direction of a link, which tells when each packet arrives.

    Times are seconds from the start of the profile.
    """

    def __init__(self, profile: Profile, rng: random.Random) -> None:
        self.history: dict[int, LinkCounters] = defaultdict(LinkCounters)
        self._profile = profile
        self._rng = rng
        self._free_at = -math.inf
        self._in_burst = False

    def restart(self) -> None:
        """The profile's clock is set back to zero."""
        self.history = defaultdict(LinkCounters)
        self._free_at = -math.inf

    def send(self, size: int, now: float) -> float | None:
        """Return when a packet arrives, or None if it is lost."""
        conditions = self._profile.at(max(0.0, now))
        second = self.history[math.floor(now)]
        wait = max(0.0, self._free_at - now)
        second.packets += 1
        second.offered_bytes += size
        second.queued_seconds += wait
        if wait <= conditions.queue:
            self._free_at = now + wait + 8 * size / conditions.rate
            if not self._is_lost(conditions.loss, conditions.burst):
                second.delivered_bytes += size
                return self._free_at + max(0.0, conditions.delay + self._rng.uniform(-1, 1) * conditions.jitter)
        second.lost += 1
        return None

    def _is_lost(self, loss: float, burst: float) -> bool:
        """The Gilbert model of burst loss: all is lost in one state, and nothing in the other."""
        if loss in (0, 1):
            return bool(loss)
        chance = 1 - 1 / burst if self._in_burst else loss / (1 - loss) / burst
        self._in_burst = self._rng.random() < chance
        return self._in_burst
