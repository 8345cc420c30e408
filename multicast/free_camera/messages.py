"""What travels. A message is JSON, or a reference: a binary label and the packed view. Parsers raise GovemError."""

import json
import struct
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from grencoder import GovemError
from grencoder.free_camera.paths import LEVELS, SCALES, Course

TOPIC = "views"
VERSION = 1
PLAYER = 255
"""In place of a path: the game's own camera."""
LIMITS = {"path": (6, 5), "player": (5, 3)}
"""How many degrees an observer may look aside, and up or down."""
CACHED = 24
"""A client keeps this many references and drops the one that came first. The server does the same on its behalf."""
LONGEST_REFERENCE = 1_000_000
MAX_ORDERED = 64

_LABEL = struct.Struct("<BBHB?xxII")
_LONGEST_POSE = 256


class Key(NamedTuple):
    path: int
    step: int
    level: int


class Reference(NamedTuple):
    """Serials grow with time. A patch holds all that has changed since the whole reference whose serial is `base`."""

    key: Key
    serial: int
    base: int
    data: bytes
    in_motion: bool = False
    """Whether the scene moves, so that references of different ages disagree."""

    @property
    def is_patch(self) -> bool:
        return self.base != self.serial

    def serialize(self) -> bytes:
        return _LABEL.pack(VERSION, *self.key, self.in_motion, self.serial, self.base) + self.data

    @classmethod
    def parse(cls, message: bytes) -> Self:
        if not _LABEL.size < len(message) <= LONGEST_REFERENCE:
            raise _malformed("reference")
        version, path, step, level, in_motion, serial, base = _LABEL.unpack_from(message)
        if version != VERSION or level >= len(LEVELS):
            raise _malformed("reference")
        return cls(Key(path, step, level), serial, base, message[_LABEL.size :], in_motion)


def is_reference(message: bytes) -> bool:
    return not message.startswith(b"{")


@dataclass(frozen=True)
class Atlas:
    """What a publisher offers. `stations` lists the steps at which references stand, by path and by scale."""

    course: Course | None = None
    stations: list[list[list[int]]] = field(default_factory=list)
    player: bool = False

    def has(self, path: int, position: float) -> bool:
        if path == PLAYER:
            return self.player and position == 0
        paths = self.course.paths if self.course else ()
        return 0 <= path < len(paths) and 0 <= position <= paths[path].steps

    def serialize(self) -> bytes:
        return _text(**self._offer(), stations=self.stations)

    def welcome(self) -> bytes:
        """What an observer is told."""
        return _text(**self._offer(), limits=LIMITS)

    @classmethod
    def parse(cls, message: bytes) -> Self:
        fields = read_json(message)
        course, stations = fields.get("course") and Course.from_json(fields["course"]), fields.get("stations")
        paths = course.paths if course else ()
        if not (_is_list(stations, len(paths)) and all(_is_list(scales, len(SCALES)) for scales in stations)):
            raise _malformed("atlas")
        for path, scales in zip(paths, stations, strict=True):
            for steps in scales:
                is_valid = isinstance(steps, list) and all(_is_index(step, path.steps + 1) for step in steps)
                if not (is_valid and steps == sorted({0, *steps, path.steps})):
                    raise _malformed("atlas")
        return cls(course or None, stations, fields.get("player") is True)

    def _offer(self) -> dict[str, object]:
        return {"course": self.course and self.course.as_json(), "player": self.player}


class Order(NamedTuple):
    """What the server wants rendered and kept fresh, the most urgent first, each with the base that it has, or 0.

    On a delayed channel an order would come too late for whoever gave rise to it, so it is for `stock` of all paths.
    """

    wanted: dict[Key, int]
    needs_atlas: bool = False
    stock: bool = False

    def serialize(self) -> bytes:
        return _text(
            wanted=[[*key, base] for key, base in self.wanted.items()], needs_atlas=self.needs_atlas, stock=self.stock
        )

    @classmethod
    def parse(cls, message: bytes) -> Self:
        fields, bounds = read_json(message), (PLAYER + 1, 2**16, len(LEVELS), 2**32)
        rows = fields.get("wanted")
        if not isinstance(rows, list) or len(rows) > MAX_ORDERED:
            raise _malformed("order")
        if not all(_is_list(row, len(bounds)) and all(map(_is_index, row, bounds)) for row in rows):
            raise _malformed("order")
        return cls(
            {Key(*row[:3]): row[3] for row in rows}, fields.get("needs_atlas") is True, fields.get("stock") is True
        )


class Pose(NamedTuple):
    """Where an observer is, which references it wants, and how many it has had. It cannot name any other camera."""

    path: int
    position: float
    scale: int
    level: int
    received: int

    def serialize(self) -> bytes:
        return _text(**self._asdict())

    @classmethod
    def parse(cls, message: bytes, atlas: Atlas) -> Self:
        fields: Any = read_json(message) if len(message) <= _LONGEST_POSE else {}
        pose = cls(*(fields.get(name) for name in cls._fields))
        bounds = ((pose.path, PLAYER + 1), (pose.scale, len(SCALES)), (pose.level, len(LEVELS)), (pose.received, 2**32))
        if not (all(_is_index(*bound) for bound in bounds) and type(pose.position) in (int, float)):
            raise _malformed("pose")
        if not atlas.has(pose.path, pose.position):
            raise GovemError("the pose is on none of the game's paths: keep to those that are offered")
        return pose


def coming() -> bytes:
    """Goes just ahead of each reference. The time between the two shows the client its bandwidth."""
    return _text(coming=True)


def read_json(message: bytes) -> Any:
    try:
        fields = json.loads(message)
    except (ValueError, RecursionError):
        raise _malformed("message") from None
    if not isinstance(fields, dict) or fields.get("version") != VERSION:
        raise _malformed("message")
    return fields


def _text(**fields: object) -> bytes:
    return json.dumps({"version": VERSION, **fields}, separators=(",", ":")).encode()


def _is_list(value: object, length: int) -> bool:
    return isinstance(value, list) and len(value) == length


def _is_index(value: object, count: int) -> bool:
    return type(value) is int and 0 <= value < count


def _malformed(what: str) -> GovemError:
    return GovemError(f"the free camera's {what} is malformed: use the same govem at both ends")
