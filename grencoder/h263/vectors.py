"""Motion vectors: their prediction (6.1.1, F.2), their range (D.1, D.2) and their codes (5.3.7, D.2)."""

import numpy as np

from grencoder.common.bit_writer import BitWriter, put, put_code
from grencoder.common.motion import MAX_VECTOR_QPEL, Vector, VectorRange, median, vector_8x8
from grencoder.common.search import vector_range_at
from grencoder.h263.state import OUTSIDE, Context, Neighbors
from grencoder.h263.tables import MVD
from grencoder.jit import Record, highest_bit, inline

_OVERHANG = 15
"""D.1.1: no predicted sample may lie further outside the coded picture."""


@inline
def predict_vector(macroblock: Record, block: int, neighbors: Neighbors) -> Vector:
    """Intra, skipped and absent macroblocks hold zero vectors, as the prediction wants."""
    if block == 3:
        return median(vector_8x8(macroblock, 2), vector_8x8(macroblock, 0), vector_8x8(macroblock, 1))
    if block == 2:
        return median(vector_8x8(neighbors.left, 3), vector_8x8(macroblock, 0), vector_8x8(macroblock, 1))
    left = vector_8x8(macroblock, 0) if block == 1 else vector_8x8(neighbors.left, 1)
    if neighbors.above.mode == OUTSIDE:
        return left
    return median(left, vector_8x8(neighbors.above, 2 + block), vector_8x8(neighbors.above_right, 2))


@inline
def allowed_vectors(context: Context, column: int) -> VectorRange:
    rows, columns = context.picture.mb_costs.shape
    if context.plus:
        return vector_range_at(context.worker.cursor.row, column, rows, columns, _OVERHANG)
    left, top, right, bottom = vector_range_at(context.worker.cursor.row, column, rows, columns, 0)
    return VectorRange(max(left, -64), max(top, -64), min(right, 62), min(bottom, 62))


@inline
def allowed_block_vectors(context: Context, column: int) -> VectorRange:
    """FFmpeg moves an 8x8 block that starts beyond the visible picture, so none of ours does."""
    left, top, right, bottom = allowed_vectors(context, column)
    last_x = context.width - 1 - 16 * column
    last_y = context.height - 1 - 16 * context.worker.cursor.row
    return VectorRange(left, top, min(right, 4 * (last_x - 8)), min(bottom, 4 * (last_y - 8)))


@inline
def put_vector_difference(writer: BitWriter | None, vector: Vector, predictor: Vector, plus: bool) -> int:
    across, down = (vector.x - predictor.x) >> 1, (vector.y - predictor.y) >> 1
    if not plus:
        return _put_wrapped(writer, across) + _put_wrapped(writer, down)
    bits = _put_reversible(writer, across) + _put_reversible(writer, down)
    # Two codes for half a sample are six zeros, which could begin a start code.
    return bits + put(writer, 1, 1) if across == 1 and down == 1 else bits


@inline
def _put_wrapped(writer: BitWriter | None, difference: int) -> int:
    """Table 14: each code stands for two differences 32 samples apart, of which one gives a vector in range."""
    difference = (difference + 32 & 63) - 32
    bits = put_code(writer, MVD[abs(difference)])
    return bits + put(writer, int(difference < 0), 1) if difference else bits


@inline
def _put_reversible(writer: BitWriter | None, difference: int) -> int:
    """Table D.3: a zero, each bit below the leading one followed by a one, then the sign and a zero."""
    if difference == 0:
        return put(writer, 1, 1)
    magnitude, codeword = abs(difference), 0
    digits = highest_bit(magnitude)
    for digit in range(digits - 1, -1, -1):
        codeword = codeword << 2 | (magnitude >> digit & 1) << 1 | 1
    return put(writer, codeword << 2 | int(difference < 0) << 1, 2 * digits + 3)


def vector_bits(plus: bool) -> np.ndarray:
    """Tabulate the length of one component's code, by the difference in quarter samples."""
    halves = np.arange(2 * MAX_VECTOR_QPEL + 1) // 2
    if plus:
        return (2 * np.frexp(halves)[1] + 1).astype(np.int8)
    wrapped = abs((halves + 32) % 64 - 32)
    return ((MVD[wrapped] & 0xFF) + (wrapped > 0)).astype(np.int8)
