"""The state that the kernels of either codec work on."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from grencoder.common.depth_mv import MotionWarp
from grencoder.common.motion import STORED_VECTOR
from grencoder.common.planes import Planes, ReferencePlanes, extend_edges
from grencoder.common.search import SearchPlanes
from grencoder.jit import copy, inline

MB_COST = np.dtype(
    [
        ("vector", STORED_VECTOR),  # to the frame before
        ("travel_x", np.int32),  # the sum of all vectors so far in this place
        ("travel_y", np.int32),
        ("inter", np.float32),  # the SATD that motion leaves
        ("intra", np.float32),  # the SATD that prediction from its own surroundings leaves
    ],
    align=True,
)
"""What the pre-analysis finds for one macroblock."""


class Refinement(NamedTuple):
    """The limits of a diamond search: how many steps it may take from its best seed, at each precision."""

    whole_steps: int
    half_steps: int
    quarter_steps: int
    warp_corners: bool = True
    """Whether all four vectors around the warped one are tried, or the nearest alone."""


class MotionEffort(NamedTuple):
    """A preset's motion estimation parameters."""

    finest: int
    """The codec's finest step, in quarter samples."""
    preanalysis: Refinement
    """In its own samples, which are twice as large."""
    search_range: int
    """How far, in samples, the pre-analysis searches where no neighbour's motion fits."""
    refine_16x16: Refinement
    refine_8x8: Refinement


class PictureState(NamedTuple):
    """The encoder's state for the current picture: its planes, its pre-analysis, and its QP and lambda maps."""

    source: Planes
    reconstruction: Planes
    reference: ReferencePlanes
    search_planes: SearchPlanes
    """The source's luma and the references', as the motion search takes them."""
    warp: MotionWarp
    mb_costs: np.ndarray
    reference_mb_costs: np.ndarray
    """By slot."""
    effort: MotionEffort
    qp_map: NDArray[np.float32]
    """The quantiser that suits each macroblock, on the codec's own scale and not yet rounded."""
    lambda_map: NDArray[np.float32]
    """Lambda for each macroblock: the squared error that one bit is worth."""


@inline
def keep_picture(picture: PictureState, slot: int) -> None:
    """Keep what later pictures need of this one, but for the reference's luma, which each codec interpolates."""
    rows, columns = picture.mb_costs.shape
    extend_edges(picture.reconstruction, 16 * columns, 16 * rows)
    copy(picture.reference.chroma[slot], picture.reconstruction.chroma)
    copy(picture.reference_mb_costs[slot], picture.mb_costs)
