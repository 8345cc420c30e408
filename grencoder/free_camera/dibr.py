"""Carry a reference to another camera: its depth forwards, as squares, and then each pixel back to its place there.

As in the encoders, a matrix takes (x, y, depth, 1) in one picture to homogeneous (x, y, depth, w) in the other.
The watch page's shaders do the same, step for step.
"""

import math
from typing import NamedTuple

import numpy as np

from grencoder.errors import GovemError
from grencoder.frame import Camera
from grencoder.free_camera.view import EDGE_BEND, UNKNOWN, Floats, Matrix, Pixels, View, to_window
from grencoder.jit import entry, inline
from grencoder.media.scaling import Size

SAME_SURFACE = 0.03
"""Two points lie on one surface if their nearness differs by no more than this share."""

_OVERLAP = 0.75
"""Pixels by which a square outgrows its share of the picture, so that slopes show no cracks."""
_LARGEST_SQUARE = 8.0
_CLOSE = 0.7
"""Pixels of the reference."""
_STEP_BEHIND = 2
_TAPS = 4

Rows = tuple[tuple[float, ...], ...]
"""A matrix by value, which stays in registers."""


class Warp(NamedTuple):
    """A reference as another camera sees it."""

    pixels: Pixels
    """Rows of RGB bytes."""
    nearness: Floats
    rimmed: Floats
    """The nearness with a rim round each outline. Pixels there mix two colours, and go with the nearer surface."""
    squares: Floats
    """The rimmed nearness in the other picture."""
    farthest: Floats
    """The least of that round each pixel, or infinity where no square is near."""
    forward: Rows
    backward: Rows
    zoom: float


class Hit(NamedTuple):
    """Where the reference shows a pixel of the other picture, and how near that is to each of the cameras."""

    column: float
    row: float
    shown: float
    nearness: float


MISS = Hit(0.0, 0.0, UNKNOWN, UNKNOWN)


def warp(reference: View, camera: Camera, size: Size) -> Warp:
    if min(reference.size) < _TAPS:
        raise GovemError(f"a reference view has {reference.size} pixels: give sides of at least {_TAPS}")
    here, there = to_window(reference.camera, reference.size), to_window(camera, size)
    forward, backward = _between(here, there), _between(there, here)
    zoom = _focal_length(camera, size) / _focal_length(reference.camera, reference.size)
    nearness, squares = np.ascontiguousarray(reference.nearness), np.full(size[::-1], UNKNOWN, np.float32)
    rows, rimmed = np.ascontiguousarray(reference.pixels).reshape(len(nearness), -1), nearness.copy()
    _add_rims(nearness, rimmed)
    _scatter(rimmed, forward, zoom, squares)
    return Warp(rows, nearness, rimmed, squares, _farthest(squares), forward, backward, zoom)


@inline
def front(warp: Warp, x: int, y: int) -> Hit:
    """Squares overhang an outline. Where the reference denies one, the surface behind it gets its turn."""
    hit = _trace(warp, x, y, warp.squares[y, x])
    return hit if hit.nearness >= 0 else _trace(warp, x, y, warp.farthest[y, x])


@inline
def behind(warp: Warp, x: int, y: int, limit: float) -> Hit:
    """What else the reference shows at this pixel, if that is less near than `limit`."""
    return _trace(warp, x, y, warp.farthest[y, x]) if warp.farthest[y, x] < limit else MISS


@inline
def sees_through(warp: Warp, x: int, y: int, nearness: float) -> bool:
    """Whether the reference shows that there is nothing at this point of the other picture."""
    column, row, expected, scale = _carry(warp.backward, x, y, nearness)
    if not (scale > 0 and _is_inside(warp.rimmed, column, row)):
        return False
    return 0 <= warp.rimmed[int(row + 0.5), int(column + 0.5)] < (1 - SAME_SURFACE) * expected


def _between(start: Matrix, end: Matrix) -> Rows:
    return tuple(map(tuple, (end @ np.linalg.inv(start)).tolist()))


