"""The free camera's wire format. Every `parse` raises SideChannelError.

A message is JSON, or a reference: a binary header and the packed view. Where a JSON key is not its field's name, the
class says so.
"""

import json
import struct
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from grencoder import GovemError
from grencoder.free_camera.paths import RESOLUTIONS, SCALES, Course
from multicast.rtsp.side_channel_error import SideChannelError

TOPIC = "views"
VERSION = 1
PLAYER = 255
"""In place of a path: the game's own camera."""
MAX_LOOK_DEGREES = {"path": (6, 5), "player": (5, 3)}
"""How many degrees an observer may look aside, and up or down."""
MAX_CACHED_REFERENCES = 24
"""A client keeps this many references and drops the one that came first. The server does the same on its behalf."""
MAX_REFERENCE_BYTES = 1_000_000
MAX_REQUESTED_VIEWS = 64

_REFERENCE_HEADER = struct.Struct("<BBHB?xxII")
_MAX_POSE_BYTES = 256
_POSE_KEYS = ("path", "position", "scale", "level", "received")


class ReferenceKey(NamedTuple):
    """The identity of a reference view: its path, its step on that, and its resolution."""

    path: int
    step: int
    resolution: int


class CodedReference(NamedTuple):
    """A packed reference view, whole or as a patch.

    Serials grow with time. A patch holds all that has changed since the whole reference whose serial is `base`.
    """

    key: ReferenceKey
    serial: int
    base: int
    data: bytes
    in_motion: bool = False
    """Whether the scene moves, so that references of different ages disagree."""

    @property
    def is_patch(self) -> bool:
        return self.base != self.serial

    def serialize(self) -> bytes:
        return _REFERENCE_HEADER.pack(VERSION, *self.key, self.in_motion, self.serial, self.base) + self.data

    @classmethod
    def parse(cls, message: bytes) -> Self:
        if not _REFERENCE_HEADER.size < len(message) <= MAX_REFERENCE_BYTES:
            raise _malformed("reference")
        version, path, step, resolution, in_motion, serial, base = _REFERENCE_HEADER.unpack_from(message)
        if version != VERSION or resolution >= len(RESOLUTIONS):
            raise _malformed("reference")
        return cls(ReferenceKey(path, step, resolution), serial, base, message[_REFERENCE_HEADER.size :], in_motion)


def is_reference(message: bytes) -> bool:
    return not message.startswith(b"{")


@dataclass(frozen=True)
class PathCatalog:
    """The catalogue of what a publisher offers.

    `reference_steps` ("stations" on the wire) lists the steps at which references stand, by path and by scale.
    """

    course: Course | None = None
    reference_steps: list[list[list[int]]] = field(default_factory=list)
    player: bool = False

    def has(self, path: int, position: float) -> bool:
        if path == PLAYER:
            return self.player and position == 0
        paths = self.course.paths if self.course else ()
        return 0 <= path < len(paths) and 0 <= position <= paths[path].steps

    def serialize(self) -> bytes:
        return _to_json(self._offer() | {"stations": self.reference_steps})

    def welcome(self) -> bytes:
        """What an observer is told."""
        return _to_json(self._offer() | {"limits": MAX_LOOK_DEGREES})

    @classmethod
    def parse(cls, message: bytes) -> Self:
        fields = read_json(message)
        course = read_course(fields)
        reference_steps = fields.get("stations")
        paths = course.paths if course else ()
        if not (
            _is_list(reference_steps, len(paths)) and all(_is_list(scales, len(SCALES)) for scales in reference_steps)
        ):
            raise _malformed("path catalogue")
        for path, scales in zip(paths, reference_steps, strict=True):
            for steps in scales:
                is_valid = isinstance(steps, list) and all(_is_index(step, path.steps + 1) for step in steps)
                if not (is_valid and steps == sorted({0, *steps, path.steps})):
                    raise _malformed("path catalogue")
        return cls(course, reference_steps, fields.get("player") is True)

    def _offer(self) -> dict[str, object]:
        return {"course": self.course and self.course.as_json(), "player": self.player}


class RenderRequest(NamedTuple):
    """The server's request for references to be rendered and kept fresh.

    The most urgent comes first, each with the base that the server has, or 0. On a delayed channel a request would come
    too late for whoever gave rise to it, so it asks to `prerender` all paths.
    On the wire the two flags are "needs_atlas" and "stock".
    """

    wanted: dict[ReferenceKey, int]
    needs_catalog: bool = False
    prerender: bool = False

    def serialize(self) -> bytes:
        rows = [[*key, base] for key, base in self.wanted.items()]
        return _to_json({"wanted": rows, "needs_atlas": self.needs_catalog, "stock": self.prerender})

    @classmethod
    def parse(cls, message: bytes) -> Self:
        fields = read_json(message)
        bounds = (PLAYER + 1, 2**16, len(RESOLUTIONS), 2**32)
        rows = fields.get("wanted")
        if not isinstance(rows, list) or len(rows) > MAX_REQUESTED_VIEWS:
            raise _malformed("render request")
        if not all(_is_list(row, len(bounds)) and all(map(_is_index, row, bounds)) for row in rows):
            raise _malformed("render request")
        wanted = {ReferenceKey(*row[:3]): row[3] for row in rows}
        return cls(wanted, fields.get("needs_atlas") is True, fields.get("stock") is True)


class PoseReport(NamedTuple):
    """An observer's report of where it is, which references it wants, and how many it has had.

    It cannot name any other camera. On the wire `resolution` is "level".
    """

    path: int
    position: float
    scale: int
    resolution: int
    received: int

    def serialize(self) -> bytes:
        return _to_json(dict(zip(_POSE_KEYS, self, strict=True)))

    @classmethod
    def parse(cls, message: bytes, catalog: PathCatalog) -> Self:
        fields: Any = read_json(message) if len(message) <= _MAX_POSE_BYTES else {}
        pose = cls(*(fields.get(name) for name in _POSE_KEYS))
        bounds = (
            (pose.path, PLAYER + 1),
            (pose.scale, len(SCALES)),
            (pose.resolution, len(RESOLUTIONS)),
            (pose.received, 2**32),
        )
        if not (all(_is_index(*bound) for bound in bounds) and type(pose.position) in (int, float)):
            raise _malformed("pose")
        if not catalog.has(pose.path, pose.position):
            raise SideChannelError("the pose is on none of the game's paths: keep to those that are offered")
        return pose


def transfer_notice() -> bytes:
    """Goes just ahead of each reference. The time between the two shows the client its bandwidth."""
    return _to_json({"coming": True})


def read_json(message: bytes) -> Any:
    try:
        fields = json.loads(message)
    except (ValueError, RecursionError):
        raise _malformed("message") from None
    if not isinstance(fields, dict) or fields.get("version") != VERSION:
        raise _malformed("message")
    return fields


def read_course(fields: Any) -> Course | None:
    """From a path catalogue or a welcome."""
    try:
        return Course.from_json(fields["course"]) if fields.get("course") else None
    except GovemError as error:
        raise SideChannelError(str(error)) from None


def _to_json(fields: dict[str, object]) -> bytes:
    return json.dumps({"version": VERSION, **fields}, separators=(",", ":")).encode()


def _is_list(value: object, length: int) -> bool:
    return isinstance(value, list) and len(value) == length


def _is_index(value: object, count: int) -> bool:
    return type(value) is int and 0 <= value < count


def _malformed(what: str) -> SideChannelError:
    return SideChannelError(f"the free camera's {what} is malformed: use the same govem at both ends")
