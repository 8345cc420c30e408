"""`--roi paper`: a lambda from the mean and variance of each macroblock's depth, as published."""

import numpy as np
from numpy.typing import NDArray

from grencoder.frame import FAR
from grencoder.roi.grid import macroblock_means, whole_macroblocks

GAMMA = 4
ALPHA = 1.1


def paper_offsets(depth: NDArray[np.uint16]) -> NDArray[np.float32]:
    anti_depth = (FAR - whole_macroblocks(depth, 16)).astype(np.float32)
    # The square of the mean plus the variance is the mean of the squares.
    w = macroblock_means(anti_depth * anti_depth, 16)
    # As printed, the offset can be negative, and then so are some shares.
    v = w + max((w.max() - GAMMA * w.mean()) / (GAMMA - 1), 0)
    if v.max() == v.min():
        return np.zeros_like(v)
    return (3 * np.log2(ALPHA) * (1 - v / v.mean())).astype(np.float32)
