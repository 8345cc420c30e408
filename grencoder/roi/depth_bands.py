"""`--roi levels`: a whole number of quantiser steps from depth cut into bands (the paper's "levels"), as published."""

import numpy as np
from numpy.typing import NDArray

from grencoder.frame import FAR
from grencoder.roi.grid import macroblock_means, reduce_macroblocks, whole_macroblocks


def depth_band_offsets(depth: NDArray[np.uint16], last_band: int) -> NDArray[np.float32]:
    """Bands 0 to `last_band` share the frame's range of depth evenly. The far plane is in the last."""
    depth = whole_macroblocks(depth, 16)
    nearest = int(depth.min())
    span = int(depth.max(where=depth < FAR, initial=nearest)) - nearest + 1
    bands = np.minimum((depth.astype(np.int32) - nearest) * (last_band + 1) // span, last_band)
    # Many bands in one macroblock mean an object's edge, which the division favours.
    distinct = np.bitwise_count(reduce_macroblocks(np.bitwise_or, 1 << bands, 16))
    return np.rint(macroblock_means(bands, 16) / distinct).astype(np.float32)
