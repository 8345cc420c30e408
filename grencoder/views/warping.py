"""Carry a reference to another camera: its depth forwards, as squares, and then each pixel back to its place there.

As in the encoders, a matrix takes (x, y, depth, 1) in one picture to homogeneous (x, y, depth, w) in the other.
The watch page's shaders do the same, step for step.
"""

import math
from typing import NamedTuple

import numpy as np

from grencoder.errors import GovemError
from grencoder.frame import Camera
from grencoder.jit import entry, inline
from grencoder.scaling import Size
from grencoder.views.view import EDGE_BEND, UNKNOWN, Floats, Matrix, Pixels, View, to_window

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
    forward = to_window(camera, size) @ np.linalg.inv(to_window(reference.camera, reference.size))
    zoom = abs(size[1] * camera.projection[1, 1] / (reference.size[1] * reference.camera.projection[1, 1]))
    pixels, nearness = np.ascontiguousarray(reference.pixels), np.ascontiguousarray(reference.nearness)
    planes = pixels.reshape(len(pixels), -1), nearness, nearness.copy(), np.full(size[::-1], UNKNOWN, np.float32)
    result = Warp(*planes, _rows(forward), _rows(np.linalg.inv(forward)), float(zoom))
    _add_rims(result.nearness, result.rimmed)
    _scatter(result)
    return result


@inline
def front(warp: Warp, x: int, y: int) -> Hit:
    """Squares overhang an outline. Where the reference denies one, the surface behind it gets its turn."""
    hit = _trace(warp, x, y, warp.squares[y, x])
    return hit if hit.nearness >= 0 else _trace(warp, x, y, _farthest(warp.squares, x, y))


@inline
def behind(warp: Warp, x: int, y: int, limit: float) -> Hit:
    """What else the reference shows at this pixel, if that is less near than `limit`."""
    guess = _farthest(warp.squares, x, y)
    return _trace(warp, x, y, guess) if guess < limit else MISS


def _rows(matrix: Matrix) -> Rows:
    return tuple(map(tuple, matrix.tolist()))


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
def _rim(own: float, neighbour: float, opposite: float) -> float:
    is_step = (own >= 0) & (neighbour >= opposite) & (neighbour + opposite - 2 * own > EDGE_BEND * neighbour)
    return neighbour if is_step else own


@entry
def _scatter(warp: Warp) -> None:
    squares = warp.squares
    height, width = squares.shape
    for row in range(warp.rimmed.shape[0]):
        for column in range(warp.rimmed.shape[1]):
            x, y, nearness, scale = _carry(warp.forward, column, row, warp.rimmed[row, column])
            if warp.rimmed[row, column] >= 0 and scale > 0 and _is_inside(squares, x, y):
                half = min(warp.zoom * scale + _OVERLAP, _LARGEST_SQUARE) / 2
                for down in range(max(math.ceil(y - half), 0), min(math.ceil(y + half), height)):
                    for across in range(max(math.ceil(x - half), 0), min(math.ceil(x + half), width)):
                        squares[down, across] = max(squares[down, across], nearness)


@inline
def _trace(warp: Warp, x: int, y: int, guess: float) -> Hit:
    """A miss, if the reference shows another surface there."""
    column, row, expected, scale = _carry(warp.backward, x, y, guess)
    if guess < 0 or scale <= 0 or not _is_inside(warp.rimmed, column, row):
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
def _farthest(squares: Floats, x: int, y: int) -> float:
    height, width = squares.shape
    farthest = math.inf
    for down in range(-1, 2):
        for across in range(-1, 2):
            row, column = y + _STEP_BEHIND * down, x + _STEP_BEHIND * across
            other = squares[min(max(row, 0), height - 1), min(max(column, 0), width - 1)]
            farthest = min(farthest, other if other >= 0 else math.inf)
    return farthest if farthest < math.inf else UNKNOWN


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