def _focal_length(camera: Camera, size: Size) -> float:
    return size[1] * float(np.linalg.norm(camera.projection[1, :2])) / 2


def _farthest(squares: Floats) -> Floats:
    step = _STEP_BEHIND
    least = np.pad(np.where(squares < 0, np.float32(np.inf), squares), step, "edge")
    least = np.minimum(np.minimum(least[: -2 * step], least[step:-step]), least[2 * step :])
    return np.minimum(np.minimum(least[:, : -2 * step], least[:, step:-step]), least[:, 2 * step :])


@entry
def _add_rims(nearness: Floats, rimmed: Floats) -> None:
    """Depth is sampled low in its pixel, so a rim need not reach as far upwards as downwards."""
    for y in range(nearness.shape[0] - 2):
        above, level, below = nearness[y], nearness[y + 1], nearness[y + 2]
        for x in range(nearness.shape[1] - 2):
            own = level[x + 1]
            beside = _rim(own, max(level[x], level[x + 2]), min(level[x], level[x + 2]))
            upright = _rim(own, max(above[x + 1], below[x + 1]), min(above[x + 1], below[x + 1]))
            aslant = max(_rim(own, above[x], below[x + 2]), _rim(own, above[x + 2], below[x]))
            rimmed[y + 1, x + 1] = max(max(beside, upright), max(aslant, own))


@inline
def _rim(own: float, neighbor: float, opposite: float) -> float:
    is_step = (own >= 0) & (neighbor >= opposite) & (neighbor + opposite - 2 * own > EDGE_BEND * neighbor)
    return neighbor if is_step else own


@entry
def _scatter(rimmed: Floats, forward: Rows, zoom: float, squares: Floats) -> None:
    height, width = squares.shape
    for row in range(rimmed.shape[0]):
        for column in range(rimmed.shape[1]):
            x, y, nearness, scale = _carry(forward, column, row, rimmed[row, column])
            if rimmed[row, column] >= 0 and scale > 0 and _is_inside(squares, x, y):
                half = min(zoom * scale + _OVERLAP, _LARGEST_SQUARE) / 2
                for down in range(max(math.ceil(y - half), 0), min(math.ceil(y + half), height)):
                    for across in range(max(math.ceil(x - half), 0), min(math.ceil(x + half), width)):
                        squares[down, across] = max(squares[down, across], nearness)


@inline
def _trace(warp: Warp, x: int, y: int, guess: float) -> Hit:
    """A miss, if the reference shows another surface there."""
    column, row, expected, scale = _carry(warp.backward, x, y, guess)
    if not (0 <= guess < math.inf and scale > 0 and _is_inside(warp.rimmed, column, row)):
        return MISS
    shown = warp.rimmed[int(row + 0.5), int(column + 0.5)]
    # A square is as near as its nearest part, so on a slope the guess is a little off.
    nearness = _carry(warp.forward, column, row, shown)[2]
    better_column, better_row, _, _ = _carry(warp.backward, x, y, nearness)
    is_close = abs(better_column - column) + abs(better_row - row) < _CLOSE
    if shown < 0 or not (is_close or abs(shown - expected) <= SAME_SURFACE * expected):
        return MISS
    return Hit(better_column, better_row, np.float64(shown), max(nearness, 0.0))


@inline
def _carry(matrix: Rows, x: float, y: float, nearness: float) -> tuple[float, float, float, float]:
    """The last value is how much larger things look there, and negative behind the camera."""
    scale = 1 / _apply(matrix[3], x, y, nearness)
    return scale * _apply(matrix[0], x, y, nearness), scale * _apply(matrix[1], x, y, nearness), scale * nearness, scale


@inline
def _apply(row: tuple[float, ...], x: float, y: float, nearness: float) -> float:
    return row[0] * x + row[1] * y + row[2] * nearness + row[3]


@inline
def _is_inside(plane: Floats, x: float, y: float) -> bool:
    return -0.5 < x < plane.shape[1] - 0.5 and -0.5 < y < plane.shape[0] - 0.5
