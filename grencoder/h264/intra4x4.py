"""Intra_4x4 (8.3.1). All nine predictions of a block are made and weighed at once, one to a column."""

from enum import IntEnum

import numpy as np

from grencoder.common.block8x8 import split_8x8
from grencoder.common.pixels import beside, rows_of, stack
from grencoder.common.planes import Pixels
from grencoder.h264.cavlc import predict_nc
from grencoder.h264.intra import mean_of_edges
from grencoder.h264.quantize import DEQUANTIZE, SCALE, Quantizer, rdoq_block
from grencoder.h264.state import ABOVE_BLOCK, BLOCK_AT, LEFT_BLOCK, OUTSIDE, Neighbors
from grencoder.h264.transform import forward, inverse
from grencoder.jit import (
    Block,
    Record,
    f32,
    flat,
    i16,
    i32,
    inline,
    kernel,
    least,
    load,
    load_packed,
    maximum,
    part,
    rearrangement,
    reshape,
    store,
    store_packed,
    to_pixels,
    total,
    where,
)


class Intra4x4PredMode(IntEnum):
    """The nine Intra_4x4 prediction modes (table 8-2)."""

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


INTRA_4X4_DC = Intra4x4PredMode.DC.value

_BLOCK_Y, _BLOCK_X = (4 * axis for axis in np.divmod(np.argsort(BLOCK_AT, axis=None), 4))
_LACKS_ABOVE_RIGHT = _mask(3, 7, 11, 13, 15)
_MODES = np.arange(16, dtype=np.int32)
_NEEDS_BOTH = _mask(
    Intra4x4PredMode.DIAGONAL_DOWN_RIGHT, Intra4x4PredMode.VERTICAL_RIGHT, Intra4x4PredMode.HORIZONTAL_DOWN
)
_NEEDS_ABOVE = _NEEDS_BOTH | _mask(
    Intra4x4PredMode.VERTICAL, Intra4x4PredMode.DIAGONAL_DOWN_LEFT, Intra4x4PredMode.VERTICAL_LEFT
)
_NEEDS_LEFT = _NEEDS_BOTH | _mask(Intra4x4PredMode.HORIZONTAL, Intra4x4PredMode.HORIZONTAL_UP)
_NO_SUCH_MODE = _mask(*range(len(Intra4x4PredMode), len(_MODES)))
_UNPREDICTED_MODE_BITS = 3

# The edge runs from the lowest left sample up to the corner and on to the right, with both ends doubled:
# L L K J I M A B C D E F G H H H. Every prediction is one of its samples, or their two-tap or three-tap mean.
_CORNER = 5
_PLAIN, _TWO_TAPS, _THREE_TAPS, _MEAN = 0, 16, 32, 48


def _source_of(mode: int, y: int, x: int) -> int:
    """8.3.1.2.1 to 8.3.1.2.9. Two taps start at the place given, and three are centred on it."""
    above, left = _CORNER + 1, _CORNER - 1
    match mode:
        case Intra4x4PredMode.VERTICAL:
            return _PLAIN + above + x
        case Intra4x4PredMode.HORIZONTAL:
            return _PLAIN + left - y
        case Intra4x4PredMode.DIAGONAL_DOWN_LEFT:
            return _THREE_TAPS + above + x + y + 1
        case Intra4x4PredMode.DIAGONAL_DOWN_RIGHT:
            return _THREE_TAPS + _CORNER + x - y
        case Intra4x4PredMode.VERTICAL_RIGHT if 2 * x - y < -1:
            return _THREE_TAPS + _CORNER + 1 - y
        case Intra4x4PredMode.VERTICAL_RIGHT:
            return (_THREE_TAPS if y % 2 else _TWO_TAPS) + _CORNER + x - y // 2
        case Intra4x4PredMode.HORIZONTAL_DOWN if 2 * y - x < -1:
            return _THREE_TAPS + _CORNER + x - 1
        case Intra4x4PredMode.HORIZONTAL_DOWN:
            return (_THREE_TAPS if x % 2 else _TWO_TAPS - 1) + _CORNER - y + x // 2
        case Intra4x4PredMode.VERTICAL_LEFT:
            return (_THREE_TAPS + 1 if y % 2 else _TWO_TAPS) + above + x + y // 2
        case Intra4x4PredMode.HORIZONTAL_UP if x + 2 * y > 5:
            return _PLAIN + left - 3
        case Intra4x4PredMode.HORIZONTAL_UP:
            return (_THREE_TAPS if x % 2 else _TWO_TAPS) + left - 1 - y - x // 2
    return _MEAN  # Intra_4x4_DC, and the lanes that hold no mode


