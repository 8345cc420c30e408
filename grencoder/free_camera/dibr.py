"""Depth-image-based rendering (DIBR): splat a reference's depth forwards, then trace each pixel back for its colour.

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
"""Two points lie on one surface if their inverse depth differs by no more than this share."""

_OVERLAP = 0.75
"""Pixels by which a splat outgrows its share of the picture, so that slopes show no cracks."""
_MAX_SPLAT_PIXELS = 8.0
_CLOSE_PIXELS = 0.7
"""Pixels of the reference."""
_STEP_BEHIND = 2
_TAPS = 4

Rows = tuple[tuple[float, ...], ...]
"""A matrix by value, which stays in registers."""


class WarpedView(NamedTuple):
    """A reference view, warped to another camera."""

    pixels: Pixels
    """Rows of RGB bytes."""
    inverse_depth: Floats
    dilated: Floats
    """The inverse depth, dilated at outlines. Pixels there mix two colours, and go with the nearer surface."""
    splats: Floats
    """The dilated inverse depth, splatted into the other picture."""
    farthest: Floats
    """The least of that round each pixel, or infinity where no splat is near."""
    forward: Rows
    backward: Rows
    magnification: float


class Hit(NamedTuple):
    """The point of a reference that shows a pixel of the other picture, with its inverse depth from each camera."""

    column: float
    row: float
    shown: float
    inverse_depth: float


MISS = Hit(0.0, 0.0, UNKNOWN, UNKNOWN)


def warp(reference: View, camera: Camera, size: Size) -> WarpedView:
    if min(reference.size) < _TAPS:
        raise GovemError(f"a reference view has {reference.size} pixels: give sides of at least {_TAPS}")
    here = to_window(reference.camera, reference.size)
    there = to_window(camera, size)
    forward, backward = _between(here, there), _between(there, here)
    magnification = _focal_length(camera, size) / _focal_length(reference.camera, reference.size)
    inverse_depth = np.ascontiguousarray(reference.inverse_depth)
    splats = np.full(size[::-1], UNKNOWN, np.float32)
    rows = np.ascontiguousarray(reference.pixels).reshape(len(inverse_depth), -1)
    dilated = inverse_depth.copy()
    _dilate_outlines(inverse_depth, dilated)
    _splat(dilated, forward, magnification, splats)
    return WarpedView(rows, inverse_depth, dilated, splats, _farthest(splats), forward, backward, magnification)


@inline
def front(warp: WarpedView, x: int, y: int) -> Hit:
    """Splats overhang an outline. Where the reference denies one, the surface behind it gets its turn."""
    hit = _trace(warp, x, y, warp.splats[y, x])
    return hit if hit.inverse_depth >= 0 else _trace(warp, x, y, warp.farthest[y, x])


@inline
def behind(warp: WarpedView, x: int, y: int, limit: float) -> Hit:
    """What else the reference shows at this pixel, if that is less near than `limit`."""
    return _trace(warp, x, y, warp.farthest[y, x]) if warp.farthest[y, x] < limit else MISS


@inline
def sees_through(warp: WarpedView, x: int, y: int, inverse_depth: float) -> bool:
    """Whether the reference shows that there is nothing at this point of the other picture."""
    column, row, expected, scale = _reproject(warp.backward, x, y, inverse_depth)
    if not (scale > 0 and _is_inside(warp.dilated, column, row)):
        return False
    return 0 <= warp.dilated[int(row + 0.5), int(column + 0.5)] < (1 - SAME_SURFACE) * expected


def _between(start: Matrix, end: Matrix) -> Rows:
    return tuple(map(tuple, (end @ np.linalg.inv(start)).tolist()))


def _focal_length(camera: Camera, size: Size) -> float:
    return size[1] * float(np.linalg.norm(camera.projection[1, :2])) / 2


def _farthest(splats: Floats) -> Floats:
    step = _STEP_BEHIND
    min_value = np.pad(np.where(splats < 0, np.float32(np.inf), splats), step, "edge")
    min_value = np.minimum(np.minimum(min_value[: -2 * step], min_value[step:-step]), min_value[2 * step :])
    return np.minimum(np.minimum(min_value[:, : -2 * step], min_value[:, step:-step]), min_value[:, 2 * step :])


@entry
def _dilate_outlines(inverse_depth: Floats, dilated: Floats) -> None:
    """Depth is sampled low in its pixel, so the dilation need not reach as far upwards as downwards."""
    for y in range(inverse_depth.shape[0] - 2):
        above = inverse_depth[y]
        middle = inverse_depth[y + 1]
        below = inverse_depth[y + 2]
        for x in range(inverse_depth.shape[1] - 2):
            own = middle[x + 1]
            horizontal = _dilate(own, max(middle[x], middle[x + 2]), min(middle[x], middle[x + 2]))
            vertical = _dilate(own, max(above[x + 1], below[x + 1]), min(above[x + 1], below[x + 1]))
            diagonal = max(_dilate(own, above[x], below[x + 2]), _dilate(own, above[x + 2], below[x]))
            dilated[y + 1, x + 1] = max(max(horizontal, vertical), max(diagonal, own))


@inline
def _dilate(own: float, neighbor: float, opposite: float) -> float:
    is_step = (own >= 0) & (neighbor >= opposite) & (neighbor + opposite - 2 * own > EDGE_BEND * neighbor)
    return neighbor if is_step else own


@entry
def _splat(dilated: Floats, forward: Rows, magnification: float, splats: Floats) -> None:
    height, width = splats.shape
    for row in range(dilated.shape[0]):
        for column in range(dilated.shape[1]):
            x, y, inverse_depth, scale = _reproject(forward, column, row, dilated[row, column])
            if dilated[row, column] >= 0 and scale > 0 and _is_inside(splats, x, y):
                half = min(magnification * scale + _OVERLAP, _MAX_SPLAT_PIXELS) / 2
                for down in range(max(math.ceil(y - half), 0), min(math.ceil(y + half), height)):
                    for across in range(max(math.ceil(x - half), 0), min(math.ceil(x + half), width)):
                        splats[down, across] = max(splats[down, across], inverse_depth)


@inline
def _trace(warp: WarpedView, x: int, y: int, guess: float) -> Hit:
    """A miss, if the reference shows another surface there."""
    column, row, expected, scale = _reproject(warp.backward, x, y, guess)
    if not (0 <= guess < math.inf and scale > 0 and _is_inside(warp.dilated, column, row)):
        return MISS
    shown = warp.dilated[int(row + 0.5), int(column + 0.5)]
    # A splat is as near as its nearest part, so on a slope the guess is a little off.
    inverse_depth = _reproject(warp.forward, column, row, shown)[2]
    better_column, better_row, _, _ = _reproject(warp.backward, x, y, inverse_depth)
    is_close = abs(better_column - column) + abs(better_row - row) < _CLOSE_PIXELS
    if shown < 0 or not (is_close or abs(shown - expected) <= SAME_SURFACE * expected):
        return MISS
    return Hit(better_column, better_row, np.float64(shown), max(inverse_depth, 0.0))


@inline
def _reproject(matrix: Rows, x: float, y: float, inverse_depth: float) -> tuple[float, float, float, float]:
    """The last value is how much larger things look there, and negative behind the camera."""
    scale = 1 / _apply(matrix[3], x, y, inverse_depth)
    return (
        scale * _apply(matrix[0], x, y, inverse_depth),
        scale * _apply(matrix[1], x, y, inverse_depth),
        scale * inverse_depth,
        scale,
    )


@inline
def _apply(row: tuple[float, ...], x: float, y: float, inverse_depth: float) -> float:
    return row[0] * x + row[1] * y + row[2] * inverse_depth + row[3]


@inline
def _is_inside(plane: Floats, x: float, y: float) -> bool:
    return -0.5 < x < plane.shape[1] - 0.5 and -0.5 < y < plane.shape[0] - 0.5
