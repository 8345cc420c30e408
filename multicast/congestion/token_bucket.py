"""Rate limits."""

import math


class TokenBucket:
    """A rate limit. Allows `rate` units a second, and up to `depth` at once."""

    def __init__(self, rate: float, depth: float) -> None:
        self._rate = rate
        self._depth = self._tokens = depth
        self._filled_at = -math.inf

    def take(self, now: float, amount: float = 1.0) -> bool:
        self._tokens = min(self._depth, self._tokens + self._rate * (now - self._filled_at))
        self._filled_at = now
        if allowed := self._tokens >= amount:
            self._tokens -= amount
        return allowed