@kernel
def code_intra_4x4(
    scratch: Record, candidate: Record, neighbors: Neighbors, quantizer: Quantizer, bit_cost: float, limit: float
) -> bool:
    """Predict, code and reconstruct block by block. Give up, returning False, once the cost heads past `limit`."""
    intra_buffer = scratch.intra_buffer[0]
    cost = 0.0
    bits = 0
    for block in range(16):
        source = load(scratch.source[block >> 2], _BLOCK_Y[block] & 4, _BLOCK_X[block] & 4, 4, 4)
        cost += _choose_mode(scratch, candidate.macroblock, block, source, neighbors, bit_cost)
        if cost > limit * min(block + 5, 16) / 16:
            return False
        bits += _code_block(scratch, candidate, block, source, neighbors, quantizer)
        if block & 3 == 3:
            candidate.residual_bits += bits if candidate.macroblock.cbp >> (block >> 2) & 1 else 0
            bits = 0
    store_packed(candidate.pixels, 0, split_8x8(load(intra_buffer, 1, 1, 16, 16)))
    return True


@inline
def predicted_mode(macroblock: Record, neighbors: Neighbors, block: int) -> int:
    """8.3.1.1. Macroblocks of other types hold DC for each block, and absent ones a negative number."""
    left, above = LEFT_BLOCK[block], ABOVE_BLOCK[block]
    mode = min(
        (macroblock if left < block else neighbors.left).block_modes[left],
        (macroblock if above < block else neighbors.above).block_modes[above],
    )
    return INTRA_4X4_DC if mode < 0 else mode


@inline
def _code_block(
    scratch: Record, candidate: Record, block: int, source: Block, neighbors: Neighbors, quantizer: Quantizer
) -> int:
    """Reconstruct the block in the intra buffer, for the next ones to predict from, and return its bits."""
    macroblock, qp = candidate.macroblock, quantizer.qp
    samples = i16(reshape(load(scratch.predictions, 0, macroblock.block_modes[block], 16, 1), 4, 4))
    store_packed(scratch.scaled, block, f32(forward(i16(source) - samples)) * load_packed(SCALE, qp, 1, 16))
    rd_cost = rdoq_block(scratch, candidate, block, 0, predict_nc(macroblock, neighbors, block), quantizer)
    if macroblock.total_coeff[block]:
        macroblock.cbp |= 1 << (block >> 2)
        samples += inverse(load_packed(candidate.levels, block, 1, 16) * load_packed(DEQUANTIZE, qp, 1, 16))
    store(scratch.intra_buffer[0], 1 + _BLOCK_Y[block], 1 + _BLOCK_X[block], to_pixels(samples))
    return rd_cost.bits


@inline
def _choose_mode(
    scratch: Record, macroblock: Record, block: int, source: Block, neighbors: Neighbors, bit_cost: float
) -> int:
    y, x = _BLOCK_Y[block], _BLOCK_X[block]
    has_above = y > 0 or neighbors.above.mode != OUTSIDE
    has_left = x > 0 or neighbors.left.mode != OUTSIDE
    has_above_right = neighbors.above_right.mode != OUTSIDE if block == 5 else not _LACKS_ABOVE_RIGHT >> block & 1
    predictions = _predict_all(scratch.intra_buffer[0], y, x, has_above, has_left, has_above_right)
    store_packed(scratch.predictions, 0, predictions)
    modes = load_packed(_MODES, 0, 1, 16)
    costs = i32(_satd_by_column(i16(reshape(source, 16, 1)) - i16(predictions)))
    expected = predicted_mode(macroblock, neighbors, block)
    costs = where(modes == expected, costs, costs + int(_UNPREDICTED_MODE_BITS * bit_cost))
    barred = _NO_SUCH_MODE | (0 if has_above else _NEEDS_ABOVE) | (0 if has_left else _NEEDS_LEFT)
    best = least(where((barred >> modes) & 1 != 0, 1 << 30, costs << 4 | modes))
    macroblock.block_modes[block] = best & 15
    return best >> 4


@inline
def _predict_all(intra_buffer: Pixels, y: int, x: int, has_above: bool, has_left: bool, has_above_right: bool) -> Block:
    left, top = load(intra_buffer, y + 1, x, 4, 1), load(intra_buffer, y, x, 1, 16)
    edge = _edge(left, top, 8) if has_above_right else _edge(left, top, 4)
    before, here, after = _with_neighbors(i16(edge))
    mean = mean_of_edges(total(i32(part(top, 0, 1, 1, 4))), total(i32(left)), has_above, has_left, 2)
    two_taps = to_pixels((here + after + 1) >> 1)
    three_taps = to_pixels((before + 2 * here + after + 2) >> 2)
    return _gather_predictions(beside(edge, two_taps, three_taps, flat(mean, 1, 16)))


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
    return np.r_[left[[3, 3, 2, 1, 0], 0], top[0, np.minimum(np.arange(11), above)]].reshape(1, 16)


@rearrangement
def _with_neighbors(edge: Block) -> tuple[Block, ...]:
    return np.roll(edge, 1), edge, np.roll(edge, -1)


@rearrangement
def _gather_predictions(samples: Block) -> Block:
    return samples.ravel()[np.array([[_source_of(mode, y, x) for mode in range(16)] for y, x in np.ndindex(4, 4)])]


@rearrangement
def _split_in_four(block: Block) -> tuple[Block, ...]:
    return tuple(np.vsplit(block, 4))


@rearrangement
def _every_fourth(block: Block) -> tuple[Block, ...]:
    return tuple(block[start::4] for start in range(4))
