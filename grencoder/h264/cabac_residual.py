"""residual_block_cabac (7.3.5.3.3), with its contexts (9.3.3.1.1.9 and 9.3.3.1.3). With no writer it counts the bits.

A block's levels are in scan order. An AC block leaves position 0 empty, and an 8x8 block fills four rows of 16.
"""

import numpy as np

from grencoder.common.bit_writer import BitWriter
from grencoder.h264.cabac import put_bypass, put_decision, put_exp_golomb
from grencoder.h264.cabac_tables import LAST_8X8, SIGNIFICANT_8X8
from grencoder.h264.state import (
    ABOVE_BLOCK,
    CATEGORY_8X8,
    CATEGORY_CHROMA_DC,
    END_POSITION,
    FIRST_POSITION,
    LEFT_BLOCK,
    Neighbors,
    is_inter,
)
from grencoder.jit import Record, bitmask, highest_bit, inline, kernel, load_packed, wide

# ctxIdxOffset plus ctxIdxBlockCatOffset (tables 9-34 and 9-40), by ctxBlockCat.
_CODED_BLOCK_FLAG = 85 + np.array([0, 4, 8, 12, 16, 0])
_LEVEL = np.array([227, 237, 247, 257, 266, 426])


def _by_position(offset: int, offset_8x8: int, increments_8x8: np.ndarray) -> np.ndarray:
    firsts = offset + np.array([0, 15, 29, 44, 47]) - FIRST_POSITION[:CATEGORY_8X8]
    return np.vstack([firsts[:, None] + np.arange(63), offset_8x8 + increments_8x8]).astype(np.int16)


SIGNIFICANT, LAST = _by_position(105, 402, SIGNIFICANT_8X8), _by_position(166, 417, LAST_8X8)
"""The contexts of significant_coeff_flag and last_significant_coeff_flag, by [ctxBlockCat, scan position]."""

# A level's contexts depend on those coded before it in the block. Histories 0 to 3 count the ones while there has been
# nothing larger, and 4 to 7 count the larger levels.
_FIRST_BIN = np.array([1, 2, 3, 4, 0, 0, 0, 0], np.int8)
_LATER_BINS = np.array([5, 5, 5, 5, 6, 7, 8, 9], np.int8)
_NEXT_HISTORY = np.array([[1, 2, 3, 3, 4, 5, 6, 7], [4, 4, 4, 4, 5, 6, 7, 7]], np.int8)
_MAX_PREFIX = 14


@inline
def coded_block_context(macroblock: Record, neighbors: Neighbors, block: int, category: int) -> int:
    """A neighbour that is not available holds a negative TotalCoeff. It counts as coded beside an intra macroblock."""
    left, above = LEFT_BLOCK[block], ABOVE_BLOCK[block]
    count_a = (macroblock if left < block else neighbors.left).total_coeff[left]
    count_b = (macroblock if above < block else neighbors.above).total_coeff[above]
    if is_inter(macroblock):
        return _CODED_BLOCK_FLAG[category] + int(count_a > 0) + 2 * int(count_b > 0)
    return _CODED_BLOCK_FLAG[category] + int(count_a != 0) + 2 * int(count_b != 0)


@kernel
def put_block(
    writer: BitWriter | None, cabac: Record, candidate: Record, neighbors: Neighbors, block: int, category: int
) -> float:
    levels = candidate.levels
    bits = 0.0
    if category == CATEGORY_8X8:  # It has no coded_block_flag, and is never empty.
        present = bitmask(load_packed(levels, block, 4, 16) != 0)
    else:
        present = bitmask(load_packed(levels, block, 1, 16) != 0)
        context = coded_block_context(candidate.macroblock, neighbors, block, category)
        bits += put_decision(writer, cabac, context, int(present != 0))
    last = highest_bit(present)
    for position in range(FIRST_POSITION[category], min(last + 1, END_POSITION[category] - 1)):
        is_significant = present >> position & 1
        bits += put_decision(writer, cabac, SIGNIFICANT[category, position], is_significant)
        if is_significant:
            bits += put_decision(writer, cabac, LAST[category, position], int(position == last))
    history = 0
    while present:
        position = highest_bit(present)
        present ^= 1 << position
        level = wide(levels[block + (position >> 4), position & 15])
        bits += put_magnitude(writer, cabac, category, history, abs(level))
        bits += put_bypass(writer, cabac, int(level < 0), 1)  # coeff_sign_flag
        history = next_history(history, abs(level))
    return bits


@inline
def put_magnitude(writer: BitWriter | None, cabac: Record, category: int, history: int, magnitude: int) -> float:
    """coeff_abs_level_minus1."""
    bits = put_decision(writer, cabac, _LEVEL[category] + _FIRST_BIN[history], int(magnitude > 1))
    if magnitude == 1:
        return bits
    context = _LEVEL[category] + min(_LATER_BINS[history], 8 if category == CATEGORY_CHROMA_DC else 9)
    for _ in range(min(magnitude - 1, _MAX_PREFIX) - 1):
        bits += put_decision(writer, cabac, context, 1)
    if magnitude - 1 < _MAX_PREFIX:
        return bits + put_decision(writer, cabac, context, 0)
    return bits + put_exp_golomb(writer, cabac, magnitude - 1 - _MAX_PREFIX, 0)


@inline
def next_history(history: int, magnitude: int) -> int:
    return _NEXT_HISTORY[int(magnitude > 1), history]
