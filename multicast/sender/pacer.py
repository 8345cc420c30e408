"""Spreads a picture's packets over time, so that a keyframe does not overflow a queue on its way."""

import math
from collections import deque
from typing import Generic, Protocol, TypeVar

HEADROOM = 1.25
"""The pace over the stream's bitrate. A link is seldom much faster than the stream chosen for it."""
MAX_BURST = 16_000
"""Bytes that may leave together, to make up for a late timer."""

_TIMER_SLACK = 0.005
_UNKNOWN_RATE_HEADROOM = 2.0
_AVERAGING_SECONDS = 2.0
_MIN_ASSUMED_BITRATE = 128_000


class _Sized(Protocol):
    """A packet, as far as the pacer must know it."""

    @property
    def payload(self) -> bytes: ...


P = TypeVar("P", bound=_Sized)


class Pacer(Generic[P]):
    """A leaky-bucket pacer. Packets leave in order, and none waits longer than `max_delay`: the pace rises instead.

    With no `bitrate`, as at a fixed quantiser, the pace follows the stream's recent average.
    """

    def __init__(self, bitrate: int | None, max_delay: float = 1.0) -> None:
        self.bitrate = bitrate
        self._max_delay = max_delay
        self._queue: deque[P] = deque()
        self._queued_bits = 0
        self._free_at = -math.inf
        self._catch_up_rate = 0.0
        self._average_rate = 0.0
        self._pushed_at = -math.inf

    @property
    def deadline(self) -> float:
        """When the next packet may leave: never, if there is none."""
        return max(self._free_at, self._pushed_at) if self._queue else math.inf

    @property
    def first(self) -> P | None:
        """The next packet to leave."""
        return self._queue[0] if self._queue else None

    def push(self, packets: list[P], now: float) -> None:
        bits = sum(8 * len(packet.payload) for packet in packets)
        self._queue += packets
        self._queued_bits += bits
        self._catch_up_rate = max(self._catch_up_rate, self._queued_bits / self._max_delay)
        self._average_rate *= math.exp((self._pushed_at - now) / _AVERAGING_SECONDS)
        self._average_rate += bits / _AVERAGING_SECONDS
        self._pushed_at = now

    def pop(self, now: float) -> list[P]:
        """Return the packets whose time has come."""
        rate = self._rate()
        self._free_at = max(self._free_at, now - min(_TIMER_SLACK, 8 * MAX_BURST / rate))
        packets = []
        while self._queue and self._free_at <= now:
            packets.append(self._queue.popleft())
            bits = 8 * len(packets[-1].payload)
            self._queued_bits -= bits
            self._free_at += bits / rate
        if not self._queue:
            self._catch_up_rate = 0.0
        return packets

    def _rate(self) -> float:
        if self.bitrate:
            return max(HEADROOM * self.bitrate, self._catch_up_rate)
        return max(_UNKNOWN_RATE_HEADROOM * max(self._average_rate, _MIN_ASSUMED_BITRATE), self._catch_up_rate)
