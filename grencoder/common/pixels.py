"""Distortion metrics (SAD, SSD and SATD) for blocks of pixels, and other arithmetic that every codec needs."""

import numpy as np

from grencoder.jit import Block, distance, i16, i32, inline, maximum, rearrangement, to_pixels, total


@inline
def sad(first: Block, second: Block) -> int:
    """Sum of absolute differences."""
    return total(i32(distance(first, second)))


@inline
def ssd(first: Block, second: Block) -> int:
    """Sum of squared differences."""
    difference = i32(i16(first) - i16(second))
    return total(difference * difference)


@inline
def satd(first: Block, second: Block) -> int:
    """Half the summed magnitudes of the 4x4 Hadamard transforms of the difference: a guide to its cost in bits."""
    a, b, c, d = _every_fourth_row(i16(first) - i16(second))
    a, b, c, d = a + b, a - b, c + d, c - d
    return total(i32(_across(a + c, a - c) + _across(b + d, b - d)))


@inline
def average(first: Block, second: Block) -> Block:
    return to_pixels((i16(first) + i16(second) + 1) >> 1)


@inline
def _across(upper: Block, lower: Block) -> Block:
    """The horizontal butterflies. The last is not computed, since |a + b| + |a - b| = 2 max(|a|, |b|)."""
    even, odd = _unzip(upper, lower)
    even, odd = _unzip(abs(even + odd), abs(even - odd))
    return maximum(even, odd)


@rearrangement
def _every_fourth_row(block: Block) -> tuple[Block, ...]:
    return tuple(block[start::4] for start in range(4))


@rearrangement
def _unzip(first: Block, second: Block) -> tuple[Block, Block]:
    """Part even from odd elements, in runs of eight, which processors shuffle most cheaply."""
    run = min(8, first.size)
    both = np.hstack([first.reshape(-1, run), second.reshape(-1, run)])
    return both[:, 0::2], both[:, 1::2]


@rearrangement
def stack(*blocks: Block) -> Block:
    return np.vstack(blocks)


@rearrangement
def beside(*blocks: Block) -> Block:
    return np.hstack(blocks)


@rearrangement
def rows_of(block: Block) -> tuple[Block, ...]:
    return tuple(np.vsplit(block, len(block)))


@rearrangement
def spread(block: Block, rows: int, columns: int) -> Block:
    """Repeat a row, a column or one element until it fills a block."""
    return np.broadcast_to(block, (rows, columns))
