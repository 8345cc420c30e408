"""Region of interest (ROI) weighting: how much each macroblock matters, by the method that `--roi` names."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from grencoder.frame import Frame
from grencoder.roi.depth_bands import depth_band_offsets
from grencoder.roi.depth_grid import DepthGrid
from grencoder.roi.depth_weighting import DepthWeighting
from grencoder.roi.paper import paper_offsets
from grencoder.settings import EncoderSettings

_LAST_DEPTH_BAND = 5
_MAX_QP = 51


class Weights(NamedTuple):
    """Offsets to each macroblock's QP and lambda, both in H.264 QP: six double the step, and three double lambda."""

    qp_offsets: NDArray[np.float32]
    lambda_offsets: NDArray[np.float32]

    @classmethod
    def even(cls, shape: tuple[int, int]) -> "Weights":
        return cls(*np.zeros((2, *shape), np.float32))


class RoiWeighting:
    """The ROI weighting that the settings ask for. A `shared_grid` is as for `DepthWeighting`."""

    def __init__(self, settings: EncoderSettings, shared_grid: DepthGrid | None = None) -> None:
        self.settings = settings
        rows, columns = -(-settings.height // 16), -(-settings.width // 16)
        self._even = np.zeros((rows, columns), np.float32)
        self._depth_weighting = DepthWeighting(rows, columns, shared_grid) if settings.roi == "depth" else None

    def weigh(self, frame: Frame) -> Weights:
        method, strength = self.settings.roi, self.settings.roi_strength
        offsets = self._even
        if self._depth_weighting and (frame.depth is not None or frame.hud is not None):
            offsets = self._depth_weighting.offsets(frame, strength)
        elif method == "paper" and frame.depth is not None:
            return Weights(self._even, strength * paper_offsets(frame.depth))
        elif method == "levels" and frame.depth is not None:
            last_band = min(round(_LAST_DEPTH_BAND * strength), _MAX_QP - (self.settings.qp or 0))
            offsets = depth_band_offsets(frame.depth, last_band)
        return Weights(offsets, offsets)
