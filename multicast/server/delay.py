"""A broadcast delay. Free of I/O.

Invariants:
- Nothing leaves sooner than `seconds` after it came, by our clock, whatever time the publisher stamped on it.
- Order is kept, so a publisher's description leaves just before its first sample.
- A track that has lost a sample goes on only from a keyframe.
"""

import math
from collections import deque
from collections.abc import Iterator

from multicast.rtp.sample import Sample
from multicast.rtsp.side_channel import SIDE_DATA_TRACK
from multicast.sdp.description import SessionDescription

MAX_HELD_BYTES = 512_000_000

Item = Sample | SessionDescription


class DelayLine:
    """A queue that holds a channel's samples for the broadcast delay."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._held: deque[tuple[float, Item]] = deque()
        self._bytes = 0
        self._broken: set[int] = set()

    def __len__(self) -> int:
        return len(self._held)

    @property
    def deadline(self) -> float:
        return self._held[0][0] + self.seconds if self._held else math.inf

    def put(self, item: Item, now: float) -> None:
        self._hold(item, now, lost=self._bytes > MAX_HELD_BYTES)

    def take(self, now: float) -> Iterator[Item]:
        """What is due. Samples are stamped as if captured `seconds` later, so they are live to all that follows."""
        while self.deadline <= now:
            item = self._held.popleft()[1]
            if isinstance(item, Sample):
                self._bytes -= len(item.data)
                item = item._replace(time=item.time + self.seconds) if self.seconds else item
            yield item

    def change(self, seconds: float, now: float) -> None:
        """A longer delay pauses the broadcast, and a shorter one skips ahead."""
        held, broken = self._held, self._broken
        self.seconds, self._held, self._bytes, self._broken = seconds, deque(), 0, set()
        for came_at, item in held:
            self._hold(item, came_at, lost=came_at + seconds < now)
        self._broken |= broken

    def _hold(self, item: Item, came_at: float, lost: bool) -> None:
        if isinstance(item, Sample):
            if lost or (item.track in self._broken and not item.keyframe):
                self._broken |= {item.track} - {SIDE_DATA_TRACK}
                return
            self._broken.discard(item.track)
            self._bytes += len(item.data)
        self._held.append((came_at, item))
