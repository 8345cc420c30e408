"""Scaling (8.5.9), and rate-distortion optimised quantisation (RDOQ) of one block against its real CAVLC bits.

Coefficients are first scaled so that a level is one unit. The transform is then orthonormal up to a common factor, and
error can be weighed against bits before anything is reconstructed.
"""

from typing import NamedTuple

import numpy as np

from grencoder.h264.cavlc import MAX_LEVEL, put_empty_block, put_levels
from grencoder.h264.transform import ZIGZAG
from grencoder.jit import (
    Record,
    bitmask,
    f32,
    fill,
    highest_bit,
    i16,
    i32,
    inline,
    kernel,
    load_packed,
    minimum,
    ones_in,
    store_packed,
    total,
    where,
)

# normAdjust4x4, for positions with no, one and two odd coordinates.
_NORM_ADJUST = np.array([[10, 13, 16], [11, 14, 18], [13, 16, 20], [14, 18, 23], [16, 20, 25], [18, 23, 29]])
_ODD_COORDINATES = ZIGZAG % 2 + ZIGZAG // 4 % 2

DEQUANTIZE = np.array([_NORM_ADJUST[qp % 6, _ODD_COORDINATES] << qp // 6 for qp in range(52)], np.int16)
"""What a level is multiplied by, by [QP, scan position]."""

SCALE = (64 / (DEQUANTIZE * np.array([16.0, 20.0, 25.0])[_ODD_COORDINATES])).astype(np.float32)
"""What turns the forward transform's output into levels."""

CHROMA_QP = np.array([*range(30), 29, 30, 31, 32, 32, 33, 34, 34, 35, 35, 36, 36, 37, 37, 37, 38, 38, 38, *[39] * 4])
"""Table 8-15."""

CHROMA_WEIGHT = 2 ** ((np.arange(52) - CHROMA_QP) / 3.0)
"""At coarse quantisers the standard spares chroma. Its error must count as much more, or decisions would undo that."""

SQUARED_STEP = 2 ** ((np.arange(52) - 4) / 3)

_RDOQ_LAMBDA_SCALE = 1.15
"""A level costs more than its own bits: it also lengthens its neighbours' coeff_token."""
ROUNDING = 0.38
"""Under a half, since a larger level also takes more bits."""
_MAX_SAVED_BITS = 9
"""Dropping one level seldom saves more, so a level that gains more is not tested."""


class Quantizer(NamedTuple):
    """A block's quantiser: its QP, and the lambda for RDOQ."""

    qp: int
    bit_cost: float
    """Lambda, in squared levels."""


class RdCost(NamedTuple):
    """The rate and distortion of quantised levels: their bits, and what they gain over coding nothing."""

    bits: int
    gain: float
    """The squared error that the levels remove, in squared levels."""


@inline
def quantizer_for(qp: int, lambda_: float) -> Quantizer:
    return Quantizer(qp, _RDOQ_LAMBDA_SCALE * lambda_ / SQUARED_STEP[qp])


@inline
def add_costs(first: RdCost, second: RdCost) -> RdCost:
    return RdCost(first.bits + second.bits, first.gain + second.gain)


@inline
def is_worth_coding(rd_cost: RdCost, extra_bits: float, quantizer: Quantizer) -> bool:
    return rd_cost.gain > max(quantizer.bit_cost * (rd_cost.bits + extra_bits), 0.0)


@kernel
def rdoq_block(scratch: Record, candidate: Record, block: int, first: int, nC: int, quantizer: Quantizer) -> RdCost:
    """Round the block's scaled coefficients, then drop each level of one that is not worth its bits, last first."""
    scaled, levels = scratch.scaled[block], candidate.levels[block]
    values = load_packed(scaled, 0, 1, 16)
    sizes = i32(minimum(abs(values) + ROUNDING, MAX_LEVEL))
    present = bitmask(sizes != 0)
    empty_bits = put_empty_block(None, nC)
    store_packed(levels, 0, i16(where(values < 0, -sizes, sizes)))
    candidate.macroblock.total_coeff[block] = 0
    if not present:
        return RdCost(empty_bits, 0.0)
    bits = put_levels(None, levels, present, first, nC)
    gain = total(f32(sizes) * (2 * abs(values) - f32(sizes)))
    doubtful = bitmask((sizes == 1) & (2 * abs(values) - 1 < _MAX_SAVED_BITS * quantizer.bit_cost))
    while doubtful:
        position = highest_bit(doubtful)
        doubtful ^= 1 << position
        fewer_bits = put_levels(None, levels, present ^ 1 << position, first, nC)
        loss = 2 * abs(scaled[position]) - 1
        if loss < quantizer.bit_cost * (bits - fewer_bits):
            present = present ^ 1 << position
            bits = fewer_bits
            gain = gain - loss
            levels[position] = 0
    if not present or not is_worth_coding(RdCost(bits, gain), -empty_bits, quantizer):
        fill(levels, 0, 16, 0)
        return RdCost(empty_bits, 0.0)
    candidate.macroblock.total_coeff[block] = ones_in(present)
    return RdCost(bits, gain)
