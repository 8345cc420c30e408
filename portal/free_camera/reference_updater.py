"""Conditional replenishment of reference views: keeps those that the server requests fresh, and sends what changed."""

import math
import time
from dataclasses import dataclass

from grencoder.free_camera import packing
from grencoder.free_camera.view import Pixels, View
from multicast.free_camera.messages import MAX_REQUESTED_VIEWS, PLAYER, CodedReference, ReferenceKey

_MIN_REFRESH_SECONDS, _MAX_REFRESH_SECONDS = 0.3, 4.0
"""How often a view is rendered anew. While nothing moves in it, the interval doubles from the one to the other."""
_ACKNOWLEDGE_SECONDS = 2.0
"""By then the server's requests name a whole reference as its base, unless that was lost."""
_STILL_SECONDS = 60.0
"""The scene counts as moving until nothing has changed on any path for so long."""
_MAX_PATCH_SHARE = 0.5
"""Of the picture. A whole reference is then little more, and makes later patches small again."""


@dataclass
class SentReference:
    """The record of what the server has been sent of one view."""

    base_serial: int
    base_sent_at: float
    base_pixels: Pixels
    """Of the last whole reference, against which every patch is made."""
    latest_pixels: Pixels
    """Of the last update, whole or patch."""
    rendered_at: float
    refresh_seconds: float = _MIN_REFRESH_SECONDS


class ReferenceUpdater:
    """The encoder of updates to reference views: it decides which is due, and codes it whole, as a patch or not at all.

    A `server_base` is the serial of the whole reference that the server says it has, or 0.
    """

    def __init__(self) -> None:
        self._sent: dict[ReferenceKey, SentReference] = {}
        # Counting on from the clock keeps a restarted publisher's serials apart from those that clients hold.
        self._serial = int(100 * time.time()) % 2**31 + 1
        self._moved_at = -math.inf

    def most_due(self, wanted: dict[ReferenceKey, int], now: float) -> ReferenceKey | None:
        """First what the server lacks, in its order, and then what has waited longest for a refresh."""

        def due_at(key: ReferenceKey) -> float:
            sent = self._held_by_server(key, wanted[key], now)
            return sent.rendered_at + sent.refresh_seconds if sent else -math.inf

        return min((key for key in wanted if due_at(key) <= now), key=due_at, default=None)

    def encode_update(self, key: ReferenceKey, view: View, server_base: int, now: float) -> CodedReference | None:
        """Return a whole reference or a patch, or None if the server's copy is still good."""
        self._serial += 1
        is_players_view = key.path == PLAYER
        has_changed = self._has_changed(key, view)
        if has_changed and not is_players_view:
            self._moved_at = now

        sent = self._held_by_server(key, server_base, now)
        if sent is None:
            return self._encode_whole(key, view, now)
        if not has_changed:
            sent.rendered_at = now
            if not is_players_view:
                sent.refresh_seconds = min(2 * sent.refresh_seconds, _MAX_REFRESH_SECONDS)
            return None
        if is_players_view:  # Its camera moves, so it has no base to patch.
            return self._encode_whole(key, view, now)

        changed_area = packing.changed(sent.base_pixels, view.pixels)
        if changed_area.mean() > _MAX_PATCH_SHARE:
            return self._encode_whole(key, view, now)
        sent.latest_pixels = view.pixels
        sent.rendered_at = now
        sent.refresh_seconds = _MIN_REFRESH_SECONDS
        return self._pack(key, packing.patch(view, changed_area), sent.base_serial, now)

    def _has_changed(self, key: ReferenceKey, view: View) -> bool:
        """Since the last update, if there was one."""
        if (sent := self._sent.get(key)) is None:
            return False
        if sent.latest_pixels.shape != view.pixels.shape:
            return True
        return bool(packing.changed(sent.latest_pixels, view.pixels).any())

    def _held_by_server(self, key: ReferenceKey, server_base: int, now: float) -> SentReference | None:
        """What was sent, unless the server has had time to get it and still names another base."""
        if (sent := self._sent.get(key)) is None:
            return None
        is_lost = sent.base_serial != server_base and now - sent.base_sent_at > _ACKNOWLEDGE_SECONDS
        return None if is_lost else sent

    def _encode_whole(self, key: ReferenceKey, view: View, now: float) -> CodedReference:
        self._sent[key] = SentReference(
            base_serial=self._serial,
            base_sent_at=now,
            base_pixels=view.pixels,
            latest_pixels=view.pixels,
            rendered_at=now,
        )
        if len(self._sent) > MAX_REQUESTED_VIEWS:
            stalest = min(self._sent, key=lambda other: self._sent[other].rendered_at)
            del self._sent[stalest]
        return self._pack(key, view, self._serial, now)

    def _pack(self, key: ReferenceKey, content: View, base_serial: int, now: float) -> CodedReference:
        in_motion = now - self._moved_at < _STILL_SECONDS
        return CodedReference(key, self._serial, base_serial, packing.pack(content), in_motion)
