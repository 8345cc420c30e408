"""Partitions and the prediction of their motion vectors (8.4.1). Positions count 8x8 quarters of the macroblock."""

import numpy as np

from grencoder.common.motion import Vector, Window, median, quarter_vector, same, set_quarter_vector
from grencoder.common.planes import MARGIN
from grencoder.common.preanalysis import window_around
from grencoder.h264.state import OUTSIDE, P_8X16, P_16X8, P_16X16, Context, Neighbors, is_inter
from grencoder.jit import Record, inline, kernel

# By mode: the width and height of its partitions, and the quarters in which they start, as a mask.
WIDTH, HEIGHT = np.array([2, 2, 2, 1, 1]), np.array([2, 2, 1, 2, 1])
STARTS = np.array([0b0001, 0b0001, 0b0101, 0b0011, 0b1111])

_OVERHANG = MARGIN - 8
"""The interpolation filter needs the rest of the margin."""


@kernel
def predict_vector(macroblock: Record, mode: int, quarter: int, around: Neighbors) -> Vector:
    """mvpLX for the partition that starts in `quarter`, with one reference picture (8.4.1.3)."""
    y, x = quarter >> 1, quarter & 1
    a, vector_a = _motion_at(macroblock, around, y, x - 1)
    b, vector_b = _motion_at(macroblock, around, y - 1, x)
    right = x + WIDTH[mode]
    has_c = (y == 0 and (around.above_right if right == 2 else around.above).mode != OUTSIDE) or (y == 1 and right == 1)
    c, vector_c = _motion_at(macroblock, around, y - 1, right if has_c else x - 1)
    if a and ((mode == P_16X8 and y == 1) or (mode == P_8X16 and x == 0) or not (b or c)):
        return vector_a
    if b and ((mode == P_16X8 and y == 0) or not (a or c)):
        return vector_b
    if c and ((mode == P_8X16 and x == 1) or not (a or b)):
        return vector_c
    return median(vector_a, vector_b, vector_c)


@inline
def skip_vector(around: Neighbors) -> Vector:
    """8.4.1.1."""
    if _stands_still(around.left, 1) or _stands_still(around.above, 2):
        return Vector(0, 0)
    return predict_vector(around.left, P_16X16, 0, around)


@inline
def set_partition_vector(macroblock: Record, mode: int, quarter: int, vector: Vector) -> None:
    across, down = WIDTH[mode] - 1, 2 * (HEIGHT[mode] - 1)
    for offset in (0, across, down, across + down):
        set_quarter_vector(macroblock, quarter + offset, vector)


@inline
def allowed_vectors(context: Context, column: int) -> Window:
    rows, columns = context.picture.findings.shape
    left, top, right, bottom = window_around(context.worker.cursor.row, column, rows, columns, _OVERHANG)
    return Window(left, max(top, -context.vertical_range), right, min(bottom, context.vertical_range - 1))


@inline
def _motion_at(macroblock: Record, around: Neighbors, y: int, x: int) -> tuple[bool, Vector]:
    """Say whether a quarter is inter-predicted, and give its vector. Other macroblocks hold zero vectors."""
    if y < 0:
        owner = around.above_left if x < 0 else around.above_right if x > 1 else around.above
    else:
        owner = around.left if x < 0 else macroblock
    return is_inter(owner), quarter_vector(owner, 2 * (y & 1) + (x & 1))


@inline
def _stands_still(neighbor: Record, quarter: int) -> bool:
    return neighbor.mode == OUTSIDE or (is_inter(neighbor) and same(quarter_vector(neighbor, quarter), Vector(0, 0)))
