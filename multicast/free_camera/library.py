"""The server's references, shared by all observers of a channel."""

from collections import OrderedDict
from typing import NamedTuple

from grencoder.free_camera.paths import LEVELS
from multicast.free_camera.messages import Key, Reference

_MAX_BYTES = 32_000_000
_MAX_ENTRIES = 2000


class Entry(NamedTuple):
    whole: Reference
    latest: Reference
    """The whole reference itself, or the last patch to it."""

    @property
    def size(self) -> int:
        return len(self.whole.data) + self.latest.is_patch * len(self.latest.data)


class Library:
    """What has gone unused for longest makes way."""

    def __init__(self) -> None:
        self._entries: OrderedDict[Key, Entry] = OrderedDict()
        self._bytes = 0

    def put(self, reference: Reference) -> None:
        old = self.get(reference.key)
        if not reference.is_patch:
            new = Entry(reference, reference)
        elif old is not None and old.whole.serial == reference.base:
            new = Entry(old.whole, reference)
        else:
            return
        self._entries[reference.key] = new
        self._bytes += new.size - (old.size if old else 0)
        while self._bytes > _MAX_BYTES or len(self._entries) > _MAX_ENTRIES:
            self._bytes -= self._entries.popitem(last=False)[1].size

    def get(self, key: Key) -> Entry | None:
        if key in self._entries:
            self._entries.move_to_end(key)
        return self._entries.get(key)

    def similar(self, key: Key) -> Entry | None:
        """The same view, at this size, at a smaller one, or at the next larger."""
        levels = (*range(key.level, len(LEVELS)), key.level - 1)
        return next((entry for level in levels if (entry := self.get(key._replace(level=level)))), None)

    def nearest(self, key: Key) -> Entry | None:
        on_path = [other for other in self._entries if other.path == key.path]
        found = min(on_path, key=lambda other: (abs(other.step - key.step), abs(other.level - key.level)), default=None)
        return found and self.get(found)
