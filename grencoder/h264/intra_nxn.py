"""Intra_4x4 (8.3.1) and Intra_8x8 (8.3.2), which have the same nine modes. A block's predictions are made at once.

The edge runs from the lowest left sample up to the corner and on to the right, with both ends doubled. For 4x4 that is
L L K J I M A B C D E F G H H H. Every predicted sample is one of the edge's, or their two-tap or three-tap mean.
"""

from enum import IntEnum

import numpy as np

from grencoder.common.block8x8 import split_8x8
from grencoder.common.macroblock import MacroblockContext, bit_cost
from grencoder.common.pixels import beside, rows_of, satd, stack
from grencoder.common.planes import Pixels
from grencoder.common.search import NO_MATCH
from grencoder.h264.intra import mean_of_edges
from grencoder.h264.quantize import DEQUANTIZE, SCALE, Quantizer, quantizer_for
from grencoder.h264.residual import quantize_block8x8, rdoq_block, reconstruct_8x8
from grencoder.h264.state import BLOCK_AT, CATEGORY_4X4, OUTSIDE, Context, Neighbors, predicted_intra_mode
from grencoder.h264.transform import forward, inverse
from grencoder.jit import (
    Block,
    Const,
    Record,
    f32,
    fill,
    flat,
    i16,
    i32,
    inline,
    kernel,
    least,
    load,
    load_packed,
    maximum,
    rearrangement,
    reshape,
    store,
    store_packed,
    to_pixels,
    total,
    where,
)


class PredMode(IntEnum):
    """Intra4x4PredMode and Intra8x8PredMode (tables 8-2 and 8-3)."""

    VERTICAL = 0
    HORIZONTAL = 1
    DC = 2
    DIAGONAL_DOWN_LEFT = 3
    DIAGONAL_DOWN_RIGHT = 4
    VERTICAL_RIGHT = 5
    HORIZONTAL_DOWN = 6
    VERTICAL_LEFT = 7
    HORIZONTAL_UP = 8


def _mask(*bits: int) -> int:
    return sum(1 << bit for bit in bits)


_BLOCK_Y, _BLOCK_X = (4 * axis for axis in np.divmod(np.argsort(BLOCK_AT, axis=None), 4))
_LACKS_ABOVE_RIGHT = _mask(3, 7, 11, 13, 15)
_MODES = np.arange(16, dtype=np.int32)
_NEEDS_BOTH = _mask(PredMode.DIAGONAL_DOWN_RIGHT, PredMode.VERTICAL_RIGHT, PredMode.HORIZONTAL_DOWN)
_NEEDS_ABOVE = _NEEDS_BOTH | _mask(PredMode.VERTICAL, PredMode.DIAGONAL_DOWN_LEFT, PredMode.VERTICAL_LEFT)
_NEEDS_LEFT = _NEEDS_BOTH | _mask(PredMode.HORIZONTAL, PredMode.HORIZONTAL_UP)
_NO_SUCH_MODE = _mask(*range(len(PredMode), len(_MODES)))
_UNPREDICTED_MODE_BITS = 3

_MODE_COUNT = len(PredMode)


