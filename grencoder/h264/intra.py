"""Intra prediction of whole macroblocks: Intra_16x16 (8.3.3) and chroma (8.3.4).

Predictions read from the intra buffer, in which a plane's samples start at [1, 1], below and right of their neighbours.
"""

import numpy as np

from grencoder.common.block8x8 import join_8x8, split_8x8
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
"""Intra16x16PredMode: Intra_16x16_Vertical, Intra_16x16_Horizontal, Intra_16x16_DC and Intra_16x16_Plane."""

INTRA_CHROMA_DC, INTRA_CHROMA_HORIZONTAL, INTRA_CHROMA_VERTICAL, INTRA_CHROMA_PLANE = range(4)
"""intra_chroma_pred_mode, which numbers the same four predictions differently."""

# By Intra16x16PredMode.
_CHROMA_MODE = np.array([INTRA_CHROMA_VERTICAL, INTRA_CHROMA_HORIZONTAL, INTRA_CHROMA_DC, INTRA_CHROMA_PLANE])
_CHROMA_MODE_BITS = np.array([3, 3, 1, 5])
_LUMA_MODE_BITS = np.array([0, 0, 1, 1])

_RAMP = np.arange(16, dtype=np.int32)


@kernel
def load_intra_neighbors(intra_buffer: np.ndarray, above: Planes, row: int, column: int, left: Record) -> None:
    """Take the row above from the picture, which is not yet deblocked, and the left column from a candidate."""
    y, x = luma_origin(row), luma_origin(column)
    store(intra_buffer[0], 0, 0, load(above.luma, y - 1, x - 1, 1, 32))
    for half in range(2):
        store(intra_buffer[0], 1 + 8 * half, 0, load(left.pixels[1 + 2 * half], 0, 7, 8, 1))
    for component in range(2):
        store(intra_buffer[1 + component], 0, 0, load(above.chroma[component], (y >> 1) - 1, (x >> 1) - 1, 1, 16))
        store(intra_buffer[1 + component], 1, 0, load(left.pixels[4 + component], 0, 7, 8, 1))


@kernel
def predict_luma_16x16(scratch: Record, candidate: Record, neighbors: Neighbors, bit_cost: float) -> float:
    """Choose the mode, leave its prediction in the candidate, and return its cost."""
    source = join_8x8(load_packed(scratch.source, 0, 4, 64))
    best = np.inf
    for mode in range(VERTICAL, PLANE + 1):
        if _is_available(mode, neighbors):
            intra_buffer = scratch.intra_buffer[0]
            pixels = _luma_dc(intra_buffer, neighbors) if mode == DC else _directional(intra_buffer, mode, 16)
            cost = satd(source, pixels) + bit_cost * _LUMA_MODE_BITS[mode]
            if cost < best:
                best, candidate.macroblock.luma_mode = cost, mode
                store_packed(candidate.pixels, 0, split_8x8(pixels))
    return best


@kernel
def predict_chroma(scratch: Record, candidate: Record, neighbors: Neighbors, bit_cost: float) -> None:
    source = load_packed(scratch.source, 4, 16, 8)
    best = np.inf
    for mode in range(VERTICAL, PLANE + 1):
        if _is_available(mode, neighbors):
            pixels = stack(
                _chroma(scratch.intra_buffer[1], mode, neighbors), _chroma(scratch.intra_buffer[2], mode, neighbors)
            )
            cost = satd(source, pixels) + bit_cost * _CHROMA_MODE_BITS[mode]
            if cost < best:
                best = cost
                candidate.macroblock.chroma_mode = _CHROMA_MODE[mode]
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
def _is_available(mode: int, neighbors: Neighbors) -> bool:
    has_above, has_left = neighbors.above.mode != OUTSIDE, neighbors.left.mode != OUTSIDE
    return mode == DC or ((has_above or mode == HORIZONTAL) and (has_left or mode == VERTICAL))


@inline
def _directional(intra_buffer: Pixels, mode: int, side: Const) -> Block:
    if mode == VERTICAL:
        return spread(load(intra_buffer, 0, 1, 1, side), side, side)
    if mode == HORIZONTAL:
        return spread(load(intra_buffer, 1, 0, side, 1), side, side)
    return _plane(intra_buffer, side)


@inline
def _plane(intra_buffer: Pixels, side: Const) -> Block:
    """Intra_16x16_Plane (8.3.3.4) and Intra_Chroma_Plane (8.3.4.4)."""
    half = side // 2
    gain = 5 if side == 16 else 34
    h = v = 0
    for step in range(1, half + 1):
        h += step * (wide(intra_buffer[0, half + step]) - wide(intra_buffer[0, half - step]))
        v += step * (wide(intra_buffer[half + step, 0]) - wide(intra_buffer[half - step, 0]))
    a = 16 * (wide(intra_buffer[side, 0]) + wide(intra_buffer[0, side]))
    b = (gain * h + 32) >> 6
    c = (gain * v + 32) >> 6
    across = load_packed(_RAMP, 0, 1, side) - (half - 1)
    down = load_packed(_RAMP, 0, side, 1) - (half - 1)
    return to_pixels((i16(across * b + (a + 16)) + i16(down * c)) >> 5)


@inline
def _luma_dc(intra_buffer: Pixels, neighbors: Neighbors) -> Block:
    above = total(i32(load(intra_buffer, 0, 1, 1, 16)))
    left = total(i32(load(intra_buffer, 1, 0, 16, 1)))
    return flat(mean_of_edges(above, left, neighbors.above.mode != OUTSIDE, neighbors.left.mode != OUTSIDE, 4), 16, 16)


@inline
def _chroma(intra_buffer: Pixels, mode: int, neighbors: Neighbors) -> Block:
    if mode != DC:
        return _directional(intra_buffer, mode, 8)
    upper = beside(_chroma_dc(intra_buffer, 0, 0, neighbors), _chroma_dc(intra_buffer, 0, 4, neighbors))
    return stack(upper, beside(_chroma_dc(intra_buffer, 4, 0, neighbors), _chroma_dc(intra_buffer, 4, 4, neighbors)))


@inline
def _chroma_dc(intra_buffer: Pixels, y: int, x: int, neighbors: Neighbors) -> Block:
    """The two blocks off the diagonal use only the edge that they touch, if it is available."""
    has_above, has_left = neighbors.above.mode != OUTSIDE, neighbors.left.mode != OUTSIDE
    use_above = has_above and not (y > x and has_left)
    use_left = has_left and not (x > y and has_above)
    above = total(i32(load(intra_buffer, 0, 1 + x, 1, 4)))
    left = total(i32(load(intra_buffer, 1 + y, 0, 4, 1)))
    return flat(mean_of_edges(above, left, use_above, use_left, 2), 4, 4)
