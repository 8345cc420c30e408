"""`--roi levels`: a whole number of quantiser steps from depth cut into levels, as published."""

import numpy as np
from numpy.typing import NDArray

from grencoder.frame import FAR
from grencoder.roi.grid import macroblock_means, reduce_macroblocks, whole_macroblocks


def level_offsets(depth: NDArray[np.uint16], highest: int) -> NDArray[np.float32]:
    """Levels 0 to `highest` share the frame's range of depth evenly. The far plane is in the last."""
    depth = whole_macroblocks(depth, 16)
    nearest = int(depth.min())
    span = int(depth.max(where=depth < FAR, initial=nearest)) - nearest + 1
    levels = np.minimum((depth.astype(np.int32) - nearest) * (highest + 1) // span, highest)
    # Many levels in one macroblock mean an object's edge, which the division favours.
    distinct = np.bitwise_count(reduce_macroblocks(np.bitwise_or, 1 << levels, 16))
    return np.rint(macroblock_means(levels, 16) / distinct).astype(np.float32)
