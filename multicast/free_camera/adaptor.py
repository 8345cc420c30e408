"""Which reference one observer gets next, and when: the paper's transmission adaptor (algorithm 2)."""

import math
from bisect import bisect_right

from multicast.congestion.token_bucket import TokenBucket
from multicast.free_camera.kalman import Kalman
from multicast.free_camera.library import Entry, Library
from multicast.free_camera.messages import CACHED, LONGEST_REFERENCE, PLAYER, Atlas, Key, Pose, Reference

_LEAD_SECONDS = 0.5
_RESTING_SPEED = 1.0
"""Steps a second."""
_SILENCE = 3.0
"""An observer that has not spoken for so long, such as a hidden tab, is sent nothing."""
_MAX_IN_FLIGHT = 2
_PEAK_BITRATE, _REFRESH_BITRATE = 2_000_000, 384_000


class Adaptor:
    """Missing references go at once. Fresher ones go only while all that is sent stays within a 3G link's rate."""

    def __init__(self) -> None:
        self._pose: Pose | None = None
        self._heard_at = self._may_refresh_at = -math.inf
        self._filter = Kalman(0, 0)
        self._held: dict[tuple[int, int], Reference] = {}
        self._sent = 0
        self._allowance = TokenBucket(_PEAK_BITRATE / 8, LONGEST_REFERENCE)

    def observe(self, pose: Pose, atlas: Atlas, now: float) -> None:
        if self._pose is None or pose.path != self._pose.path or pose.path == PLAYER or not atlas.course:
            self._filter = Kalman(pose.position, now)
        else:
            # On a loop the filter counts on past the end.
            way = atlas.course.paths[pose.path].offset(self._filter.position, pose.position)
            self._filter.update(self._filter.position + way, now)
        self._pose, self._heard_at = pose, now

    def forget(self) -> None:
        """The game has changed, and the client empties its cache."""
        self._held.clear()

    def wanted(self, atlas: Atlas, now: float) -> list[Key]:
        """The references on both sides, and once the predicted viewpoint is past their midpoint, the one beyond."""
        if (pose := self._pose) is None or now - self._heard_at > _SILENCE or not atlas.has(pose.path, pose.position):
            return []
        if pose.path == PLAYER or not atlas.course:
            return [Key(PLAYER, 0, 0)]
        path, stations = atlas.course.paths[pose.path], atlas.stations[pose.path][pose.scale]
        after = min(bisect_right(stations, pose.position), len(stations) - 1)
        middle = (stations[after - 1] + stations[after]) / 2
        indices = [after - 1, after] if pose.position < middle else [after, after - 1]
        ahead = pose.position + self._filter.predict(self._heard_at + _LEAD_SECONDS) - self._filter.position
        if self._is_moving and (ahead > middle) == (self._filter.velocity > 0):
            indices.append(after + 1 if ahead > middle else after - 2)
        last = len(stations) - 1
        steps = [stations[index % last if path.closed else min(max(index, 0), last)] for index in indices]
        return [Key(pose.path, step, self._level(pose, step)) for step in dict.fromkeys(steps)]

    def next(self, atlas: Atlas, library: Library, now: float, *, make_do: bool = False) -> Reference | None:
        """With `make_do`, nothing can be rendered to order, and the nearest that there is stands in."""
        if self._pose is None or self._sent - self._pose.received >= _MAX_IN_FLIGHT:
            return None
        found = (library.similar(key) or (library.nearest(key) if make_do else None) for key in self.wanted(atlas, now))
        entries = [entry for entry in found if entry]
        reference = next((entry.whole for entry in entries if entry.whole.key[:2] not in self._held), None)
        if reference is None and now >= self._may_refresh_at:
            reference = self._refresh(entries)
        if reference is None or not self._allowance.take(now, len(reference.data)):
            return None
        self._note(reference, now)
        return reference

    @property
    def _is_moving(self) -> bool:
        return abs(self._filter.velocity) > _RESTING_SPEED

    def _level(self, pose: Pose, step: int) -> int:
        """A reference is sent again at another size only to sharpen the view of someone who has stopped."""
        if (held := self._held.get((pose.path, step))) is None:
            return pose.level
        return held.key.level if self._is_moving else min(held.key.level, pose.level)

    def _refresh(self, entries: list[Entry]) -> Reference | None:
        """The stalest goes first."""
        pairs = [(self._held[entry.whole.key[:2]], entry) for entry in entries]
        for held, (whole, latest) in sorted(pairs, key=lambda pair: pair[0].serial):
            if held.base != whole.serial:
                return whole
            if held.serial != latest.serial:
                return latest
        return None

    def _note(self, reference: Reference, now: float) -> None:
        self._sent += 1
        backlog = min(max(self._may_refresh_at - now, 0), _SILENCE)
        self._may_refresh_at = now + backlog + 8 * len(reference.data) / _REFRESH_BITRATE
        self._held.pop(reference.key[:2], None)
        self._held[reference.key[:2]] = reference._replace(data=b"")
        if len(self._held) > CACHED:
            del self._held[next(iter(self._held))]
