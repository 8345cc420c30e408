"""Quality as the share of pixels whose error is within the just noticeable distortion, JND (Wang et al., 2018)."""

import math

import numpy as np
from numpy.typing import NDArray

from grencoder.errors import GovemError
from grencoder.free_camera.view import EDGE_BEND, Floats
from grencoder.jit import entry, inline

Plane = NDArray[np.uint8]

_OVERLAP = 0.3
_ON_DEPTH_EDGE, _ON_OTHER_EDGE = 0.1, 0.3
_EDGE_LUMA_STEP = 32
"""A pixel that differs by more than this from one of its four neighbours is on an edge."""


def noticeable(truth: Plane, result: Plane, inverse_depth: Floats | None = None) -> NDArray[np.bool_]:
    """Where the luma of `result` errs visibly. Masking is the truth's; edges are the result's and those of depth."""
    if result.shape != truth.shape or (inverse_depth is not None and inverse_depth.shape != truth.shape):
        raise GovemError("the pictures are of different sizes: compare like with like")
    depth = np.zeros(truth.shape, np.float32) if inverse_depth is None else inverse_depth.astype(np.float32, copy=False)
    marks = np.empty(truth.shape, np.bool_)
    _mark(np.pad(truth, 2, "edge"), np.pad(result, 1, "edge"), np.pad(depth, 1, "edge"), marks)
    return marks


def jnd_quality(truth: Plane, result: Plane, inverse_depth: Floats | None = None) -> float:
    """The full-reference measure, from 0 to 1."""
    return 1 - int(np.count_nonzero(noticeable(truth, result, inverse_depth))) / truth.size


@entry
def _mark(truth: Plane, result: Plane, inverse_depth: Floats, marks: NDArray[np.bool_]) -> None:
    """Each padded plane has the neighbourhood of the pixel (y, x) at (y, x). No branch stands in the way of vectors."""
    for y in range(marks.shape[0]):
        for x in range(marks.shape[1]):
            weight = _ON_OTHER_EDGE if _is_edge(result, y, x) else 1.0
            weight = _ON_DEPTH_EDGE if _is_depth_edge(inverse_depth, y, x) else weight
            adaptation = _luminance_adaptation(truth, y, x)
            masking = weight * _gradient(truth, y, x)
            error = abs(_at(truth, y + 2, x + 2) - _at(result, y + 1, x + 1))
            marks[y, x] = error > adaptation + masking - _OVERLAP * min(adaptation, masking)


@inline
def _luminance_adaptation(luma: Plane, y: int, x: int) -> float:
    """Equation 3."""
    total = 0
    for row in range(5):
        for column in range(5):
            total += _at(luma, y + row, x + column)
    mean = total / 25
    return 17 * (1 - math.sqrt(mean / 127)) + 3 if mean <= 127 else 3 * (mean - 127) / 128 + 3


@inline
def _gradient(luma: Plane, y: int, x: int) -> float:
    """Equations 5 and 6, with the operators of Chou and Li (1995). Each is odd about the centre."""
    north, far_north = _across(luma, y, x, -1, 0), _across(luma, y, x, -2, 0)
    west, far_west = _across(luma, y, x, 0, -1), _across(luma, y, x, 0, -2)
    north_west = _across(luma, y, x, -1, -1)
    north_east = _across(luma, y, x, -1, 1)
    down = 8 * north + 3 * (north_west + north_east) + _across(luma, y, x, -1, -2) + _across(luma, y, x, -1, 2)
    along = 8 * west + 3 * (north_west - north_east) + _across(luma, y, x, -2, -1) + _across(luma, y, x, 2, -1)
    falling = 8 * north_west + 3 * (north + west) + far_north + far_west
    rising = 8 * north_east + 3 * (north - west) + far_north - far_west
    return max(max(abs(down), abs(along)), max(abs(falling), abs(rising))) / 16


@inline
def _across(luma: Plane, y: int, x: int, down: int, right: int) -> int:
    return _at(luma, y + 2 + down, x + 2 + right) - _at(luma, y + 2 - down, x + 2 - right)


@inline
def _is_edge(luma: Plane, y: int, x: int) -> bool:
    center = _at(luma, y + 1, x + 1)
    vertical = max(abs(_at(luma, y, x + 1) - center), abs(_at(luma, y + 2, x + 1) - center))
    horizontal = max(abs(_at(luma, y + 1, x) - center), abs(_at(luma, y + 1, x + 2) - center))
    return max(vertical, horizontal) > _EDGE_LUMA_STEP


@inline
def _is_depth_edge(inverse_depth: Floats, y: int, x: int) -> bool:
    center = inverse_depth[y + 1, x + 1]
    vertical = abs(inverse_depth[y, x + 1] + inverse_depth[y + 2, x + 1] - center - center)
    horizontal = abs(inverse_depth[y + 1, x] + inverse_depth[y + 1, x + 2] - center - center)
    return max(vertical, horizontal) > EDGE_BEND * center


@inline
def _at(luma: Plane, y: int, x: int) -> int:
    """Kernels return signed integers, so differences do not wrap."""
    return luma[y, x]
