"""Motion vectors (MVs) computed by reprojecting depth through the camera's matrices, with no search."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from grencoder.common.motion import MAX_VECTOR_QPEL
from grencoder.common.planes import MARGIN
from grencoder.frame import Frame, window_matrix
from grencoder.jit import copy, entry, inline, kernel
from grencoder.roi.depth_grid import PAD_ABOVE, PAD_BESIDE, SPACING, DepthGrid

_PARALLAX = 2.5
"""In quarter samples, as all motion is."""


class MotionWarp(NamedTuple):
    """The reprojection from this frame to the last, as kernels take it."""

    matrix: NDArray[np.float64]
    """Takes (x, y, depth, 1) in this frame to homogeneous (x, y, depth, w) in the last. All zero when unknown."""
    depth: NDArray[np.uint16]
    hud: NDArray[np.bool_]
    """The arrays of a `DepthGrid`."""
    corner: NDArray[np.int64]
    """Where in the frame, across and down, the picture that is being coded starts. It is zero but for a tile."""

    def for_tile(self) -> "MotionWarp":
        """Share the matrix and the grid, with a `corner` of its own."""
        return MotionWarp(self.matrix, self.depth, self.hud, np.zeros_like(self.corner))


class DepthMvPredictor:
    """A predictor of motion vectors from depth and camera. It keeps `warp` and `grid` current from frame to frame."""

    def __init__(self, width: int, height: int) -> None:
        self.grid = DepthGrid(-(-height // 16), -(-width // 16))
        self.warp = MotionWarp(np.zeros((4, 4)), self.grid.depth, self.grid.hud, np.zeros(2, np.int64))
        self._factors = np.array([window_matrix(width, height), np.eye(4), np.eye(4)])
        self._last, self._work = np.zeros((4, 4)), np.zeros((8, 4))

    def update(self, frame: Frame) -> None:
        """Load the grid, and set the warp from `frame` to the one before. Without depth or camera it is off."""
        self.grid.load(frame)
        camera = frame.camera
        self._factors[1], self._factors[2] = (0, 0) if camera is None else (camera.projection, camera.view)
        _follow_camera(self._factors, self._last, self._work, self.warp.matrix)
        if camera is None or frame.depth is None:
            self.warp.matrix.fill(0)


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
def warped_motion(warp: MotionWarp, y: int, x: int) -> tuple[bool, float, float]:
    """Say whether this is a point of the world that lay before the last camera, and how far across and down."""
    y, x = y - MARGIN + warp.corner[1], x - MARGIN + warp.corner[0]
    depth = warp.depth[PAD_ABOVE + y // SPACING, PAD_BESIDE + x // SPACING]
    w = _apply(warp.matrix[3], x, y, depth)
    if not w > 0 or warp.hud[y // SPACING, x // SPACING]:
        return False, 0.0, 0.0
    across = 4 * (_apply(warp.matrix[0], x, y, depth) / w - x)
    down = 4 * (_apply(warp.matrix[1], x, y, depth) / w - y)
    return (True, across, down) if abs(across) + abs(down) < MAX_VECTOR_QPEL else (False, 0.0, 0.0)


@inline
def has_parallax(warp: MotionWarp, y: int, x: int) -> bool:
    """Whether geometry moves the 8x8 blocks of the macroblock at (y, x) apart."""
    known, across, down = warped_motion(warp, y + 4, x + 4)
    for block8x8 in range(1, 4):
        other_y, other_x = y + 4 + 8 * (block8x8 >> 1), x + 4 + 8 * (block8x8 & 1)
        also_known, other_across, other_down = warped_motion(warp, other_y, other_x)
        if known != also_known or abs(other_across - across) + abs(other_down - down) > _PARALLAX:
            return True
    return False


@inline
def _apply(row: NDArray[np.float64], x: int, y: int, depth: int) -> float:
    return row[0] * x + row[1] * y + row[2] * depth + row[3]
