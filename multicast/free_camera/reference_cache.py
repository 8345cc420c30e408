"""The server's LRU cache of reference views, shared by all observers of a channel."""

from collections import OrderedDict
from typing import NamedTuple

from grencoder.free_camera.paths import RESOLUTIONS
from multicast.free_camera.messages import CodedReference, ReferenceKey

_MAX_BYTES = 32_000_000
_MAX_ENTRIES = 2000


class CacheEntry(NamedTuple):
    """A cached reference view, with its latest patch."""

    whole: CodedReference
    latest: CodedReference
    """The whole reference itself, or the last patch to it."""

    @property
    def size(self) -> int:
        return len(self.whole.data) + self.latest.is_patch * len(self.latest.data)


class ReferenceCache:
    """A least-recently-used (LRU) cache of coded references, bounded in bytes and in entries."""

    def __init__(self) -> None:
        self._entries: OrderedDict[ReferenceKey, CacheEntry] = OrderedDict()
        self._bytes = 0

    def put(self, reference: CodedReference) -> None:
        old = self.get(reference.key)
        if not reference.is_patch:
            new = CacheEntry(reference, reference)
        elif old is not None and old.whole.serial == reference.base:
            new = CacheEntry(old.whole, reference)
        else:
            return
        self._entries[reference.key] = new
        self._bytes += new.size - (old.size if old else 0)
        while self._bytes > _MAX_BYTES or len(self._entries) > _MAX_ENTRIES:
            self._bytes -= self._entries.popitem(last=False)[1].size

    def get(self, key: ReferenceKey) -> CacheEntry | None:
        if key in self._entries:
            self._entries.move_to_end(key)
        return self._entries.get(key)

    def similar(self, key: ReferenceKey) -> CacheEntry | None:
        """The same view, at this size, at a smaller one, or at the next larger."""
        resolutions = (*range(key.resolution, len(RESOLUTIONS)), key.resolution - 1)
        return next(
            (entry for resolution in resolutions if (entry := self.get(key._replace(resolution=resolution)))), None
        )

    def nearest(self, key: ReferenceKey) -> CacheEntry | None:
        on_path = [other for other in self._entries if other.path == key.path]
        found = min(
            on_path,
            key=lambda other: (abs(other.step - key.step), abs(other.resolution - key.resolution)),
            default=None,
        )
        return found and self.get(found)
