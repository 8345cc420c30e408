"""Which reference one observer gets next, and when: the paper's transmission adaptor (algorithm 2)."""

import math
from bisect import bisect_right

from multicast.congestion.token_bucket import TokenBucket
from multicast.free_camera.kalman import KalmanFilter
from multicast.free_camera.messages import (
    MAX_CACHED_REFERENCES,
    MAX_REFERENCE_BYTES,
    PLAYER,
    CodedReference,
    PathCatalog,
    PoseReport,
    ReferenceKey,
)
from multicast.free_camera.reference_cache import CacheEntry, ReferenceCache

_LEAD_SECONDS = 0.5
_RESTING_SPEED = 1.0
"""Steps a second."""
_TIMEOUT_SECONDS = 3.0
"""An observer that has sent no pose for so long, such as a hidden tab, is sent nothing."""
_MAX_IN_FLIGHT = 2
_PEAK_BITRATE, _REFRESH_BITRATE = 2_000_000, 384_000


class TransmissionAdaptor:
    """The transmission adaptor of one observer.

    Missing references go at once. Fresher ones go only while all that is sent stays within a 3G link's rate.
    """

    def __init__(self) -> None:
        self._pose: PoseReport | None = None
        self._reported_at = self._may_refresh_at = -math.inf
        self._filter = KalmanFilter(0, 0)
        self._held: dict[tuple[int, int], CodedReference] = {}
        self._sent = 0
        self._rate_limit = TokenBucket(_PEAK_BITRATE / 8, MAX_REFERENCE_BYTES)

    def observe(self, pose: PoseReport, catalog: PathCatalog, now: float) -> None:
        if self._pose is None or pose.path != self._pose.path or pose.path == PLAYER or not catalog.course:
            self._filter = KalmanFilter(pose.position, now)
        else:
            # On a loop the filter counts on past the end.
            offset = catalog.course.paths[pose.path].offset(self._filter.position, pose.position)
            self._filter.update(self._filter.position + offset, now)
        self._pose = pose
        self._reported_at = now

    def forget(self) -> None:
        """The game has changed, and the client empties its cache."""
        self._held.clear()

    def wanted(self, catalog: PathCatalog, now: float) -> list[ReferenceKey]:
        """The references on both sides, and once the predicted viewpoint is past their midpoint, the one beyond."""
        if (
            (pose := self._pose) is None
            or now - self._reported_at > _TIMEOUT_SECONDS
            or not catalog.has(pose.path, pose.position)
        ):
            return []
        if pose.path == PLAYER or not catalog.course:
            return [ReferenceKey(PLAYER, 0, 0)]
        path = catalog.course.paths[pose.path]
        reference_steps = catalog.reference_steps[pose.path][pose.scale]
        after = min(bisect_right(reference_steps, pose.position), len(reference_steps) - 1)
        middle = (reference_steps[after - 1] + reference_steps[after]) / 2
        indices = [after - 1, after] if pose.position < middle else [after, after - 1]
        ahead = pose.position + self._filter.predict(self._reported_at + _LEAD_SECONDS) - self._filter.position
        if self._is_moving and (ahead > middle) == (self._filter.velocity > 0):
            indices.append(after + 1 if ahead > middle else after - 2)
        last = len(reference_steps) - 1
        steps = [reference_steps[index % last if path.closed else min(max(index, 0), last)] for index in indices]
        return [ReferenceKey(pose.path, step, self._resolution(pose, step)) for step in dict.fromkeys(steps)]

    def next(
        self, catalog: PathCatalog, cache: ReferenceCache, now: float, *, allow_nearest: bool = False
    ) -> CodedReference | None:
        """With `allow_nearest`, nothing can be rendered on request, and the nearest that there is stands in."""
        if self._pose is None or self._sent - self._pose.received >= _MAX_IN_FLIGHT:
            return None
        entries = []
        for key in self.wanted(catalog, now):
            entry = cache.similar(key)
            if entry is None and allow_nearest:
                entry = cache.nearest(key)
            if entry is not None:
                entries.append(entry)
        reference = next((entry.whole for entry in entries if entry.whole.key[:2] not in self._held), None)
        if reference is None and now >= self._may_refresh_at:
            reference = self._refresh(entries)
        if reference is None or not self._rate_limit.take(now, len(reference.data)):
            return None
        self._note(reference, now)
        return reference

    @property
    def _is_moving(self) -> bool:
        return abs(self._filter.velocity) > _RESTING_SPEED

    def _resolution(self, pose: PoseReport, step: int) -> int:
        """A reference is sent again at another size only to sharpen the view of someone who has stopped."""
        if (held := self._held.get((pose.path, step))) is None:
            return pose.resolution
        return held.key.resolution if self._is_moving else min(held.key.resolution, pose.resolution)

    def _refresh(self, entries: list[CacheEntry]) -> CodedReference | None:
        """The stalest goes first."""
        pairs = [(self._held[entry.whole.key[:2]], entry) for entry in entries]
        for held, (whole, latest) in sorted(pairs, key=lambda pair: pair[0].serial):
            if held.base != whole.serial:
                return whole
            if held.serial != latest.serial:
                return latest
        return None

    def _note(self, reference: CodedReference, now: float) -> None:
        self._sent += 1
        backlog = min(max(self._may_refresh_at - now, 0), _TIMEOUT_SECONDS)
        self._may_refresh_at = now + backlog + 8 * len(reference.data) / _REFRESH_BITRATE
        self._held.pop(reference.key[:2], None)
        self._held[reference.key[:2]] = reference._replace(data=b"")
        if len(self._held) > MAX_CACHED_REFERENCES:
            del self._held[next(iter(self._held))]
