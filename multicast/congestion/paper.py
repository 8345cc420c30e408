"""`--adapt paper`: Algorithm 1 of Tizon, Moreno and Preda, "ROI based video streaming for 3D remote rendering"."""

from collections import deque

import numpy as np

FIRST_QP = 20

_ALPHA, _BETA, _THETA = 0.2, 1.0, 0.9
_RSD_THRESHOLD = 0.1
_QP_MAX = 35
_WINDOW = 60.0
"""The paper takes the deviation "over a large set" of values, and needs about a minute to learn a new one."""
_MAX_LEVELS = 20
"""As printed nothing bounds N, nor the base from below. An encoder does."""


class RttQpController:
    """The paper's controller of quantiser and depth bands, for one path."""

    def __init__(self) -> None:
        self.base = float(FIRST_QP)
        self.levels = 0.0
        """N, the offset of the farthest macroblocks."""
        self.intrinsic_rtt: float | None = None
        self._rtts: deque[tuple[float, float]] = deque(maxlen=512)

    def update(self, rtt: float, now: float) -> None:
        self._rtts.append((now, rtt))
        while now - self._rtts[0][0] > _WINDOW:
            self._rtts.popleft()
        rtts = np.array([rtt for _, rtt in self._rtts])
        # The first report stands in for the lobby server's ping.
        if self.intrinsic_rtt is None or rtts.std() < _RSD_THRESHOLD * rtts.mean():
            self.intrinsic_rtt = float(rtts.mean())
        quantizer = self.base + self.levels
        if rtt >= self.intrinsic_rtt:
            quantizer *= 1 + _ALPHA * ((rtt - self.intrinsic_rtt) / max(rtt, 1e-6)) ** _BETA
            if quantizer > _QP_MAX:
                self.base = min(self.base + 1, _QP_MAX)
            self.levels = min(max(quantizer - self.base, 0.0), _MAX_LEVELS)
        elif (quantizer := _THETA * quantizer) >= self.base:
            self.levels = quantizer - self.base
        else:
            self.base = max(quantizer - self.levels, 1.0)
