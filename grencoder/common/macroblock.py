"""The macroblock for which candidates are being proposed, and where its motion searches start."""

from typing import Any, NamedTuple

import numpy as np

from grencoder.common.motion import Vector, VectorRange
from grencoder.common.picture import PictureState
from grencoder.common.planes import luma_origin
from grencoder.common.search import SearchBlock
from grencoder.jit import inline, wide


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
def target_for(
    mb: MacroblockContext, block8x8: int, slot: int, predictor: Vector, vector_range: VectorRange
) -> SearchBlock:
    """Describe the partition that starts in an 8x8 block."""
    y, x = luma_origin(mb.row) + 8 * (block8x8 >> 1), luma_origin(mb.column) + 8 * (block8x8 & 1)
    return SearchBlock(y, x, slot, predictor, vector_range, int(16 * bit_cost(mb)))


@inline
def preanalysis_vector(picture: PictureState, mb: MacroblockContext, slot: int, down: int, across: int) -> Vector:
    """Return the motion, as far as a reference, of this macroblock or a neighbour: the sum over the frames between."""
    rows, columns = picture.mb_costs.shape
    row, column = min(max(mb.row + down, 0), rows - 1), min(max(mb.column + across, 0), columns - 1)
    now, then = picture.mb_costs[row, column], picture.reference_mb_costs[slot, row, column]
    return Vector(wide(now.travel_x) - then.travel_x, wide(now.travel_y) - then.travel_y)


@inline
def touching_vectors(picture: PictureState, mb: MacroblockContext, slot: int, block8x8: int) -> tuple[Vector, Vector]:
    """An 8x8 block that does not move with its macroblock often moves with one of the two that it touches."""
    beside = preanalysis_vector(picture, mb, slot, 0, 2 * (block8x8 & 1) - 1)
    return beside, preanalysis_vector(picture, mb, slot, (block8x8 & 2) - 1, 0)
