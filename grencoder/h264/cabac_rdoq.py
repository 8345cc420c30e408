"""Rate-distortion optimised quantisation (RDOQ) of one block against its CABAC bits: x264's trellis quantisation.

It runs from the last coefficient to the first, as the levels are coded, and keeps two paths: the one on which all is
still zero, and the best of those on which a last coefficient has been chosen.
"""

import numpy as np

from grencoder.h264.cabac import put_decision
from grencoder.h264.cabac_residual import LAST, SIGNIFICANT, coded_block_context, next_history, put_magnitude
from grencoder.h264.quantize import Quantizer, RdCost
from grencoder.h264.state import CATEGORY_8X8, END_POSITION, FIRST_POSITION, Neighbors
from grencoder.jit import Record, bitmask, fill, highest_bit, inline, kernel, load_packed, lowest_bit, ones_in

_SIGN_BITS = 1.0


@kernel
def tabulate_significance(scratch: Record) -> None:
    """Price the significance maps at the contexts' present states, for `rdoq_cabac`."""
    cabac = scratch.cabac
    for category in range(len(END_POSITION)):
        zeros = 0.0
        end = END_POSITION[category] - 1
        for position in range(FIRST_POSITION[category], end):
            absent = put_decision(None, cabac, SIGNIFICANT[category, position], 0)
            present = put_decision(None, cabac, SIGNIFICANT[category, position], 1)
            last = LAST[category, position]
            scratch.last_bits[category, position] = zeros + present + put_decision(None, cabac, last, 1) + _SIGN_BITS
            scratch.inner_bits[category, position] = present - absent + put_decision(None, cabac, last, 0) + _SIGN_BITS
            zeros += absent
        scratch.last_bits[category, end] = zeros + _SIGN_BITS


@kernel
def rdoq_cabac(
    scratch: Record, candidate: Record, neighbors: Neighbors, block: int, category: int, quantizer: Quantizer
) -> RdCost:
    """Each coefficient may take its nearest level, the one below, or zero."""
    macroblock, levels = candidate.macroblock, candidate.levels
    threshold = 0.5 + 0.5 * _SIGN_BITS * min(quantizer.bit_cost, 1)
    empty_bits = flag_bits = 0.0
    if category == CATEGORY_8X8:
        nonzero = bitmask(abs(load_packed(scratch.scaled, block, 4, 16)) > threshold)
        fill(levels, block, 64, 0)
    else:
        nonzero = bitmask(abs(load_packed(scratch.scaled, block, 1, 16)) > threshold)
        fill(levels, block, 16, 0)
        context = coded_block_context(macroblock, neighbors, block, category)
        empty_bits = put_decision(None, scratch.cabac, context, 0)
        flag_bits = put_decision(None, scratch.cabac, context, 1)
    kept, bits, profit = _find_levels(scratch, levels, block, category, nonzero, quantizer.bit_cost)
    if profit <= quantizer.bit_cost * (flag_bits - empty_bits):
        kept = 0
    dropped = nonzero & ~kept
    while dropped:
        position = lowest_bit(dropped)
        dropped &= dropped - 1
        levels[block + (position >> 4), position & 15] = 0
    if category == CATEGORY_8X8:
        fill(macroblock.total_coeff, block, 4, ones_in(kept))
    else:
        macroblock.total_coeff[block] = ones_in(kept)
    return RdCost(flag_bits + bits, profit + quantizer.bit_cost * bits) if kept else RdCost(empty_bits, 0.0)


@inline
def _find_levels(
    scratch: Record, levels: np.ndarray, block: int, category: int, nonzero: int, bit_cost: float
) -> tuple[int, float, float]:
    """Return the positions that the best path keeps, its bits, and its profit: the error removed less their cost."""
    kept = history = 0
    bits, profit = 0.0, -np.inf
    while nonzero:
        position = highest_bit(nonzero)
        nonzero ^= 1 << position
        value = scratch.scaled[block + (position >> 4), position & 15]
        nearest = int(abs(value) + 0.5)
        kept_before, history_before, bits_before, profit_before = kept, history, bits, profit
        chosen = 0
        for level in range(max(nearest - 1, 1), nearest + 1):
            gain = level * (2 * abs(value) - level)
            as_last = scratch.last_bits[category, position] + put_magnitude(None, scratch.cabac, category, 0, level)
            if gain - bit_cost * as_last > profit:
                chosen, kept, history = level, 1 << position, next_history(0, level)
                bits, profit = as_last, gain - bit_cost * as_last
            as_inner = scratch.inner_bits[category, position]
            as_inner += put_magnitude(None, scratch.cabac, category, history_before, level)
            if profit_before + gain - bit_cost * as_inner > profit:
                chosen, kept, history = level, kept_before | 1 << position, next_history(history_before, level)
                bits, profit = bits_before + as_inner, profit_before + gain - bit_cost * as_inner
        levels[block + (position >> 4), position & 15] = -chosen if value < 0 else chosen
    return kept, bits, profit
