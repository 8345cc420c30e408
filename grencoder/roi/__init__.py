"""How much each macroblock matters, by the method that `--roi` names."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from grencoder.frame import Frame
from grencoder.roi.depth_bands import level_offsets
from grencoder.roi.nearness import DepthWeighting
from grencoder.roi.paper import paper_offsets
from grencoder.settings import EncoderSettings

_LEVELS = 5
_LARGEST_QP = 51


class Weights(NamedTuple):
    """Offsets for each macroblock, in H.264 quantiser steps: six double the step size, and three double lambda."""

    quantizer: NDArray[np.float32]
    multiplier: NDArray[np.float32]

    @classmethod
    def even(cls, shape: tuple[int, int]) -> "Weights":
        return cls(*np.zeros((2, *shape), np.float32))


class Importance:
    def __init__(self, settings: EncoderSettings) -> None:
        self.settings = settings
        self._even = np.zeros((-(-settings.height // 16), -(-settings.width // 16)), np.float32)
        self._nearness = DepthWeighting(*self._even.shape) if settings.roi == "depth" else None

    def weigh(self, frame: Frame, reuse: NDArray[np.float32] | None = None) -> Weights:
        """`reuse` is log2 of the number of pictures that each macroblock should serve, if the encoder knows."""
        method, strength = self.settings.roi, self.settings.roi_strength
        offsets = self._even
        if self._nearness and (frame.depth is not None or frame.hud is not None):
            offsets = self._nearness.offsets(frame, reuse, strength)
        elif method == "paper" and frame.depth is not None:
            return Weights(self._even, strength * paper_offsets(frame.depth))
        elif method == "levels" and frame.depth is not None:
            offsets = level_offsets(frame.depth, min(round(_LEVELS * strength), _LARGEST_QP - (self.settings.qp or 0)))
        return Weights(offsets, offsets)
