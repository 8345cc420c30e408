"""Partitions and the prediction of their motion vectors (8.4.1). Positions count 8x8 blocks of the macroblock."""

import numpy as np

from grencoder.common.motion import Vector, VectorRange, inside, median, same, set_vector_8x8, vector_8x8
from grencoder.common.planes import MARGIN
from grencoder.common.search import vector_range_at
from grencoder.h264.state import OUTSIDE, P_8X16, P_16X8, P_16X16, UNUSED, Context, Neighbors
from grencoder.jit import Record, inline, kernel, wide

# By mode: the width and height of its partitions, and the 8x8 blocks in which they start, as a mask.
WIDTH, HEIGHT = np.array([2, 2, 2, 1, 1]), np.array([2, 2, 1, 2, 1])
STARTS = np.array([0b0001, 0b0001, 0b0101, 0b0011, 0b1111])

_OVERHANG = MARGIN - 8
"""The interpolation filter needs the rest of the margin."""
_MAX_NOTED_MVD = 33
"""CABAC's contexts tell no larger magnitudes apart."""


@kernel
def predict_vector(macroblock: Record, mode: int, motion: int, ref_idx: int, neighbors: Neighbors) -> Vector:
    """mvpLX for the partition and list of `motion` (8.4.1.3)."""
    first, y, x = motion & 4, motion >> 1 & 1, motion & 1
    ref_a, vector_a = _motion_at(macroblock, neighbors, first, y, x - 1)
    ref_b, vector_b = _motion_at(macroblock, neighbors, first, y - 1, x)
    ref_c, vector_c = _motion_at(macroblock, neighbors, first, y - 1, _column_of_c(neighbors, y, x, WIDTH[mode]))
    a, b, c = ref_a == ref_idx, ref_b == ref_idx, ref_c == ref_idx
    if y == 0 and neighbors.above.mode == OUTSIDE:  # Slices hold whole rows, so C and D are not available either.
        return vector_a
    if a and ((mode == P_16X8 and y == 1) or (mode == P_8X16 and x == 0) or not (b or c)):
        return vector_a
    if b and ((mode == P_16X8 and y == 0) or not (a or c)):
        return vector_b
    if c and ((mode == P_8X16 and x == 1) or not (a or b)):
        return vector_c
    return median(vector_a, vector_b, vector_c)


@inline
def skip_vector(neighbors: Neighbors) -> Vector:
    """The vector of P_Skip (8.4.1.1)."""
    if _forces_zero_skip_vector(neighbors.left, 1) or _forces_zero_skip_vector(neighbors.above, 2):
        return Vector(0, 0)
    return predict_vector(neighbors.left, P_16X16, 0, 0, neighbors)


@kernel
def set_direct_motion(context: Context, column: int, macroblock: Record, neighbors: Neighbors) -> bool:
    """Spatial direct prediction (8.4.1.2.2). Return False if it points beyond the reference's margin."""
    col_zero = context.col_zero[context.lists.slots[1, 0], context.worker.cursor.row, column]
    for first in (0, 4):
        ref_idx = UNUSED
        for y, x in ((0, -1), (-1, 0), (-1, _column_of_c(neighbors, 0, 0, 2))):
            other = _motion_at(macroblock, neighbors, first, y, x)[0]
            ref_idx = min(ref_idx, other) if min(ref_idx, other) >= 0 else max(ref_idx, other)
        vector = predict_vector(macroblock, P_16X16, first, ref_idx, neighbors) if ref_idx >= 0 else Vector(0, 0)
        if not inside(vector, allowed_vectors(context, column)):
            return False
        for block8x8 in range(4):
            stands_still = ref_idx == 0 and col_zero >> block8x8 & 1
            set_vector_8x8(macroblock, first + block8x8, Vector(0, 0) if stands_still else vector)
            macroblock.ref_idx[first + block8x8] = ref_idx
    if macroblock.ref_idx[0] == UNUSED and macroblock.ref_idx[4] == UNUSED:
        for motion in range(8):
            macroblock.ref_idx[motion] = 0
    return True


@inline
def col_zero_flags(macroblock: Record) -> int:
    """Return a bit for each 8x8 block that makes direct prediction stand still, when its picture heads list 1."""
    flags = 0
    for block8x8 in range(4):
        motion = block8x8 if macroblock.ref_idx[block8x8] >= 0 else 4 + block8x8
        vector = vector_8x8(macroblock, motion)
        flags |= int(macroblock.ref_idx[motion] == 0 and max(abs(vector.x), abs(vector.y)) <= 1) << block8x8
    return flags


@inline
def set_partition_motion(macroblock: Record, mode: int, motion: int, ref_idx: int, vector: Vector) -> None:
    for offset in _offsets_in_partition(mode):
        macroblock.ref_idx[motion + offset] = ref_idx
        set_vector_8x8(macroblock, motion + offset, vector)


@inline
def set_mvd(mvd: np.ndarray, mode: int, motion: int, across: int, down: int) -> None:
    for offset in _offsets_in_partition(mode):
        mvd[motion + offset, 0] = min(abs(across), _MAX_NOTED_MVD)
        mvd[motion + offset, 1] = min(abs(down), _MAX_NOTED_MVD)


@inline
def allowed_vectors(context: Context, column: int) -> VectorRange:
    rows, columns = context.picture.mb_costs.shape
    left, top, right, bottom = vector_range_at(context.worker.cursor.row, column, rows, columns, _OVERHANG)
    return VectorRange(left, max(top, -context.vertical_range), right, min(bottom, context.vertical_range - 1))


@inline
def _offsets_in_partition(mode: int) -> tuple[int, int, int, int]:
    across, down = WIDTH[mode] - 1, 2 * (HEIGHT[mode] - 1)
    return 0, across, down, across + down


@inline
def _column_of_c(neighbors: Neighbors, y: int, x: int, width: int) -> int:
    """Neighbour C lies above and to the right. Where it is not available, D stands in, above and to the left."""
    right = x + width
    if y == 0:
        return right if (neighbors.above_right if right == 2 else neighbors.above).mode != OUTSIDE else x - 1
    return right if right == 1 else x - 1


@inline
def _motion_at(macroblock: Record, neighbors: Neighbors, first: int, y: int, x: int) -> tuple[int, Vector]:
    """Return an 8x8 block's ref_idx and vector, in the list whose motions start at `first`."""
    if y >= 0:
        owner = neighbors.left if x < 0 else macroblock
    elif x < 0:
        owner = neighbors.above_left
    else:
        owner = neighbors.above_right if x > 1 else neighbors.above
    motion = first + 2 * (y & 1) + (x & 1)
    return wide(owner.ref_idx[motion]), vector_8x8(owner, motion)


@inline
def _forces_zero_skip_vector(neighbor: Record, block8x8: int) -> bool:
    stands_still = neighbor.ref_idx[block8x8] == 0 and same(vector_8x8(neighbor, block8x8), Vector(0, 0))
    return neighbor.mode == OUTSIDE or stands_still
