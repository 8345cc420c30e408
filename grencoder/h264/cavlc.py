"""Context-adaptive variable-length coding (CAVLC; 7.3.5.3.2 and 9.2). With no writer it counts the bits."""

import numpy as np

from grencoder.common.bit_writer import BitWriter, put, put_code
from grencoder.h264.cavlc_tables import COEFF_TOKEN, RUN_BEFORE, TOTAL_ZEROS
from grencoder.h264.state import ABOVE_BLOCK, CHROMA_DC, LEFT_BLOCK, LUMA_DC, Neighbors
from grencoder.jit import Record, bitmask, highest_bit, inline, kernel, load_packed, ones_in, wide

MAX_LEVEL = 2063
"""Baseline keeps level_prefix under 16, and this is the most that it then can always code."""

CHROMA_DC_NC = -1


@inline
def predict_nc(macroblock: Record, neighbors: Neighbors, block: int) -> int:
    """nC (9.2.1). A macroblock that is not available holds a negative TotalCoeff."""
    if block >= CHROMA_DC:
        return CHROMA_DC_NC
    block = 0 if block == LUMA_DC else block
    left, above = LEFT_BLOCK[block], ABOVE_BLOCK[block]
    nA = (macroblock if left < block else neighbors.left).total_coeff[left]
    nB = (macroblock if above < block else neighbors.above).total_coeff[above]
    if nA >= 0 and nB >= 0:
        return (nA + nB + 1) >> 1
    return max(nA, nB, 0)


@inline
def put_empty_block(writer: BitWriter | None, nC: int) -> int:
    return put_code(writer, COEFF_TOKEN[nC + 1, 0, 0])


@inline
def put_block(writer: BitWriter | None, levels: np.ndarray, first: int, nC: int) -> int:
    """Write 16 levels in scan order from position `first`, or the four of a chroma DC block."""
    return put_levels(writer, levels, bitmask(load_packed(levels, 0, 1, 16) != 0), first, nC)


@kernel
def put_levels(writer: BitWriter | None, levels: np.ndarray, present: int, first: int, nC: int) -> int:
    """Write only the levels whose positions are set in `present`."""
    if not present:
        return put_empty_block(writer, nC)
    total_coeff = ones_in(present)
    trailing_ones = 0
    signs = 0
    rest = present
    while rest and trailing_ones < 3 and abs(levels[highest_bit(rest)]) == 1:
        trailing_ones += 1
        signs = 2 * signs + int(levels[highest_bit(rest)] < 0)
        rest ^= 1 << highest_bit(rest)
    bits = put_code(writer, COEFF_TOKEN[nC + 1, total_coeff, trailing_ones])  # coeff_token
    bits += put(writer, signs, trailing_ones)  # trailing_ones_sign_flag
    bits += _put_larger_levels(writer, levels, rest, total_coeff, trailing_ones)
    chroma_dc = nC == CHROMA_DC_NC
    if total_coeff == (4 if chroma_dc else 16 - first):
        return bits
    total_zeros = highest_bit(present) + 1 - first - total_coeff
    bits += put_code(writer, TOTAL_ZEROS[int(chroma_dc), total_coeff - 1, total_zeros])
    return bits + _put_runs(writer, present, total_zeros)


@inline
def _put_larger_levels(
    writer: BitWriter | None, levels: np.ndarray, rest: int, total_coeff: int, trailing_ones: int
) -> int:
    """9.2.2.1, in reverse."""
    bits = 0
    suffix_length = int(total_coeff > 10 and trailing_ones < 3)
    known_over_one = trailing_ones < 3
    while rest:
        level = wide(levels[highest_bit(rest)])
        rest ^= 1 << highest_bit(rest)
        level_code = 2 * abs(level) - 2 + int(level < 0) - 2 * int(known_over_one)
        bits += _put_level_code(writer, level_code, suffix_length)
        known_over_one = False
        suffix_length = max(suffix_length, 1)
        if abs(level) > 3 << suffix_length - 1 and suffix_length < 6:
            suffix_length += 1
    return bits


@inline
def _put_level_code(writer: BitWriter | None, level_code: int, suffix_length: int) -> int:
    level_prefix = level_code >> suffix_length
    level_suffix = level_code & (1 << suffix_length) - 1
    if suffix_length == 0 and 14 <= level_code < 30:
        level_prefix = 14
        level_suffix = level_code - 14
        suffix_length = 4
    elif level_prefix >= 15:
        level_prefix = 15
        level_suffix = level_code - (15 << max(suffix_length, 1))
        suffix_length = 12
    return put(writer, 1 << suffix_length | level_suffix, level_prefix + 1 + suffix_length)


@inline
def _put_runs(writer: BitWriter | None, present: int, zeros_left: int) -> int:
    bits, position = 0, highest_bit(present)
    present ^= 1 << position
    while present and zeros_left:
        run_before = position - highest_bit(present) - 1
        bits += put_code(writer, RUN_BEFORE[min(zeros_left, 7) - 1, run_before])
        zeros_left -= run_before
        position -= run_before + 1
        present ^= 1 << position
    return bits
