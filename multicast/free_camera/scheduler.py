"""One channel's free camera in the server: one library, an adaptor for each observer, and orders to the publisher."""

import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from grencoder import GovemError
from multicast.congestion.token_bucket import TokenBucket
from multicast.free_camera.adaptor import Adaptor
from multicast.free_camera.library import Library
from multicast.free_camera.messages import MAX_ORDERED, Atlas, Key, Order, Pose, Reference, coming, is_reference

Send = Callable[[bytes], object]

_POSES_PER_SECOND, _POSE_BURST = 30, 150
_ORDER_SECONDS = 1.0
"""An order is repeated this often, and the publisher rests when they stop."""


class _Seat(NamedTuple):
    adaptor: Adaptor
    allowance: TokenBucket


class Hub:
    """An observer is known by the function that sends to it."""

    def __init__(self) -> None:
        self._atlas: Atlas | None = None
        self._library = Library()
        self._seats: dict[Send, _Seat] = {}
        self._order, self._ordered_at = Order({}), -math.inf

    def join(self, send: Send) -> None:
        self._seats[send] = _Seat(Adaptor(), TokenBucket(_POSES_PER_SECOND, _POSE_BURST))
        if self._atlas is not None:
            send(self._atlas.welcome())

    def leave(self, send: Send) -> None:
        self._seats.pop(send, None)

    def from_observer(self, send: Send, message: bytes, now: float) -> None:
        """Raises GovemError if the observer is to be sent away."""
        adaptor, allowance = self._seats[send]
        if not allowance.take(now):
            raise GovemError(f"too many poses: send at most {_POSES_PER_SECOND} a second")
        atlas = self._atlas or Atlas()
        adaptor.observe(Pose.parse(message, atlas), atlas, now)

    def from_publisher(self, message: bytes) -> None:
        if is_reference(message):
            reference = Reference.parse(message)
            if self._atlas is not None and self._atlas.has(*reference.key[:2]):
                self._library.put(reference)
            return
        old, self._atlas = self._atlas, Atlas.parse(message)
        if old is not None and old.course != self._atlas.course:
            self._library = Library()
            for seat in self._seats.values():
                seat.adaptor.forget()
        if old is None or (old.course, old.player) != (self._atlas.course, self._atlas.player):
            for send in self._seats:
                send(self._atlas.welcome())

    def poll(self, now: float, *, delayed: bool = False) -> bytes | None:
        """Send observers what is due, and return what the publisher is to be told, if anything."""
        atlas = self._atlas or Atlas()
        for send, (adaptor, _) in list(self._seats.items()):
            while reference := adaptor.next(atlas, self._library, now, make_do=delayed):
                send(coming())
                send(reference.serialize())
        is_due = now - self._ordered_at >= _ORDER_SECONDS
        if not (is_due if delayed else self._seats):
            return None
        bases = {key: self._library.get(key) for key in ([] if delayed else self._demand(atlas, now))}
        order = Order(
            {key: entry.whole.serial if entry else 0 for key, entry in bases.items()}, self._atlas is None, delayed
        )
        if order == self._order and not is_due:
            return None
        self._order, self._ordered_at = order, now
        return order.serialize()

    def _demand(self, atlas: Atlas, now: float) -> list[Key]:
        votes: Counter[Key] = Counter()
        for adaptor, _ in self._seats.values():
            votes.update({key: 3 - rank for rank, key in enumerate(adaptor.wanted(atlas, now))})
        return [key for key, _ in votes.most_common(MAX_ORDERED)]
