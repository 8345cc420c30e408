"""Camera paths: where a game lets observers go, and the cameras there."""

import re
from collections.abc import Sequence
from dataclasses import KW_ONLY, asdict, dataclass
from typing import Any, Self

import numpy as np

from grencoder.errors import GovemError
from grencoder.frame import Camera
from grencoder.free_camera.view import is_valid_camera, look_at, widened
from grencoder.media.scaling import Size

STEPS_PER_SECOND = 5
"""A position on a path is counted in steps of steady travel. References stand on whole steps."""
SCALES = (0.990, 0.985, 0.980)
"""The quality that views between two references keep, from the densest set of references to the sparsest."""
RESOLUTIONS = (1.6, 1.25, 1.125, 0.8, 0.625)
"""A reference's size over the view's, by resolution. For 640x480 they are the paper's, 1024x768 to 400x300."""
INITIAL_RESOLUTION = 2
"""For when nothing is known of the scene or the link: the largest size whose pixels are no finer than the view's."""
_MARGIN = 1.2
"""A reference is this much wider than a view, which leaves room to turn the head."""

_MAX_PATHS, _MAX_POINTS, _MAX_SECONDS = 8, 256, 600
_MAX_COORDINATE = 1e9
_SIDES = range(64, 1281)


@dataclass(frozen=True)
class CameraPath:
    """A path along which observers may move.

    The camera passes `eyes`, looking at `targets`, at even times over `seconds`. A closed path is a loop.

    Off the path, observers swing round the target; on foot they turn their heads instead.
    """

    name: str
    eyes: Sequence[Sequence[float]]
    targets: Sequence[Sequence[float]]
    seconds: float
    _: KW_ONLY
    closed: bool = False
    on_foot: bool = False
    up: Sequence[float] = (0, 0, 1)

    def __post_init__(self) -> None:
        if not re.fullmatch(r"\w[\w -]{0,23}", self.name):
            raise GovemError(f"a path is called {self.name!r}: give up to 24 letters, digits, spaces and hyphens")
        eyes, targets, up = (np.asarray(points, np.float64) for points in (self.eyes, self.targets, self.up))
        if (
            eyes.shape != targets.shape
            or eyes.shape[1:] != (3,)
            or up.shape != (3,)
            or not 2 <= len(eyes) <= _MAX_POINTS
        ):
            raise GovemError(f"the path {self.name}: give 2 to {_MAX_POINTS} eyes and as many targets, each as x, y, z")
        if not (np.abs([*eyes, *targets, up]) < _MAX_COORDINATE).all():
            raise GovemError(f"the path {self.name}: give finite points, within {_MAX_COORDINATE:g} of the origin")
        eyes, targets, up = (points.astype(np.float32).astype(np.float64) for points in (eyes, targets, up))
        if _looks_along(up, eyes - targets, self.closed):
            raise GovemError(f"the path {self.name} looks straight up or down on its way: give it a slant")
        if not 1 <= self.seconds <= _MAX_SECONDS:
            raise GovemError(f"the path {self.name} takes {self.seconds} s: give 1 to {_MAX_SECONDS}")
        for name, points in (("eyes", eyes), ("targets", targets), ("up", up)):
            object.__setattr__(self, name, points.tolist())

    @property
    def steps(self) -> int:
        return int(self.seconds * STEPS_PER_SECOND + 0.5)  # A half rounds up, as in a browser.

    def onto(self, position: float) -> float:
        return position % self.steps if self.closed else min(max(position, 0), self.steps)

    def offset(self, start: float, end: float) -> float:
        """The signed way from one position to another, the short way round a loop."""
        return (end - start + self.steps / 2) % self.steps - self.steps / 2 if self.closed else end - start

    def aim(self, position: float) -> tuple[np.ndarray, np.ndarray]:
        """The eye and the target."""
        count = len(self.eyes)
        index, share = divmod(self.onto(position) / self.steps * (count if self.closed else count - 1), 1)
        here, there = int(index) % count, (int(index) + 1) % count
        eye, target = (
            (1 - share) * np.array(points[here]) + share * np.array(points[there])
            for points in (self.eyes, self.targets)
        )
        return eye, target


@dataclass(frozen=True)
class Course:
    """The set of camera paths that a game offers, with the projection and size of the view along them."""

    projection: Sequence[Sequence[float]]
    paths: Sequence[CameraPath]
    size: Size = (640, 480)

    def __post_init__(self) -> None:
        projection = np.asarray(self.projection, np.float64)
        if (
            projection.shape != (4, 4)
            or list(projection[3]) != [0, 0, -1, 0]
            or not is_valid_camera(Camera(projection, np.eye(4)))
        ):
            raise GovemError("the views' projection is no perspective: give a 4x4 matrix as glFrustum makes")
        if len(self.size) != 2 or not all(side in _SIDES for side in self.size):
            raise GovemError(f"the views' size is {self.size}: give sides from {_SIDES[0]} to {_SIDES[-1]}")
        if len(self.paths) > _MAX_PATHS:
            raise GovemError(f"the game offers {len(self.paths)} paths: give at most {_MAX_PATHS}")
        object.__setattr__(self, "projection", projection.tolist())
        object.__setattr__(self, "size", tuple(map(int, self.size)))

    def camera(self, path: int, position: float) -> Camera:
        return Camera(np.array(self.projection), look_at(*self.paths[path].aim(position), self.paths[path].up))

    def reference(self, path: int, step: int, resolution: int) -> tuple[Camera, Size]:
        width, height = (2 * round(side * RESOLUTIONS[resolution] / 2) for side in self.size)
        return widened(self.camera(path, step), _MARGIN), (width, height)

    def as_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, fields: Any) -> Self:
        try:
            return cls(fields["projection"], [CameraPath(**path) for path in fields["paths"]], fields["size"])
        except (KeyError, TypeError, ValueError, OverflowError):
            raise GovemError("the list of camera paths is malformed: use the same govem at both ends") from None


def _looks_along(up: np.ndarray, sights: np.ndarray, closed: bool) -> bool:
    """Whether the camera has no sideways direction at some point, or flips it on the way to the next."""
    sides = np.cross(up, [*sights, sights[0]] if closed else sights)
    lengths = np.linalg.norm(sides, axis=1, keepdims=True)
    if not (lengths > 0).all():
        return True
    directions = sides / lengths
    return bool((np.linalg.norm(directions[1:] + directions[:-1], axis=1) < 1e-6).any())
