"""Partitions and the prediction of their motion vectors (8.4.1). Positions count 8x8 blocks of the macroblock."""

import numpy as np

from grencoder.common.motion import Vector, VectorRange, median, same, set_vector_8x8, vector_8x8
from grencoder.common.planes import MARGIN
from grencoder.common.preanalysis import vector_range_at
from grencoder.h264.state import OUTSIDE, P_8X16, P_16X8, P_16X16, Context, Neighbors, is_inter
from grencoder.jit import Record, inline, kernel

# By mode: the width and height of its partitions, and the 8x8 blocks in which they start, as a mask.
WIDTH, HEIGHT = np.array([2, 2, 2, 1, 1]), np.array([2, 2, 1, 2, 1])
STARTS = np.array([0b0001, 0b0001, 0b0101, 0b0011, 0b1111])

_OVERHANG = MARGIN - 8
"""The interpolation filter needs the rest of the margin."""


@kernel
def predict_vector(macroblock: Record, mode: int, block8x8: int, neighbors: Neighbors) -> Vector:
    """mvpLX for the partition that starts in `block8x8`, with one reference picture (8.4.1.3)."""
    y, x = block8x8 >> 1, block8x8 & 1
    a, vector_a = _motion_at(macroblock, neighbors, y, x - 1)
    b, vector_b = _motion_at(macroblock, neighbors, y - 1, x)
    right = x + WIDTH[mode]
    has_c = (y == 0 and (neighbors.above_right if right == 2 else neighbors.above).mode != OUTSIDE) or (
        y == 1 and right == 1
    )
    c, vector_c = _motion_at(macroblock, neighbors, y - 1, right if has_c else x - 1)
    if a and ((mode == P_16X8 and y == 1) or (mode == P_8X16 and x == 0) or not (b or c)):
        return vector_a
    if b and ((mode == P_16X8 and y == 0) or not (a or c)):
        return vector_b
    if c and ((mode == P_8X16 and x == 1) or not (a or b)):
        return vector_c
    return median(vector_a, vector_b, vector_c)


@inline
def skip_vector(neighbors: Neighbors) -> Vector:
    """8.4.1.1."""
    if _forces_zero_skip_vector(neighbors.left, 1) or _forces_zero_skip_vector(neighbors.above, 2):
        return Vector(0, 0)
    return predict_vector(neighbors.left, P_16X16, 0, neighbors)


@inline
def set_partition_vector(macroblock: Record, mode: int, block8x8: int, vector: Vector) -> None:
    across, down = WIDTH[mode] - 1, 2 * (HEIGHT[mode] - 1)
    for offset in (0, across, down, across + down):
        set_vector_8x8(macroblock, block8x8 + offset, vector)


@inline
def allowed_vectors(context: Context, column: int) -> VectorRange:
    rows, columns = context.picture.mb_costs.shape
    left, top, right, bottom = vector_range_at(context.worker.cursor.row, column, rows, columns, _OVERHANG)
    return VectorRange(left, max(top, -context.vertical_range), right, min(bottom, context.vertical_range - 1))


@inline
def _motion_at(macroblock: Record, neighbors: Neighbors, y: int, x: int) -> tuple[bool, Vector]:
    """Say whether an 8x8 block is inter-predicted, and give its vector. Other macroblocks hold zero vectors."""
    if y >= 0:
        owner = neighbors.left if x < 0 else macroblock
    elif x < 0:
        owner = neighbors.above_left
    else:
        owner = neighbors.above_right if x > 1 else neighbors.above
    return is_inter(owner), vector_8x8(owner, 2 * (y & 1) + (x & 1))


@inline
def _forces_zero_skip_vector(neighbor: Record, block8x8: int) -> bool:
    return neighbor.mode == OUTSIDE or (is_inter(neighbor) and same(vector_8x8(neighbor, block8x8), Vector(0, 0)))
