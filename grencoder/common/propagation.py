"""What the survey's findings foretell: how many pictures each block will serve, and how hard this frame will be.

A live encoder cannot look ahead, so it expects the recent past to go on.
"""

import numpy as np
from numpy.typing import NDArray

from grencoder.common.ratecontrol import Outlook
from grencoder.jit import entry

_FIRST_RENEWAL = 0.3
_PACE = 0.2
_FLAT_COST = 100.0
"""A block with less detail than this tells little, and is pulled towards the first guess."""
_COST_FLOOR = 40.0
"""Even a macroblock that is predicted perfectly takes bits now and then."""
_FIRST_INTER_SHARE = 0.6
"""Before any motion is seen, a predicted picture is taken to be this hard, beside a keyframe."""


class Forecast:
    def __init__(self, findings: np.ndarray, keyint: int) -> None:
        self._findings, self._keyframe_renewal = findings, 2 / keyint
        self._frames = 0
        self.reuse: NDArray[np.float32] = np.zeros(findings.shape, np.float32)
        """The logarithm of the number of pictures. Averaged as such, one change does not spoil a long stillness."""

    def observe(self) -> None:
        """Take the findings of the next frame. The first has no frame before it, so it gets the first guess."""
        findings = self._findings if self._frames else np.zeros_like(self._findings)
        _follow_reuse(findings, self._keyframe_renewal, max(_PACE, 1 / max(self._frames, 1)), self.reuse)
        self._frames += 1

    def outlook(self, keyframe: bool, offsets: NDArray[np.float32]) -> Outlook:
        inter, intra, reuse = _sum_costs(self._findings, offsets, self.reuse)
        inter = inter if self._frames > 1 else _FIRST_INTER_SHARE * intra
        return Outlook(keyframe, inter, intra, reuse if keyframe else 0.0)


@entry
def _follow_reuse(findings: np.ndarray, keyframe_renewal: float, pace: float, reuse: np.ndarray) -> None:
    """The share of a block that motion cannot predict is the share that is new in each picture.

    A block that loses the share r each time lasts 1 / r pictures, and a keyframe is half an interval away.
    """
    for row in range(findings.shape[0]):
        for column in range(findings.shape[1]):
            found = findings[row, column]
            renewal = (min(found.inter, found.intra) + _FIRST_RENEWAL * _FLAT_COST) / (found.intra + _FLAT_COST)
            doublings = -np.log2(np.float32(min(renewal + keyframe_renewal, 1)))
            reuse[row, column] += pace * (doublings - reuse[row, column])


@entry
def _sum_costs(findings: np.ndarray, offsets: np.ndarray, reuse: np.ndarray) -> tuple[float, float, float]:
    """Return the inter and intra costs, each macroblock's scaled by its step, and the reuse of a typical detail."""
    inter = intra = detail = reused = 0.0
    for row in range(findings.shape[0]):
        for column in range(findings.shape[1]):
            found, scale = findings[row, column], np.exp2(np.float32(offsets[row, column] / -6))
            inter += scale * (min(found.inter, found.intra) + _COST_FLOOR)
            intra += scale * (found.intra + _COST_FLOOR)
            detail += found.intra + _COST_FLOOR
            reused += reuse[row, column] * (found.intra + _COST_FLOOR)
    return inter, intra, reused / detail