def _source_of(mode: int, y: int, x: int, side: int) -> int:
    """Index the edge, its two-tap means, its three-tap means and the DC value, laid side by side.

    8.3.1.2.1 to 8.3.1.2.9 and 8.3.2.2.2 to 8.3.2.2.10. Two taps start at the place given, and three are centred on it.
    """
    plain, two_taps, three_taps, mean = range(0, 16 * side, 4 * side)
    left, corner, above = side, side + 1, side + 2
    match mode:
        case PredMode.VERTICAL:
            return plain + above + x
        case PredMode.HORIZONTAL:
            return plain + left - y
        case PredMode.DIAGONAL_DOWN_LEFT:
            return three_taps + above + x + y + 1
        case PredMode.DIAGONAL_DOWN_RIGHT:
            return three_taps + corner + x - y
        case PredMode.VERTICAL_RIGHT if 2 * x - y < -1:
            return three_taps + corner + 1 + 2 * x - y
        case PredMode.VERTICAL_RIGHT:
            return (three_taps if y % 2 else two_taps) + corner + x - y // 2
        case PredMode.HORIZONTAL_DOWN if 2 * y - x < -1:
            return three_taps + corner - 1 + x - 2 * y
        case PredMode.HORIZONTAL_DOWN:
            return (three_taps if x % 2 else two_taps - 1) + corner - y + x // 2
        case PredMode.VERTICAL_LEFT:
            return (three_taps + 1 if y % 2 else two_taps) + above + x + y // 2
        case PredMode.HORIZONTAL_UP if x + 2 * y > 2 * side - 3:
            return plain + 1
        case PredMode.HORIZONTAL_UP:
            return (three_taps if x % 2 else two_taps) + left - 1 - y - x // 2
    return mean  # DC, and the lanes that hold no mode


@kernel
def code_intra_4x4(context: Context, candidate: Record, mb: MacroblockContext, limit: float) -> int:
    """Predict, code and reconstruct block by block. Return the cost, or NO_MATCH once that heads past `limit`."""
    scratch = context.scratch
    quantizer = quantizer_for(context, mb.qp, mb.lambda_)
    mode_cost = int(_UNPREDICTED_MODE_BITS * bit_cost(mb))
    cost = 0
    bits = 0.0
    for block in range(16):
        source = load(scratch.source[block >> 2], _BLOCK_Y[block] & 4, _BLOCK_X[block] & 4, 4, 4)
        cost += _choose_mode_4x4(scratch, candidate.macroblock, block, source, mb.neighbors, mode_cost)
        if cost > limit * min(block + 5, 16) / 16:
            return NO_MATCH
        bits += _code_block_4x4(context, candidate, block, source, mb.neighbors, quantizer)
        if block & 3 == 3:
            candidate.residual_bits += bits if candidate.macroblock.cbp >> (block >> 2) & 1 else 0
            bits = 0.0
    store_packed(candidate.pixels, 0, split_8x8(load(scratch.intra_buffer[0], 1, 1, 16, 16)))
    return cost


@kernel
def code_intra_8x8(context: Context, candidate: Record, mb: MacroblockContext, limit: float) -> int:
    """As `code_intra_4x4`."""
    scratch, macroblock = context.scratch, candidate.macroblock
    quantizer = quantizer_for(context, mb.qp, mb.lambda_)
    mode_cost = int(_UNPREDICTED_MODE_BITS * bit_cost(mb))
    macroblock.transform_8x8 = 1
    cost = 0
    for block8x8 in range(4):
        cost += _choose_mode_8x8(scratch, macroblock, block8x8, mb.neighbors, mode_cost)
        if cost > limit * min(block8x8 + 2, 4) / 4:
            return NO_MATCH
        mode = macroblock.block_modes[4 * block8x8]
        store_packed(candidate.pixels, block8x8, load_packed(scratch.predictions_8x8, mode, 8, 8))
        candidate.residual_bits += quantize_block8x8(context, candidate, mb.neighbors, block8x8, True, quantizer)[0]
        if macroblock.cbp >> block8x8 & 1:
            reconstruct_8x8(candidate, block8x8, mb.qp)
        y, x = _BLOCK_Y[4 * block8x8], _BLOCK_X[4 * block8x8]
        store(scratch.intra_buffer[0], 1 + y, 1 + x, load_packed(candidate.pixels, block8x8, 8, 8))
    return cost


