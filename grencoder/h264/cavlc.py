"""residual_block_cavlc (7.3.5.3.2 and 9.2). With no sink it counts the bits."""

import numpy as np

from grencoder.common.bit_writer import BitWriter, put, put_code
from grencoder.h264.cavlc_tables import COEFF_TOKEN, RUN_BEFORE, TOTAL_ZEROS
from grencoder.h264.state import ABOVE_BLOCK, LEFT_BLOCK, Neighbors
from grencoder.jit import Record, bitmask, highest_bit, inline, kernel, load_packed, ones_in, wide

LARGEST_LEVEL = 2063
"""Baseline keeps level_prefix under 16, and this is the most that it then can always code."""

CHROMA_DC_CONTEXT = -1


@inline
def context_of(macroblock: Record, around: Neighbors, block: int) -> int:
    """nC (9.2.1). A macroblock that is not available holds negative totals."""
    left, above = LEFT_BLOCK[block], ABOVE_BLOCK[block]
    total_left = (macroblock if left < block else around.left).totals[left]
    total_above = (macroblock if above < block else around.above).totals[above]
    if total_left >= 0 and total_above >= 0:
        return (total_left + total_above + 1) >> 1
    return max(total_left, total_above, 0)


@inline
def put_empty_block(sink: BitWriter | None, context: int) -> int:
    return put_code(sink, COEFF_TOKEN[context + 1, 0, 0])


@inline
def put_block(sink: BitWriter | None, levels: np.ndarray, first: int, context: int) -> int:
    """Write 16 levels in scan order from position `first`, or the four of a chroma DC block."""
    return put_levels(sink, levels, bitmask(load_packed(levels, 0, 1, 16) != 0), first, context)


@kernel
def put_levels(sink: BitWriter | None, levels: np.ndarray, present: int, first: int, context: int) -> int:
    """Write only the levels whose positions are set in `present`."""
    if not present:
        return put_empty_block(sink, context)
    total, ones, signs, rest = ones_in(present), 0, 0, present
    while rest and ones < 3 and abs(levels[highest_bit(rest)]) == 1:
        ones, signs = ones + 1, 2 * signs + int(levels[highest_bit(rest)] < 0)
        rest ^= 1 << highest_bit(rest)
    bits = put_code(sink, COEFF_TOKEN[context + 1, total, ones]) + put(sink, signs, ones)
    bits += _put_larger_levels(sink, levels, rest, total, ones)
    chroma_dc = context == CHROMA_DC_CONTEXT
    if total == (4 if chroma_dc else 16 - first):
        return bits
    zeros = highest_bit(present) + 1 - first - total
    return bits + put_code(sink, TOTAL_ZEROS[int(chroma_dc), total - 1, zeros]) + _put_runs(sink, present, zeros)


@inline
def _put_larger_levels(sink: BitWriter | None, levels: np.ndarray, rest: int, total: int, ones: int) -> int:
    """9.2.2.1, in reverse."""
    bits, suffix_length = 0, int(total > 10 and ones < 3)
    known_over_one = ones < 3
    while rest:
        level = wide(levels[highest_bit(rest)])
        rest ^= 1 << highest_bit(rest)
        bits += _put_level_code(sink, 2 * abs(level) - 2 + int(level < 0) - 2 * int(known_over_one), suffix_length)
        known_over_one, suffix_length = False, max(suffix_length, 1)
        if abs(level) > 3 << suffix_length - 1 and suffix_length < 6:
            suffix_length += 1
    return bits


@inline
def _put_level_code(sink: BitWriter | None, level_code: int, suffix_length: int) -> int:
    prefix, suffix = level_code >> suffix_length, level_code & (1 << suffix_length) - 1
    if suffix_length == 0 and 14 <= level_code < 30:
        prefix, suffix, suffix_length = 14, level_code - 14, 4
    elif prefix >= 15:
        prefix, suffix, suffix_length = 15, level_code - (15 << max(suffix_length, 1)), 12
    return put(sink, 1 << suffix_length | suffix, prefix + 1 + suffix_length)


@inline
def _put_runs(sink: BitWriter | None, present: int, zeros: int) -> int:
    bits, position = 0, highest_bit(present)
    present ^= 1 << position
    while present and zeros:
        run = position - highest_bit(present) - 1
        bits += put_code(sink, RUN_BEFORE[min(zeros, 7) - 1, run])
        zeros, position = zeros - run, position - run - 1
        present ^= 1 << position
    return bits
