"""Rate-distortion optimised quantisation (RDOQ) of one block against its CAVLC bits."""

from grencoder.h264.cavlc import MAX_LEVEL, predict_nc, put_empty_block, put_levels
from grencoder.h264.quantize import Quantizer, RdCost, profit_of
from grencoder.h264.state import FIRST_POSITION, Neighbors
from grencoder.jit import (
    Record,
    bitmask,
    f32,
    fill,
    highest_bit,
    i16,
    i32,
    kernel,
    load_packed,
    minimum,
    ones_in,
    store_packed,
    total,
    where,
)

_ROUNDING = 0.38
"""Under a half, since a larger level also takes more bits."""
_MAX_SAVED_BITS = 9
"""Dropping one level seldom saves more, so a level that gains more is not tested."""


@kernel
def rdoq_cavlc(
    scratch: Record, candidate: Record, neighbors: Neighbors, block: int, category: int, quantizer: Quantizer
) -> RdCost:
    """Round the block's scaled coefficients, then drop each level of one that is not worth its bits, last first."""
    scaled, levels = scratch.scaled[block], candidate.levels[block]
    first, nC = FIRST_POSITION[category], predict_nc(candidate.macroblock, neighbors, block)
    values = load_packed(scaled, 0, 1, 16)
    sizes = i32(minimum(abs(values) + _ROUNDING, MAX_LEVEL))
    present = bitmask(sizes != 0)
    empty_bits = put_empty_block(None, nC)
    store_packed(levels, 0, i16(where(values < 0, -sizes, sizes)))
    candidate.macroblock.total_coeff[block] = 0
    if not present:
        return RdCost(float(empty_bits), 0.0)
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
    if not present or profit_of(RdCost(float(bits), gain), -empty_bits, quantizer) <= 0:
        fill(levels, 0, 16, 0)
        return RdCost(float(empty_bits), 0.0)
    candidate.macroblock.total_coeff[block] = ones_in(present)
    return RdCost(float(bits), gain)
