"""A client of the free camera, without its window and its socket. The watch page's scripts mirror it."""

import math
from typing import NamedTuple

from grencoder import Camera
from grencoder.free_camera import packing
from grencoder.free_camera.paths import STEPS_PER_SECOND, CameraPath, Course
from grencoder.free_camera.synthesis import no_reference_quality, synthesize
from grencoder.free_camera.view import View, swung
from grencoder.media.scaling import Size
from multicast.free_camera.messages import CACHED, LIMITS, PLAYER, Pose, Reference, is_reference, read_json
from multicast.free_camera.negotiator import Negotiator

_REACH = 12 * STEPS_PER_SECOND
"""A reference that is further away than this is of no use."""
_STRAY = 3 * STEPS_PER_SECOND
"""How far an observer may go beyond its references while the link is down."""
_DRAG_STEPS, _DRAG_DEGREES = 40, 40


class Held(NamedTuple):
    label: Reference
    whole: View
    view: View


class Observer:
    def __init__(self, negotiator: Negotiator | None = None) -> None:
        self.negotiator = negotiator or Negotiator()
        self.course: Course | None = None
        self.modes: dict[int, str] = {}
        """The names of the paths on offer."""
        self.path, self.position, self.yaw, self.pitch = PLAYER, 0.0, 0.0, 0.0
        self.is_connected = False
        self._cache: dict[tuple[int, int], Held] = {}
        self._received, self._announced_at = 0, 0.0

    @property
    def limits(self) -> tuple[int, int]:
        return LIMITS["player" if self.path == PLAYER else "path"]

    @property
    def route(self) -> CameraPath | None:
        return self.course.paths[self.path] if self.course and self.path != PLAYER else None

    @property
    def is_between_references(self) -> bool:
        return self._gap(self.position) == 0

    def disconnect(self) -> None:
        self.is_connected, self._received = False, 0

    def choose(self, path: int) -> None:
        self.path, self.position, self.yaw, self.pitch = path, 0.0, 0.0, 0.0

    def move(self, steps: float) -> None:
        if route := self.route:
            goal = route.onto(self.position + steps)
            if self.is_connected or self._gap(goal) <= max(_STRAY, self._gap(self.position)):
                self.position = goal

    def look(self, yaw: float, pitch: float) -> None:
        side_data, upright = self.limits
        self.yaw, self.pitch = (
            min(max(self.yaw + yaw, -side_data), side_data),
            min(max(self.pitch + pitch, -upright), upright),
        )

    def drag(self, across: float, down: float) -> None:
        """In widths of the picture. The way that the path runs on the screen moves along it, and the other looks."""
        if not (self.course and self.route):
            return self.look(-_DRAG_DEGREES * across, _DRAG_DEGREES * down)
        behind, ahead = (self.route.aim(self.position + way)[0] for way in (-1, 1))
        right, up, back = self.course.camera(self.path, self.position).view[:3, :3] @ (ahead - behind)
        if abs(right) > math.hypot(up, back):
            self.move(-_DRAG_STEPS * across * math.copysign(1, right))
            self.look(0, _DRAG_DEGREES * down)
        else:
            self.move(_DRAG_STEPS * down)
            self.look(-_DRAG_DEGREES * across, 0)

    def pose(self) -> bytes | None:
        """What to tell the server, several times a second."""
        if not (self.is_connected and self.path in self.modes):
            return None
        return Pose(self.path, self.position, self.negotiator.scale, self.negotiator.level, self._received).serialize()

    def receive(self, message: bytes, now: float) -> None:
        if is_reference(message):
            reference = Reference.parse(message)
            self._received += 1
            self.negotiator.note_transfer(len(message), now - self._announced_at)
            self._store(reference)
        elif "coming" in (fields := read_json(message)):
            self._announced_at = now
        else:
            self._welcome(fields.get("course") and Course.from_json(fields["course"]), fields.get("player") is True)

    def picture(self, size: Size | None = None) -> View | None:
        """The view from where the observer is, or None while no reference is near. Any size keeps the field of view."""
        if (route := self.route) is None or self.course is None:
            if (latest := self._cache.get((PLAYER, 0))) is None:
                return None
            camera = swung(latest.view.camera, self.yaw, self.pitch, 1 / latest.view.typical_nearness)
            return synthesize(latest.whole, latest.view, 1, camera, size or latest.view.size)
        if not (pair := self._neighbors(self.position)):
            return None
        (before, first), (after, second) = pair[0], pair[-1]
        share = before / (before - after) if before != after else 0
        if first.label.in_motion or second.label.in_motion:
            # A blend of two moments would show every player twice.
            (first, second), share = sorted((first, second), key=lambda held: held.label.serial), 1
        return synthesize(first.view, second.view, share, self._camera(self.course, route), size or self.course.size)

    def _camera(self, course: Course, route: CameraPath) -> Camera:
        pivot = 0 if route.on_foot else math.dist(*route.aim(self.position))
        return swung(course.camera(self.path, self.position), self.yaw, self.pitch, pivot)

    def _welcome(self, course: Course | None, player: bool) -> None:
        is_new = course != self.course
        self.course, self.is_connected = course, True
        self.modes = dict(enumerate(path.name for path in course.paths)) if course else {}
        self.modes |= {PLAYER: "player"} if player else {}
        if is_new:
            self._cache.clear()
        if is_new or self.path not in self.modes:
            self.choose(next(iter(self.modes), PLAYER))

    def _store(self, reference: Reference) -> None:
        place = reference.key[:2]
        old = self._cache.pop(place, None)
        if not reference.is_patch:
            view = self._unpack(reference, None)
            if old is None and reference.key.path == self.path:
                self._negotiate(reference, view)
            # The player's views get no patches. There the one before fills the holes that the HUD leaves.
            self._cache[place] = Held(reference, old.view if old and place[0] == PLAYER else view, view)
        elif old is not None and old.label.base == reference.base:
            self._cache[place] = Held(reference, old.whole, self._unpack(reference, old.whole))
        if len(self._cache) > CACHED:
            del self._cache[next(iter(self._cache))]

    def _negotiate(self, reference: Reference, view: View) -> None:
        _, step, level = reference.key
        if self.course and (pair := self._neighbors(step)):
            apart, neighbor = min(pair, key=lambda one: abs(one[0]))
            halfway = self.course.camera(self.path, step + apart / 2)
            quality = self._quality(Held(reference, view, view), neighbor, halfway, self.course.size)
            seconds = max(abs(apart), 1) / STEPS_PER_SECOND
            self.negotiator.note_reference(len(reference.data), level, seconds, quality, self._announced_at)

    def _unpack(self, reference: Reference, base: View | None) -> View:
        return packing.unpack(reference.data, base)

    def _quality(self, held: Held, neighbor: Held, camera: Camera, size: Size) -> float:
        return no_reference_quality(held.view, neighbor.view, camera, size)

    def _neighbors(self, position: float) -> list[tuple[float, Held]]:
        """The nearest reference on each side that has one, with the signed way to it."""
        if (route := self.route) is None:
            return []
        ways = {route.offset(position, step): held for (path, step), held in self._cache.items() if path == self.path}
        before = max((way for way in ways if -_REACH <= way <= 0), default=None)
        after = min((way for way in ways if 0 < way <= _REACH), default=None)
        return [(way, ways[way]) for way in (before, after) if way is not None]

    def _gap(self, position: float) -> float:
        ways = [abs(way) for way, _ in self._neighbors(position)]
        return 0 if len(ways) == 2 else min(ways, default=math.inf)