@inline
def _code_block_4x4(
    context: Context, candidate: Record, block: int, source: Block, neighbors: Neighbors, quantizer: Quantizer
) -> float:
    """Reconstruct the block in the intra buffer, for the next ones to predict from, and return its bits."""
    scratch, macroblock, qp = context.scratch, candidate.macroblock, quantizer.qp
    samples = i16(reshape(load(scratch.predictions_4x4, 0, macroblock.block_modes[block], 16, 1), 4, 4))
    store_packed(scratch.scaled, block, f32(forward(i16(source) - samples)) * load_packed(SCALE, qp, 1, 16))
    rd_cost = rdoq_block(context, candidate, neighbors, block, CATEGORY_4X4, quantizer)
    if macroblock.total_coeff[block]:
        macroblock.cbp |= 1 << (block >> 2)
        samples += inverse(load_packed(candidate.levels, block, 1, 16) * load_packed(DEQUANTIZE, qp, 1, 16))
    store(scratch.intra_buffer[0], 1 + _BLOCK_Y[block], 1 + _BLOCK_X[block], to_pixels(samples))
    return rd_cost.bits


@inline
def _choose_mode_4x4(
    scratch: Record, macroblock: Record, block: int, source: Block, neighbors: Neighbors, mode_cost: int
) -> int:
    """The modes are weighed all at once too, one to a column."""
    y, x = _BLOCK_Y[block], _BLOCK_X[block]
    has_above = y > 0 or neighbors.above.mode != OUTSIDE
    has_left = x > 0 or neighbors.left.mode != OUTSIDE
    has_above_right = neighbors.above_right.mode != OUTSIDE if block == 5 else not _LACKS_ABOVE_RIGHT >> block & 1
    predictions = predict_4x4(scratch.intra_buffer[0], y, x, has_above, has_left, has_above_right)
    store_packed(scratch.predictions_4x4, 0, predictions)
    modes = load_packed(_MODES, 0, 1, 16)
    costs = i32(_satd_by_column(i16(reshape(source, 16, 1)) - i16(predictions)))
    costs = where(modes == predicted_intra_mode(macroblock, neighbors, block), costs, costs + mode_cost)
    best = least(where((_barred_modes(has_above, has_left) >> modes) & 1 != 0, 1 << 30, costs << 4 | modes))
    macroblock.block_modes[block] = best & 15
    return best >> 4


@inline
def _choose_mode_8x8(scratch: Record, macroblock: Record, block8x8: int, neighbors: Neighbors, mode_cost: int) -> int:
    y, x = _BLOCK_Y[4 * block8x8], _BLOCK_X[4 * block8x8]
    has_above = y > 0 or neighbors.above.mode != OUTSIDE
    has_left = x > 0 or neighbors.left.mode != OUTSIDE
    has_above_right = neighbors.above_right.mode != OUTSIDE if block8x8 == 1 else block8x8 != 3
    predictions = predict_8x8(scratch.intra_buffer[0], y, x, has_above, has_left, has_above_right)
    store_packed(scratch.predictions_8x8, 0, predictions)
    source = load_packed(scratch.source, block8x8, 8, 8)
    expected = predicted_intra_mode(macroblock, neighbors, 4 * block8x8)
    barred = _barred_modes(has_above, has_left)
    best = NO_MATCH
    for mode in range(_MODE_COUNT):
        if not barred >> mode & 1:
            cost = satd(source, load_packed(scratch.predictions_8x8, mode, 8, 8)) + mode_cost * int(mode != expected)
            best = min(best, cost << 4 | mode)
    fill(macroblock.block_modes, 4 * block8x8, 4, best & 15)
    return best >> 4


@inline
def _barred_modes(has_above: bool, has_left: bool) -> int:
    return _NO_SUCH_MODE | (0 if has_above else _NEEDS_ABOVE) | (0 if has_left else _NEEDS_LEFT)


