"""A frame's depth and HUD mask, subsampled, and its camera: what the warp and the ROI weighting work from."""

import numpy as np

from grencoder.frame import FAR, Frame, read_only
from grencoder.jit import entry, inline
from grencoder.roi.reprojection import CameraTracker

SPACING = 4
"""Every fourth sample is kept each way, which takes in the midpoint of every partition."""

PAD_ABOVE = 9
PAD_BESIDE = 3
"""Grid samples of far plane around `DepthGrid.depth`: as far as the ROI's test for figures reaches."""

_NO_DEPTH, _NO_HUD = read_only(np.zeros((0, 0), np.uint16)), read_only(np.zeros((0, 0), np.bool_))


class DepthGrid:
    """The subsampled depth and HUD mask of one frame, over `rows` by `columns` whole macroblocks.

    Kernels hold on to the arrays, so they are filled in place. Only `load` writes to them.
    """

    def __init__(self, rows: int, columns: int) -> None:
        height, width = 16 * rows // SPACING, 16 * columns // SPACING
        self.depth = np.full((PAD_ABOVE + height, width + 2 * PAD_BESIDE), FAR, np.uint16)
        self.hud = np.zeros((height, width), np.bool_)
        self.cameras = CameraTracker()
        blank = np.zeros((1, 1), np.uint8)
        self.load(Frame(blank, blank, blank))  # Loads or compiles the kernels, so that the first frame need not.

    def load(self, frame: Frame) -> None:
        self.cameras.update(frame)
        _subsample(self.depth, self.hud, _or_blank(frame.depth, _NO_DEPTH), _or_blank(frame.hud, _NO_HUD))


def _or_blank(plane: np.ndarray | None, blank: np.ndarray) -> np.ndarray:
    return blank if plane is None else read_only(plane)


@entry
def _subsample(depth_grid: np.ndarray, hud_grid: np.ndarray, depth: np.ndarray, hud: np.ndarray) -> None:
    for y in range(hud_grid.shape[0]):
        _subsample_row(depth_grid[PAD_ABOVE + y, PAD_BESIDE:], depth, SPACING * y, FAR)
        _subsample_row(hud_grid[y], hud, SPACING * y, False)


@inline
def _subsample_row(row: np.ndarray, plane: np.ndarray, y: int, blank: int) -> None:
    count = (plane.shape[1] + SPACING - 1) // SPACING if y < plane.shape[0] else 0
    for x in range(count):
        row[x] = plane[y, SPACING * x]
    for x in range(count, len(row)):
        row[x] = blank
