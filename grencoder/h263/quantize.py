"""Trellis quantisation (RDOQ): the levels that minimise D + lambda * R for one block, and their meaning (6.2.1)."""

from typing import NamedTuple

import numpy as np

from grencoder.h263.block_layer import put_event
from grencoder.h263.tables import CHROMA_QUANT, INTER_TABLE, INTRA_TABLE
from grencoder.jit import (
    Block,
    Record,
    bitmask,
    clip,
    fill,
    inline,
    kernel,
    load_packed,
    lowest_bit,
)

_MAX_COEFFICIENT = 2047
_MIN_EVENT_BITS = 2
_PATTERN_BITS = 1.0
"""About what one more coded block adds to MCBPC and CBPY."""


class Quantizer(NamedTuple):
    """A block's quantiser, in which a level L stands for step * |L| + offset."""

    step: int
    offset: int
    max_level: int
    table: int


@inline
def quantizer_for(quant: int, block: int, plus: bool, advanced_intra: bool) -> Quantizer:
    if plus and block >= 4:
        quant = CHROMA_QUANT[quant]
    max_level = 1023 if plus and quant < 8 else 127
    if advanced_intra:
        return Quantizer(2 * quant, 0, max_level, INTRA_TABLE)
    return Quantizer(2 * quant, (quant - 1) | 1, max_level, INTER_TABLE)


@inline
def dequantize(levels: Block, quantizer: Quantizer) -> Block:
    return levels * quantizer.step + clip(levels, -1, 1) * quantizer.offset


@inline
def within_range(coefficients: Block, quantizer: Quantizer) -> Block:
    """Keep clear of the standard's clipping of reconstructed coefficients, which not every decoder does."""
    limit = _MAX_COEFFICIENT - quantizer.step // 2
    return clip(coefficients, -limit, limit)


@inline
def dead_zone(quantizer: Quantizer, lambda_: float) -> float:
    """The magnitude at which level 1 gains just what the shortest event costs."""
    one = quantizer.step + quantizer.offset
    return (one + _MIN_EVENT_BITS * lambda_ / one) / 2


@kernel
def rdoq_block(scratch: Record, levels: np.ndarray, first: int, quantizer: Quantizer, lambda_: float) -> bool:
    """Quantise `scratch.scanned` from position `first` on, and say whether any level is not zero.

    A shortest path: node n is "position n - 1 is coded, and is not the last", and costs count from an empty block.
    Each coefficient may take zero, its nearest level or the one below.
    """
    scanned = load_packed(scratch.scanned, 0, 1, 64)
    fill(levels, 0, 64, 0)
    remaining = bitmask(abs(scanned) > dead_zone(quantizer, lambda_)) & -1 << first
    scratch.path_cost[first] = 0.0
    scratch.survivors[0] = first
    count = 1
    best = -_PATTERN_BITS * lambda_
    best_node = 0
    best_level = 0
    best_from = 0
    while remaining:
        position = lowest_bit(remaining)
        remaining &= remaining - 1
        node = position + 1
        magnitude = abs(scratch.scanned[position])
        nearest = min(max(int((magnitude - quantizer.offset) / quantizer.step + 0.5), 1), quantizer.max_level)
        cheapest = np.inf
        for level in range(max(nearest - 1, 1), nearest + 1):
            value = level * quantizer.step + quantizer.offset
            change = value * (value - 2 * magnitude)
            for index in range(count):
                origin = scratch.survivors[index]
                base = scratch.path_cost[origin] + change
                run = position - origin
                cost = base + lambda_ * put_event(None, quantizer.table, 0, run, level)
                if cost < cheapest:
                    cheapest, scratch.path_level[node], scratch.path_from[node] = cost, level, origin
                cost = base + lambda_ * put_event(None, quantizer.table, 1, run, level)
                if cost < best:
                    best, best_node, best_level, best_from = cost, node, level, origin
        # A dearer node further back has a longer run ahead of it too, so it cannot win again.
        while count and scratch.path_cost[scratch.survivors[count - 1]] > cheapest:
            count -= 1
        scratch.path_cost[node], scratch.survivors[count] = cheapest, node
        count += 1
    scratch.path_level[best_node], scratch.path_from[best_node] = best_level, best_from
    _trace_back(scratch, levels, first, best_node)
    return best_node > 0


@inline
def _trace_back(scratch: Record, levels: np.ndarray, first: int, node: int) -> None:
    while node > first:
        level = scratch.path_level[node]
        levels[node - 1] = level if scratch.scanned[node - 1] > 0 else -level
        node = scratch.path_from[node]
