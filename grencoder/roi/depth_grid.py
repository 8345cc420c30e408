"""A frame's depth and HUD mask, subsampled, for the motion vector predictor and the region of interest (ROI)."""

import numpy as np

from grencoder.frame import FAR, Frame

SPACING = 4
"""Every fourth sample is kept each way, which takes in the midpoint of every partition."""

PAD_ABOVE = 9
PAD_BESIDE = 3
"""Grid samples of far plane around `DepthGrid.depth`: as far as the ROI's test for figures reaches."""


class DepthGrid:
    """The subsampled depth and HUD mask of one frame, over `rows` by `columns` whole macroblocks.

    Kernels hold on to the arrays, so they are filled in place. Only `load` writes to them.
    """

    def __init__(self, rows: int, columns: int) -> None:
        height, width = 16 * rows // SPACING, 16 * columns // SPACING
        self.depth = np.full((PAD_ABOVE + height, width + 2 * PAD_BESIDE), FAR, np.uint16)
        self.hud = np.zeros((height, width), np.bool_)
        self._unpadded_depth = self.depth[PAD_ABOVE:, PAD_BESIDE:]

    def load(self, frame: Frame) -> None:
        visible = np.s_[: -(-frame.height // SPACING), : -(-frame.width // SPACING)]
        self._unpadded_depth[visible] = FAR if frame.depth is None else frame.depth[::SPACING, ::SPACING]
        self.hud[visible] = False if frame.hud is None else frame.hud[::SPACING, ::SPACING]
