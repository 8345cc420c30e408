"""The macroblock for which candidates are being proposed, and where its motion searches start."""

from typing import Any, NamedTuple

import numpy as np

from grencoder.common.motion import Vector, VectorRange, vector_8x8, vector_in
from grencoder.common.picture import PictureState
from grencoder.common.planes import luma_origin
from grencoder.common.search import SearchBlock
from grencoder.jit import inline

Seeds = tuple[Vector, Vector, Vector]


class MacroblockContext(NamedTuple):
    """The current macroblock: its position, QP, lambda and neighbours."""

    row: int
    column: int
    qp: int
    """On the codec's own scale: in H.263 it is QUANT."""
    lambda_: float
    neighbors: Any
    """The codec's neighbours, with the cheapest path's candidate on the left."""


@inline
def bit_cost(mb: MacroblockContext) -> float:
    """Absolute errors trade against bits at the square root of the lambda for squared errors."""
    return np.sqrt(mb.lambda_)


@inline
def target_for(mb: MacroblockContext, block8x8: int, predictor: Vector, vector_range: VectorRange) -> SearchBlock:
    """Describe the partition that starts in an 8x8 block. Bits count 13/16, as a true vector helps its neighbours."""
    y, x = luma_origin(mb.row) + 8 * (block8x8 >> 1), luma_origin(mb.column) + 8 * (block8x8 & 1)
    return SearchBlock(y, x, predictor, vector_range, int(13 * bit_cost(mb)))


@inline
def seeds_16x16(picture: PictureState, mb: MacroblockContext) -> Seeds:
    return _preanalysis_vector(picture, mb, 0, 0), vector_8x8(mb.neighbors.left, 1), vector_8x8(mb.neighbors.above, 2)


@inline
def seeds_8x8(picture: PictureState, mb: MacroblockContext, block8x8: int, vector_16x16: Vector) -> Seeds:
    """An 8x8 block that does not move with its macroblock often moves with one that it touches."""
    down, across = 2 * (block8x8 >> 1) - 1, 2 * (block8x8 & 1) - 1
    return vector_16x16, _preanalysis_vector(picture, mb, 0, across), _preanalysis_vector(picture, mb, down, 0)


@inline
def _preanalysis_vector(picture: PictureState, mb: MacroblockContext, down: int, across: int) -> Vector:
    rows, columns = picture.mb_costs.shape
    row, column = min(max(mb.row + down, 0), rows - 1), min(max(mb.column + across, 0), columns - 1)
    return vector_in(picture.mb_costs[row, column].vector)
