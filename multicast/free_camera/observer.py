"""A client of the free camera, without its window and its socket. The watch page's scripts mirror it."""

import math
from typing import NamedTuple

from grencoder import Camera
from grencoder.free_camera import packing
from grencoder.free_camera.paths import STEPS_PER_SECOND, CameraPath, Course
from grencoder.free_camera.synthesis import no_reference_quality, synthesize
from grencoder.free_camera.view import View, swung
from grencoder.media.scaling import Size
from multicast.free_camera.messages import (
    MAX_CACHED_REFERENCES,
    MAX_LOOK_DEGREES,
    PLAYER,
    CodedReference,
    PoseReport,
    is_reference,
    read_course,
    read_json,
)
from multicast.free_camera.negotiator import Negotiator

_MAX_REACH_STEPS = 12 * STEPS_PER_SECOND
"""A reference that is further away than this is of no use."""
_MAX_OFFLINE_STEPS = 3 * STEPS_PER_SECOND
"""How far an observer may go beyond its references while the link is down."""
_DRAG_STEPS, _DRAG_DEGREES = 40, 40


class DecodedReference(NamedTuple):
    """A reference that the client has unpacked: its header, its last whole view, and that view as patched."""

    header: CodedReference
    whole: View
    view: View


class FreeCameraObserver:
    """A client's state, free of I/O: its pose, its cache of references, and the view synthesised from them."""

    def __init__(self, negotiator: Negotiator | None = None) -> None:
        self.negotiator = negotiator or Negotiator()
        self.course: Course | None = None
        self.path_names: dict[int, str] = {}
        """The names of the paths on offer."""
        self.path = PLAYER
        self.position = 0.0
        self.yaw = 0.0
        self.pitch = 0.0
        self.is_connected = False
        self._cache: dict[tuple[int, int], DecodedReference] = {}
        self._received = 0
        self._announced_at = 0.0

    @property
    def limits(self) -> tuple[int, int]:
        return MAX_LOOK_DEGREES["player" if self.path == PLAYER else "path"]

    @property
    def camera_path(self) -> CameraPath | None:
        return self.course.paths[self.path] if self.course and self.path != PLAYER else None

    @property
    def is_between_references(self) -> bool:
        return self._gap(self.position) == 0

    def disconnect(self) -> None:
        self.is_connected = False
        self._received = 0

    def choose(self, path: int) -> None:
        self.path = path
        self.position = 0.0
        self.yaw = 0.0
        self.pitch = 0.0

    def move(self, steps: float) -> None:
        if camera_path := self.camera_path:
            goal = camera_path.onto(self.position + steps)
            if self.is_connected or self._gap(goal) <= max(_MAX_OFFLINE_STEPS, self._gap(self.position)):
                self.position = goal

    def look(self, yaw: float, pitch: float) -> None:
        max_yaw, max_pitch = self.limits
        self.yaw = min(max(self.yaw + yaw, -max_yaw), max_yaw)
        self.pitch = min(max(self.pitch + pitch, -max_pitch), max_pitch)

    def drag(self, across: float, down: float) -> None:
        """In widths of the picture. The way that the path runs on the screen moves along it, and the other looks."""
        if not (self.course and self.camera_path):
            return self.look(-_DRAG_DEGREES * across, _DRAG_DEGREES * down)
        behind, ahead = (self.camera_path.aim(self.position + offset)[0] for offset in (-1, 1))
        right, up, back = self.course.camera(self.path, self.position).view[:3, :3] @ (ahead - behind)
        if abs(right) > math.hypot(up, back):
            self.move(-_DRAG_STEPS * across * math.copysign(1, right))
            self.look(0, _DRAG_DEGREES * down)
        else:
            self.move(_DRAG_STEPS * down)
            self.look(-_DRAG_DEGREES * across, 0)

    def pose(self) -> bytes | None:
        """What to tell the server, several times a second."""
        if not (self.is_connected and self.path in self.path_names):
            return None
        return PoseReport(
            self.path, self.position, self.negotiator.scale, self.negotiator.resolution, self._received
        ).serialize()

    def receive(self, message: bytes, now: float) -> None:
        if is_reference(message):
            reference = CodedReference.parse(message)
            self._received += 1
            self.negotiator.note_transfer(len(message), now - self._announced_at)
            self._store(reference)
        elif "coming" in (fields := read_json(message)):
            self._announced_at = now
        else:
            self._welcome(read_course(fields), fields.get("player") is True)

    def picture(self, size: Size | None = None) -> View | None:
        """The view from where the observer is, or None while no reference is near. Any size keeps the field of view."""
        if (camera_path := self.camera_path) is None or self.course is None:
            if (latest := self._cache.get((PLAYER, 0))) is None:
                return None
            camera = swung(latest.view.camera, self.yaw, self.pitch, 1 / latest.view.typical_inverse_depth)
            return synthesize(latest.whole, latest.view, 1, camera, size or latest.view.size)
        if not (pair := self._neighbors(self.position)):
            return None
        before, first = pair[0]
        after, second = pair[-1]
        share = before / (before - after) if before != after else 0
        if first.header.in_motion or second.header.in_motion:
            # A blend of two moments would show every player twice.
            first, second = sorted((first, second), key=lambda held: held.header.serial)
            share = 1
        return synthesize(
            first.view, second.view, share, self._camera(self.course, camera_path), size or self.course.size
        )

    def _camera(self, course: Course, camera_path: CameraPath) -> Camera:
        pivot = 0 if camera_path.on_foot else math.dist(*camera_path.aim(self.position))
        return swung(course.camera(self.path, self.position), self.yaw, self.pitch, pivot)

    def _welcome(self, course: Course | None, player: bool) -> None:
        is_new = course != self.course
        self.course = course
        self.is_connected = True
        self.path_names = dict(enumerate(path.name for path in course.paths)) if course else {}
        self.path_names |= {PLAYER: "player"} if player else {}
        if is_new:
            self._cache.clear()
        if is_new or self.path not in self.path_names:
            self.choose(next(iter(self.path_names), PLAYER))

    def _store(self, reference: CodedReference) -> None:
        place = reference.key[:2]
        old = self._cache.pop(place, None)
        if not reference.is_patch:
            view = self._unpack(reference, None)
            if old is None and reference.key.path == self.path:
                self._negotiate(reference, view)
            # The player's views get no patches. There the one before fills the holes that the HUD leaves.
            self._cache[place] = DecodedReference(reference, old.view if old and place[0] == PLAYER else view, view)
        elif old is not None and old.header.base == reference.base:
            self._cache[place] = DecodedReference(reference, old.whole, self._unpack(reference, old.whole))
        if len(self._cache) > MAX_CACHED_REFERENCES:
            del self._cache[next(iter(self._cache))]

    def _negotiate(self, reference: CodedReference, view: View) -> None:
        _, step, resolution = reference.key
        if self.course and (pair := self._neighbors(step)):
            apart, neighbor = min(pair, key=lambda found: abs(found[0]))
            halfway = self.course.camera(self.path, step + apart / 2)
            quality = self._quality(DecodedReference(reference, view, view), neighbor, halfway, self.course.size)
            seconds = max(abs(apart), 1) / STEPS_PER_SECOND
            self.negotiator.note_reference(len(reference.data), resolution, seconds, quality, self._announced_at)

    def _unpack(self, reference: CodedReference, base: View | None) -> View:
        return packing.unpack(reference.data, base)

    def _quality(self, held: DecodedReference, neighbor: DecodedReference, camera: Camera, size: Size) -> float:
        return no_reference_quality(held.view, neighbor.view, camera, size)

    def _neighbors(self, position: float) -> list[tuple[float, DecodedReference]]:
        """The nearest reference on each side that has one, with the signed offset to it."""
        if (camera_path := self.camera_path) is None:
            return []
        offsets = {
            camera_path.offset(position, step): held for (path, step), held in self._cache.items() if path == self.path
        }
        before = max((offset for offset in offsets if -_MAX_REACH_STEPS <= offset <= 0), default=None)
        after = min((offset for offset in offsets if 0 < offset <= _MAX_REACH_STEPS), default=None)
        return [(offset, offsets[offset]) for offset in (before, after) if offset is not None]

    def _gap(self, position: float) -> float:
        offsets = [abs(offset) for offset, _ in self._neighbors(position)]
        return 0 if len(offsets) == 2 else min(offsets, default=math.inf)
