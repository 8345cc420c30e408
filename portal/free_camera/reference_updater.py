"""Keeps the references that the server has ordered fresh, and sends only what has changed in them."""

import math
import time
from dataclasses import dataclass

from grencoder.free_camera import packing
from grencoder.free_camera.view import Pixels, View
from multicast.free_camera.messages import MAX_ORDERED, PLAYER, Key, Reference

_REFRESH_SECONDS, _RESTING_SECONDS = 0.3, 4.0
"""How often a view is drawn anew. While nothing moves in it, the time doubles up to the second figure."""
_RECEIPT_SECONDS = 2.0
_STILL_SECONDS = 60.0
_LARGEST_PATCH = 0.5
"""Of the picture. A whole reference is then little more, and makes later patches small again."""


@dataclass
class _Negative:
    """What the server has been sent of one view."""

    base: int
    base_at: float
    whole: Pixels
    latest: Pixels
    drawn_at: float
    rest: float = _REFRESH_SECONDS


class Darkroom:
    def __init__(self) -> None:
        self._negatives: dict[Key, _Negative] = {}
        # Counting on from the clock keeps a restarted publisher's serials apart from those that clients hold.
        self._serial = int(100 * time.time()) % 2**31 + 1
        self._moved_at = -math.inf

    def most_due(self, wanted: dict[Key, int], now: float) -> Key | None:
        """First what the server lacks, in its order, and then what has waited longest for a refresh."""

        def due_at(key: Key) -> float:
            negative = self._current(key, wanted[key], now)
            return negative.drawn_at + negative.rest if negative else -math.inf

        return min((key for key in wanted if due_at(key) <= now), key=due_at, default=None)

    def develop(self, key: Key, view: View, servers_base: int, now: float) -> Reference | None:
        """Return a whole reference or a patch, or None if the server's copy is still good."""
        self._serial += 1
        old = self._negatives.get(key)
        has_moved = old is not None and (
            old.latest.shape != view.pixels.shape or packing.changed(old.latest, view.pixels).any()
        )
        self._moved_at = now if has_moved and key.path != PLAYER else self._moved_at
        negative = self._current(key, servers_base, now)
        if negative and not has_moved:
            longest = _REFRESH_SECONDS if key.path == PLAYER else _RESTING_SECONDS
            negative.drawn_at, negative.rest = now, min(2 * negative.rest, longest)
            return None
        area = packing.changed(negative.whole, view.pixels) if negative and key.path != PLAYER else None
        if negative and area is not None and area.mean() <= _LARGEST_PATCH:
            negative.latest, negative.drawn_at, negative.rest = view.pixels, now, _REFRESH_SECONDS
            base, content = negative.base, packing.patch(view, area)
        else:
            self._keep(key, _Negative(self._serial, now, view.pixels, view.pixels, now))
            base, content = self._serial, view
        return Reference(key, self._serial, base, packing.pack(content), now - self._moved_at < _STILL_SECONDS)

    def _keep(self, key: Key, negative: _Negative) -> None:
        self._negatives[key] = negative
        if len(self._negatives) > MAX_ORDERED:
            del self._negatives[min(self._negatives, key=lambda one: self._negatives[one].drawn_at)]

    def _current(self, key: Key, servers_base: int, now: float) -> _Negative | None:
        """A negative is worthless if the server has had time to get its reference, and still has another."""
        negative = self._negatives.get(key)
        is_lost = negative and negative.base != servers_base and now - negative.base_at > _RECEIPT_SECONDS
        return None if is_lost else negative
