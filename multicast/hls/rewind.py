"""The segments that have left the live playlists, kept so that observers can pause and rewind."""

from collections import deque
from collections.abc import Iterable

from multicast.hls.segmenter import Segment

WINDOW_SECONDS = 300
BUDGET_BYTES = 256_000_000


class RewindBudget:
    """The memory that a server's rewind windows may take. They have equal shares of it."""

    def __init__(self, total: int = BUDGET_BYTES) -> None:
        self.windows: set[RewindWindow] = set()
        self._total = total

    @property
    def share(self) -> int:
        return self._total // max(len(self.windows), 1)


class RewindWindow:
    """The past segments of one channel, by track, best first.

    Beyond its share of the budget it gives up the best rendition's first, so the lowest reaches back the furthest.
    """

    def __init__(self, tracks: Iterable[int], budget: RewindBudget) -> None:
        self.segments: dict[int, deque[Segment]] = {track: deque() for track in tracks}
        self.size = 0
        """In bytes."""
        self.seconds = dict.fromkeys(self.segments, 0.0)
        self._budget = budget
        budget.windows.add(self)

    def add(self, track: int, segment: Segment, live_seconds: float) -> None:
        """`live_seconds` of the track follow this segment, and count towards the window."""
        kept = self.segments[track]
        kept.append(segment)
        self.size += segment.size
        self.seconds[track] += segment.seconds
        while kept and self.seconds[track] - kept[0].seconds + live_seconds >= WINDOW_SECONDS:
            self._drop_oldest(track)
        self._keep_to_share()

    def close(self) -> None:
        self._budget.windows.discard(self)

    def _keep_to_share(self) -> None:
        for track, kept in self.segments.items():
            while kept and self.size > self._budget.share:
                self._drop_oldest(track)

    def _drop_oldest(self, track: int) -> None:
        segment = self.segments[track].popleft()
        self.size -= segment.size
        self.seconds[track] -= segment.seconds
