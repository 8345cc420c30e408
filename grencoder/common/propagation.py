"""A causal MB-tree: how many pictures each macroblock will propagate to, and the frame's complexity.

x264's macroblock tree measures that in its lookahead. A live encoder cannot look ahead, so this expects the recent
past, as the pre-analysis saw it, to go on.
"""

import numpy as np
from numpy.typing import NDArray

from grencoder.common.ratecontrol import FrameComplexity
from grencoder.jit import entry

_INITIAL_NEW_SHARE = 0.3
_LEARNING_RATE = 0.2
_FLAT_COST = 100.0
"""A block with less detail than this tells little, and is pulled towards the first guess."""
_MIN_MB_COST = 40.0
"""Even a macroblock that is predicted perfectly takes bits now and then."""
_INITIAL_INTER_SHARE = 0.6
"""Before any motion is seen, a predicted picture is taken to be this hard, beside a keyframe."""


class PropagationEstimator:
    """An estimator of each macroblock's propagation, and of the frame's complexity, from the pre-analysis."""

    def __init__(self, mb_costs: np.ndarray, keyint: int) -> None:
        self._mb_costs = mb_costs
        self._keyframe_new_share = 2 / keyint
        self._frames = 0
        self.propagation: NDArray[np.float32] = np.zeros(mb_costs.shape, np.float32)
        """The logarithm of the number of pictures. Averaged as such, one change does not spoil a long stillness."""

    def observe(self) -> None:
        """Take the macroblock costs of the next frame. The first has no frame before it, so it gets the first guess."""
        mb_costs = self._mb_costs if self._frames else np.zeros_like(self._mb_costs)
        learning_rate = max(_LEARNING_RATE, 1 / max(self._frames, 1))
        _update_propagation(mb_costs, self._keyframe_new_share, learning_rate, self.propagation)
        self._frames += 1

    def complexity(self, keyframe: bool, offsets: NDArray[np.float32]) -> FrameComplexity:
        inter, intra, propagation = _sum_costs(self._mb_costs, offsets, self.propagation)
        inter = inter if self._frames > 1 else _INITIAL_INTER_SHARE * intra
        return FrameComplexity(keyframe, inter, intra, propagation if keyframe else 0.0)


@entry
def _update_propagation(
    mb_costs: np.ndarray, keyframe_new_share: float, learning_rate: float, propagation: np.ndarray
) -> None:
    """The share of a block that motion cannot predict is the share that is new in each picture.

    A block that loses the share r each time lasts 1 / r pictures, and a keyframe is half an interval away.
    """
    for row in range(mb_costs.shape[0]):
        for column in range(mb_costs.shape[1]):
            mb_cost = mb_costs[row, column]
            unpredicted = min(mb_cost.inter, mb_cost.intra) + _INITIAL_NEW_SHARE * _FLAT_COST
            new_share = unpredicted / (mb_cost.intra + _FLAT_COST)
            doublings = -np.log2(np.float32(min(new_share + keyframe_new_share, 1)))
            propagation[row, column] += learning_rate * (doublings - propagation[row, column])


@entry
def _sum_costs(mb_costs: np.ndarray, offsets: np.ndarray, propagation: np.ndarray) -> tuple[float, float, float]:
    """Return the inter and intra costs, each macroblock's scaled by its step, and a typical detail's propagation."""
    inter = intra = detail = propagated = 0.0
    for row in range(mb_costs.shape[0]):
        for column in range(mb_costs.shape[1]):
            mb_cost = mb_costs[row, column]
            scale = np.exp2(np.float32(offsets[row, column] / -6))
            inter += scale * (min(mb_cost.inter, mb_cost.intra) + _MIN_MB_COST)
            intra += scale * (mb_cost.intra + _MIN_MB_COST)
            detail += mb_cost.intra + _MIN_MB_COST
            propagated += propagation[row, column] * (mb_cost.intra + _MIN_MB_COST)
    return inter, intra, propagated / detail
