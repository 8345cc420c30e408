"""Motion vectors computed from depth and camera, with no search."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from grencoder.common.motion import LONGEST_VECTOR
from grencoder.common.planes import MARGIN
from grencoder.frame import FAR, Frame, window_matrix
from grencoder.jit import copy, entry, inline, kernel

GRID = 4
"""Depth is kept for every fourth sample each way, which takes in the midpoint of every partition."""

_PARALLAX = 2.5
"""In quarter samples, as all motion is."""


class Warp(NamedTuple):
    matrix: NDArray[np.float64]
    """Takes (x, y, depth, 1) in this frame to homogeneous (x, y, depth, w) in the last. All zero when unknown."""
    depth: NDArray[np.uint16]
    hud: NDArray[np.bool_]
    corner: NDArray[np.int64]
    """Where in the frame, across and down, the picture that is being coded starts. It is zero but for a tile."""


class DepthMvPredictor:
    """Follows the camera from frame to frame."""

    def __init__(self, width: int, height: int) -> None:
        shape = [-(-length // 16) * 16 // GRID for length in (height, width)]
        depth, hud = np.full(shape, FAR, np.uint16), np.zeros(shape, np.bool_)
        self.warp = Warp(np.zeros((4, 4)), depth, hud, np.zeros(2, np.int64))
        visible = np.s_[: -(-height // GRID), : -(-width // GRID)]
        self._depth, self._hud = depth[visible], hud[visible]
        self._factors = np.array([window_matrix(width, height), np.eye(4), np.eye(4)])
        self._last, self._work = np.zeros((4, 4)), np.zeros((8, 4))

    def aim(self, frame: Frame) -> None:
        """Set the warp from `frame` to the frame before it, or switch it off if the data does not allow one."""
        camera = frame.camera
        self._factors[1], self._factors[2] = (0, 0) if camera is None else (camera.projection, camera.view)
        _follow_camera(self._factors, self._last, self._work, self.warp.matrix)
        if camera is None or frame.depth is None:
            self.warp.matrix.fill(0)
        else:
            self._depth[:] = frame.depth[::GRID, ::GRID]
            self._hud[:] = False if frame.hud is None else frame.hud[::GRID, ::GRID]


@entry
def _follow_camera(factors: np.ndarray, last: np.ndarray, work: np.ndarray, matrix: np.ndarray) -> None:
    """matrix = last / now, where now is the product of the factors. NumPy would take 3% of a fast encoder's time.

    Whatever is not finite fails the tests in `warped_motion`.
    """
    copy(work[4:], last)
    _multiply(factors[0], factors[1], matrix)
    _multiply(matrix, factors[2], last)
    copy(work, last)
    is_regular = _divide(work)
    for y, x in np.ndindex(4, 4):
        matrix[y, x] = work[4 + y, x] if is_regular else 0.0


@kernel
def _multiply(first: np.ndarray, second: np.ndarray, product: np.ndarray) -> None:
    for y, x in np.ndindex(4, 4):
        product[y, x] = 0.0
        for index in range(4):
            product[y, x] += first[y, index] * second[index, x]


@kernel
def _divide(stacked: np.ndarray) -> bool:
    """Gauss-Jordan on columns: what turns the upper matrix into the identity divides the lower one by it."""
    for step in range(4):
        best = step
        for column in range(step, 4):
            best = column if abs(stacked[step, column]) > abs(stacked[step, best]) else best
        pivot = stacked[step, best]
        if not abs(pivot) > 0:
            return False
        for row in range(8):
            stacked[row, best], stacked[row, step] = stacked[row, step], stacked[row, best] / pivot
        for column in range(4):
            share = stacked[step, column] if column != step else 0.0
            for row in range(8):
                stacked[row, column] -= share * stacked[row, step]
    return True


@inline
def warped_motion(warp: Warp, y: int, x: int) -> tuple[bool, float, float]:
    """Say whether this is a point of the world that lay before the last camera, and how far across and down."""
    y, x = y - MARGIN + warp.corner[1], x - MARGIN + warp.corner[0]
    depth = warp.depth[y // GRID, x // GRID]
    w = _apply(warp.matrix[3], x, y, depth)
    if not w > 0 or warp.hud[y // GRID, x // GRID]:
        return False, 0.0, 0.0
    across = 4 * (_apply(warp.matrix[0], x, y, depth) / w - x)
    down = 4 * (_apply(warp.matrix[1], x, y, depth) / w - y)
    return (True, across, down) if abs(across) + abs(down) < LONGEST_VECTOR else (False, 0.0, 0.0)


@inline
def has_parallax(warp: Warp, y: int, x: int) -> bool:
    """Whether geometry moves the quarters of the macroblock at (y, x) apart."""
    known, across, down = warped_motion(warp, y + 4, x + 4)
    for quarter in range(1, 4):
        other_y, other_x = y + 4 + 8 * (quarter >> 1), x + 4 + 8 * (quarter & 1)
        also_known, other_across, other_down = warped_motion(warp, other_y, other_x)
        if known != also_known or abs(other_across - across) + abs(other_down - down) > _PARALLAX:
            return True
    return False


@inline
def _apply(row: NDArray[np.float64], x: int, y: int, depth: int) -> float:
    return row[0] * x + row[1] * y + row[2] * depth + row[3]