@inline
def predict_4x4(intra_buffer: Pixels, y: int, x: int, has_above: bool, has_left: bool, has_above_right: bool) -> Block:
    """Return the predictions by [sample, mode]."""
    left, top = load(intra_buffer, y + 1, x, 4, 1), load(intra_buffer, y, x, 1, 16)
    edge = _edge(left, top, 8) if has_above_right else _edge(left, top, 4)
    return _gather_4x4(_edge_and_means(i16(edge), has_above, has_left, 4))


@inline
def predict_8x8(intra_buffer: Pixels, y: int, x: int, has_above: bool, has_left: bool, has_above_right: bool) -> Block:
    """Return the predictions by [mode, sample]. They are made from the edge after it is smoothed (8.3.2.2.1)."""
    left, top = load(intra_buffer, y + 1, x, 8, 1), load(intra_buffer, y, x, 1, 17)
    edge = i16(_edge(left, top, 16) if has_above_right else _edge(left, top, 8))
    if not (has_above and has_left):
        # A missing corner is smoothed as if it repeated its neighbour on the side that is there.
        edge = _with_corner_from(edge, 1) if has_above else _with_corner_from(edge, -1)
    before, here, after = _with_neighbors(edge)
    smoothed = _with_ends_doubled((before + 2 * here + after + 2) >> 2)
    return _gather_8x8(_edge_and_means(smoothed, has_above, has_left, 8))


@inline
def _edge_and_means(edge: Block, has_above: bool, has_left: bool, side: Const) -> Block:
    before, here, after = _with_neighbors(edge)
    left, above = _sides_of(edge)
    mean = mean_of_edges(total(above), total(left), has_above, has_left, 2 if side == 4 else 3)
    two_taps = (here + after + 1) >> 1
    three_taps = (before + 2 * here + after + 2) >> 2
    return beside(to_pixels(edge), to_pixels(two_taps), to_pixels(three_taps), flat(mean, 1, 16))


@inline
def _satd_by_column(difference: Block) -> Block:
    """Each column holds a 4x4 block in raster order."""
    a, b, c, d = _split_in_four(difference)
    a, b, c, d = a + b, a - b, c + d, c - d
    a, b, c, d = _every_fourth(stack(a + c, a - c, b + d, b - d))
    a, b, c, d = rows_of(maximum(abs(a + b), abs(c + d)) + maximum(abs(a - b), abs(c - d)))
    return a + b + c + d


@rearrangement
def _edge(left: Block, top: Block, above: int) -> Block:
    """`top` starts at the corner, and has `above` samples after it that are available."""
    side = len(left)
    return np.r_[left[-1], left[::-1, 0], top[0, np.minimum(np.arange(3 * side - 1), above)]].reshape(1, 4 * side)


@rearrangement
def _sides_of(edge: Block) -> tuple[Block, Block]:
    side = edge.size // 4
    return edge[:, 1 : side + 1], edge[:, side + 2 : 2 * side + 2]


@rearrangement
def _with_corner_from(edge: Block, step: int) -> Block:
    return edge[:, np.r_[0:9, 9 + step, 10:32]]


@rearrangement
def _with_ends_doubled(edge: Block) -> Block:
    return edge[:, np.arange(32).clip(1, 25)]


@rearrangement
def _with_neighbors(edge: Block) -> tuple[Block, ...]:
    return np.roll(edge, 1), edge, np.roll(edge, -1)


@rearrangement
def _gather_4x4(samples: Block) -> Block:
    return samples.ravel()[np.array([[_source_of(mode, y, x, 4) for mode in range(16)] for y, x in np.ndindex(4, 4)])]


@rearrangement
def _gather_8x8(samples: Block) -> Block:
    return samples.ravel()[np.array([[_source_of(mode, y, x, 8) for y, x in np.ndindex(8, 8)] for mode in PredMode])]


@rearrangement
def _split_in_four(block: Block) -> tuple[Block, ...]:
    return tuple(np.vsplit(block, 4))


@rearrangement
def _every_fourth(block: Block) -> tuple[Block, ...]:
    return tuple(block[start::4] for start in range(4))
