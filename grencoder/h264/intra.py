"""Intra prediction of whole macroblocks: Intra_16x16 (8.3.3) and chroma (8.3.4).

Predictions read from a canvas, in which a plane's samples start at [1, 1], below and right of their neighbours.
"""

import numpy as np

from grencoder.common.block8x8 import join_squares, split_squares
from grencoder.common.pixels import beside, satd, spread, stack
from grencoder.common.planes import Pixels, Planes, luma_origin
from grencoder.h264.state import OUTSIDE, Neighbors
from grencoder.jit import (
    Block,
    Const,
    Record,
    flat,
    i16,
    i32,
    inline,
    kernel,
    load,
    load_packed,
    store,
    store_packed,
    to_pixels,
    total,
    wide,
)

VERTICAL, HORIZONTAL, DC, PLANE = range(4)
_CHROMA_MODE = np.array([2, 1, 0, 3])
"""intra_chroma_pred_mode numbers the same four predictions differently."""
_CHROMA_MODE_BITS = np.array([3, 3, 1, 5])
_LUMA_MODE_BITS = np.array([0, 0, 1, 1])

_RAMP = np.arange(16, dtype=np.int32)


@kernel
def lay_canvas(canvas: np.ndarray, above: Planes, row: int, column: int, left: Record) -> None:
    """Take the row above from the picture, which is not yet deblocked, and the left column from a candidate."""
    y, x = luma_origin(row), luma_origin(column)
    store(canvas[0], 0, 0, load(above.luma, y - 1, x - 1, 1, 32))
    for half in range(2):
        store(canvas[0], 1 + 8 * half, 0, load(left.pixels[1 + 2 * half], 0, 7, 8, 1))
    for component in range(2):
        store(canvas[1 + component], 0, 0, load(above.chroma[component], (y >> 1) - 1, (x >> 1) - 1, 1, 16))
        store(canvas[1 + component], 1, 0, load(left.pixels[4 + component], 0, 7, 8, 1))


@kernel
def predict_luma_16x16(scratch: Record, candidate: Record, around: Neighbors, bit_cost: float) -> float:
    """Choose the mode, leave its prediction in the candidate, and return its cost."""
    source, best = join_squares(load_packed(scratch.source, 0, 4, 64)), np.inf
    for mode in range(4):
        if _is_possible(mode, around):
            canvas = scratch.canvas[0]
            pixels = _luma_dc(canvas, around) if mode == DC else _directional(canvas, mode, 16)
            cost = satd(source, pixels) + bit_cost * _LUMA_MODE_BITS[mode]
            if cost < best:
                best, candidate.macroblock.luma_mode = cost, mode
                store_packed(candidate.pixels, 0, split_squares(pixels))
    return best


@kernel
def predict_chroma(scratch: Record, candidate: Record, around: Neighbors, bit_cost: float) -> None:
    source, best = load_packed(scratch.source, 4, 16, 8), np.inf
    for mode in range(4):
        if _is_possible(mode, around):
            pixels = stack(_chroma(scratch.canvas[1], mode, around), _chroma(scratch.canvas[2], mode, around))
            cost = satd(source, pixels) + bit_cost * _CHROMA_MODE_BITS[mode]
            if cost < best:
                best, candidate.macroblock.chroma_mode = cost, _CHROMA_MODE[mode]
                store_packed(candidate.pixels, 4, pixels)


@inline
def mean_of_edges(above: int, left: int, has_above: bool, has_left: bool, shift: int) -> int:
    """A DC prediction from the sums of 2^shift samples on each side that is available."""
    if has_above and has_left:
        return (above + left + (1 << shift)) >> shift + 1
    if has_above or has_left:
        return ((above if has_above else left) + (1 << shift - 1)) >> shift
    return 128


@inline
def _is_possible(mode: int, around: Neighbors) -> bool:
    has_above, has_left = around.above.mode != OUTSIDE, around.left.mode != OUTSIDE
    return mode == DC or ((has_above or mode == HORIZONTAL) and (has_left or mode == VERTICAL))


@inline
def _directional(canvas: Pixels, mode: int, side: Const) -> Block:
    if mode == VERTICAL:
        return spread(load(canvas, 0, 1, 1, side), side, side)
    if mode == HORIZONTAL:
        return spread(load(canvas, 1, 0, side, 1), side, side)
    half, gain = side // 2, 5 if side == 16 else 34
    h = v = 0
    for step in range(1, half + 1):
        h += step * (wide(canvas[0, half + step]) - wide(canvas[0, half - step]))
        v += step * (wide(canvas[half + step, 0]) - wide(canvas[half - step, 0]))
    a, b, c = 16 * (wide(canvas[side, 0]) + wide(canvas[0, side])), (gain * h + 32) >> 6, (gain * v + 32) >> 6
    across, down = load_packed(_RAMP, 0, 1, side) - (half - 1), load_packed(_RAMP, 0, side, 1) - (half - 1)
    return to_pixels((i16(across * b + (a + 16)) + i16(down * c)) >> 5)


@inline
def _luma_dc(canvas: Pixels, around: Neighbors) -> Block:
    above, left = total(i32(load(canvas, 0, 1, 1, 16))), total(i32(load(canvas, 1, 0, 16, 1)))
    return flat(mean_of_edges(above, left, around.above.mode != OUTSIDE, around.left.mode != OUTSIDE, 4), 16, 16)


@inline
def _chroma(canvas: Pixels, mode: int, around: Neighbors) -> Block:
    if mode != DC:
        return _directional(canvas, mode, 8)
    upper = beside(_chroma_dc(canvas, 0, 0, around), _chroma_dc(canvas, 0, 4, around))
    return stack(upper, beside(_chroma_dc(canvas, 4, 0, around), _chroma_dc(canvas, 4, 4, around)))


@inline
def _chroma_dc(canvas: Pixels, y: int, x: int, around: Neighbors) -> Block:
    """The two blocks off the diagonal use only the edge that they touch, if it is available."""
    has_above, has_left = around.above.mode != OUTSIDE, around.left.mode != OUTSIDE
    use_above, use_left = has_above and not (y > x and has_left), has_left and not (x > y and has_above)
    above, left = total(i32(load(canvas, 0, 1 + x, 1, 4))), total(i32(load(canvas, 1 + y, 0, 4, 1)))
    return flat(mean_of_edges(above, left, use_above, use_left, 2), 4, 4)
