"""Motion vectors (MVs) computed by reprojecting depth through the camera's matrices, with no search."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from grencoder.common.motion import MAX_VECTOR_QPEL
from grencoder.common.planes import MARGIN
from grencoder.frame import Frame
from grencoder.jit import inline
from grencoder.roi.depth_grid import PAD_ABOVE, PAD_BESIDE, SPACING, DepthGrid
from grencoder.roi.reprojection import CameraTracker, apply_row

_PARALLAX = 2.5
"""In quarter samples, as all motion is."""


class MotionWarp(NamedTuple):
    """The reprojection from this frame to each reference, as kernels take it."""

    matrices: NDArray[np.float64]
    """By slot: each takes (x, y, depth, 1) here to homogeneous (x, y, depth, w) there. All zero when unknown."""
    depth: NDArray[np.uint16]
    hud: NDArray[np.bool_]
    """The arrays of a `DepthGrid`."""
    corner: NDArray[np.int64]
    """Where in the frame, across and down, the picture that is being coded starts. It is zero but for a tile."""

    def for_tile(self) -> "MotionWarp":
        """Share the matrices and the grid, with a `corner` of its own."""
        return MotionWarp(self.matrices, self.depth, self.hud, np.zeros_like(self.corner))


def new_warp(rows: int, columns: int, slots: int) -> MotionWarp:
    grid = DepthGrid(rows, columns)
    return MotionWarp(np.zeros((slots, 4, 4)), grid.depth, grid.hud, np.zeros(2, np.int64))


class DepthMvPredictor:
    """A predictor of motion vectors from depth and camera. It keeps its `warp`, to the frame before, current.

    Unless it `is_enabled`, only its `grid` is kept current.
    """

    def __init__(self, width: int, height: int, is_enabled: bool = True) -> None:
        self.grid = grid = DepthGrid(-(-height // 16), -(-width // 16))
        cameras = grid.cameras if is_enabled else CameraTracker()
        self.camera = cameras.camera
        self.warp = MotionWarp(cameras.to_previous[np.newaxis], grid.depth, grid.hud, np.zeros(2, np.int64))

    def update(self, frame: Frame) -> None:
        self.grid.load(frame)


@inline
def warped_motion(warp: MotionWarp, slot: int, y: int, x: int) -> tuple[bool, float, float]:
    """Say whether this is a point of the world that lay before the slot's camera, and how far across and down."""
    y, x = y - MARGIN + warp.corner[1], x - MARGIN + warp.corner[0]
    depth = warp.depth[PAD_ABOVE + y // SPACING, PAD_BESIDE + x // SPACING]
    w = apply_row(warp.matrices[slot, 3], x, y, depth)
    if not w > 0 or warp.hud[y // SPACING, x // SPACING]:
        return False, 0.0, 0.0
    across = 4 * (apply_row(warp.matrices[slot, 0], x, y, depth) / w - x)
    down = 4 * (apply_row(warp.matrices[slot, 1], x, y, depth) / w - y)
    return (True, across, down) if abs(across) + abs(down) < MAX_VECTOR_QPEL else (False, 0.0, 0.0)


@inline
def has_parallax(warp: MotionWarp, slot: int, y: int, x: int) -> bool:
    """Whether geometry moves the 8x8 blocks of the macroblock at (y, x) apart."""
    known, across, down = warped_motion(warp, slot, y + 4, x + 4)
    for block8x8 in range(1, 4):
        other_y, other_x = y + 4 + 8 * (block8x8 >> 1), x + 4 + 8 * (block8x8 & 1)
        also_known, other_across, other_down = warped_motion(warp, slot, other_y, other_x)
        if known != also_known or abs(other_across - across) + abs(other_down - down) > _PARALLAX:
            return True
    return False
