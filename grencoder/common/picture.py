"""The state that the kernels of either codec work on."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from grencoder.common.depth_mv import MotionWarp
from grencoder.common.planes import Planes, ReferencePlanes, extend_edges
from grencoder.common.search import SearchPlanes
from grencoder.jit import copy, inline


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
    preanalysis_steps: int
    """How many whole samples the pre-analysis may walk from its best seed."""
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
    """The source's luma and the reference's, as the motion search takes them."""
    preanalysis_planes: SearchPlanes
    """The source's luma and the last source's."""
    warp: MotionWarp
    mb_costs: np.ndarray
    previous_mb_costs: np.ndarray
    effort: MotionEffort
    qp_map: NDArray[np.float32]
    """The quantiser that suits each macroblock, on the codec's own scale and not yet rounded."""
    lambda_map: NDArray[np.float32]
    """Lambda for each macroblock: the squared error that one bit is worth."""


@inline
def keep_picture(picture: PictureState) -> None:
    """Keep what the next picture needs of this one, but for the reference's luma, which each codec interpolates."""
    rows, columns = picture.mb_costs.shape
    extend_edges(picture.reconstruction, 16 * columns, 16 * rows)
    copy(picture.reference.chroma, picture.reconstruction.chroma)
    copy(picture.preanalysis_planes.phases, picture.source.luma)
    copy(picture.previous_mb_costs, picture.mb_costs)
