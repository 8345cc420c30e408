"""Reprojection: where a point of one frame lay in another, by its depth and the two frames' cameras.

Here a *camera* is one matrix, from the world to a frame's homogeneous (x, y, depth, w). It is all zero when unknown.
"""

import numpy as np
from numpy.typing import NDArray

from grencoder.frame import Frame, window_matrix
from grencoder.jit import copy, entry, inline, kernel


class CameraTracker:
    """The camera of the latest frame, and the reprojection from it to the frame before. Both are filled in place."""

    def __init__(self) -> None:
        self.camera = np.zeros((4, 4))
        self.to_previous = np.zeros((4, 4))
        self._factors = np.zeros((3, 4, 4))
        self._size: tuple[int, ...] = ()
        self._work = np.zeros((8, 4))

    def update(self, frame: Frame) -> None:
        if self._size != frame.y.shape:
            self._size = frame.y.shape
            self._factors[0] = window_matrix(frame.width, frame.height)
        camera = frame.camera
        if camera is None or frame.depth is None:
            self._factors[1:] = 0
        else:
            self._factors[1], self._factors[2] = camera.projection, camera.view
        _follow_camera(self._factors, self.camera, self._work, self.to_previous)


@entry
def _follow_camera(factors: np.ndarray, camera: np.ndarray, work: np.ndarray, to_previous: np.ndarray) -> None:
    """NumPy would take 3% of a fast encoder's time for this."""
    copy(to_previous, camera)
    _multiply(factors[0], factors[1], work)
    _multiply(work, factors[2], camera)
    divide_cameras(to_previous, camera, work, to_previous)


@kernel
def divide_cameras(other: np.ndarray, own: np.ndarray, work: np.ndarray, reprojection: np.ndarray) -> None:
    """Find the matrix that takes (x, y, depth, 1) in one frame to the other. `work` has 8x4 elements.

    It is all zero if a camera is unknown or singular. Whoever applies it must expect what is not finite.
    """
    copy(work, own)
    copy(work[4:], other)
    is_regular = _divide(work)
    for y, x in np.ndindex(4, 4):
        reprojection[y, x] = work[4 + y, x] if is_regular else 0.0


@inline
def apply_row(row: NDArray[np.float64], x: int, y: int, depth: int) -> float:
    return row[0] * x + row[1] * y + row[2] * depth + row[3]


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
