"""Inter prediction (8.4.2.2): the half-sample planes of a reference, and a macroblock's samples from them."""

import numpy as np

from grencoder.common.block8x8 import split_8x8
from grencoder.common.motion import Vector, predict_luma, vector_8x8
from grencoder.common.pixels import beside, stack
from grencoder.common.planes import Pixels, Planes, ReferencePlanes, luma_origin
from grencoder.h264.state import P_16X16
from grencoder.jit import Block, Const, Record, i16, inline, kernel, load, store, store_packed, to_pixels

_SPAN = 64


@kernel
def interpolate(reconstruction: Planes, reference: ReferencePlanes, sums: np.ndarray) -> None:
    """`sums` is one int16 row of working space, for the unrounded vertical filter that sample j is made from."""
    luma = reconstruction.luma
    height, width = reconstruction.luma.shape
    whole = reference.luma[0]
    right = reference.luma[1]
    below = reference.luma[2]
    diagonal = reference.luma[3]
    for y in range(4, height - 4):
        for start in range(0, width, _SPAN):
            x = min(start, width - _SPAN)
            vertical = _six_taps(luma, y, x, 1, 0)
            store(sums, 0, x, vertical)
            store(whole, y, x, load(luma, y, x, 1, _SPAN))
            store(below, y, x, to_pixels((vertical + 16) >> 5))
        for start in range(4, width - 4, _SPAN):
            x = min(start, width - 4 - _SPAN)
            store(right, y, x, to_pixels((_six_taps(luma, y, x, 0, 1) + 16) >> 5))
            store(diagonal, y, x, to_pixels((_six_taps_over_16(sums, x) + 32) >> 6))


@inline
def _six_taps(plane: Pixels, y: int, x: int, down: int, across: int) -> Block:
    outer, middle, inner = _pairs(plane, y, x, down, across)
    return outer - 5 * middle + 20 * inner


@inline
def _six_taps_over_16(sums: np.ndarray, x: int) -> Block:
    """The same, rounded down, by steps none of which outgrows 16 bits."""
    outer, middle, inner = _pairs(sums, 0, x, 0, 1)
    first = (outer - middle) >> 2
    second = inner - middle
    return inner + (((first >> 1) + (second >> 1) + (first & second & 1)) >> 1)


@inline
def _pairs(plane: np.ndarray, y: int, x: int, down: int, across: int) -> tuple[Block, Block, Block]:
    """The sums of the samples that share a tap, from the outside in."""
    outer = _pair(plane, y - 2 * down, x - 2 * across, 5 * down, 5 * across)
    return outer, _pair(plane, y - down, x - across, 3 * down, 3 * across), _pair(plane, y, x, down, across)


@inline
def _pair(plane: np.ndarray, y: int, x: int, down: int, across: int) -> Block:
    return i16(load(plane, y, x, 1, _SPAN)) + i16(load(plane, y + down, x + across, 1, _SPAN))


@kernel
def compensate(reference: ReferencePlanes, row: int, column: int, candidate: Record) -> None:
    macroblock = candidate.macroblock
    y = luma_origin(row)
    x = luma_origin(column)
    if macroblock.mode == P_16X16:
        vector = vector_8x8(macroblock, 0)
        store_packed(candidate.pixels, 0, split_8x8(predict_luma(reference.luma, y, x, vector, 16, 16)))
        for component in range(2):
            pixels = _predict_chroma(reference.chroma[component], y >> 1, x >> 1, vector, 8)
            store_packed(candidate.pixels, 4 + component, pixels)
        return
    for block8x8 in range(4):
        vector = vector_8x8(macroblock, block8x8)
        pixels = predict_luma(reference.luma, y + 8 * (block8x8 >> 1), x + 8 * (block8x8 & 1), vector, 8, 8)
        store_packed(candidate.pixels, block8x8, pixels)
    for component in range(2):
        upper = _chroma_pair(reference.chroma[component], y >> 1, x >> 1, macroblock, 0)
        lower = _chroma_pair(reference.chroma[component], (y >> 1) + 4, x >> 1, macroblock, 2)
        store_packed(candidate.pixels, 4 + component, stack(upper, lower))


@inline
def _chroma_pair(plane: Pixels, y: int, x: int, macroblock: Record, block8x8: int) -> Block:
    left = _predict_chroma(plane, y, x, vector_8x8(macroblock, block8x8), 4)
    return beside(left, _predict_chroma(plane, y, x + 4, vector_8x8(macroblock, block8x8 + 1), 4))


@inline
def _predict_chroma(plane: Pixels, y: int, x: int, vector: Vector, side: Const) -> Block:
    """8.4.2.2.2: a luma vector counts eighths of a chroma sample."""
    y = y + (vector.y >> 3)
    x = x + (vector.x >> 3)
    down = vector.y & 7
    across = vector.x & 7
    upper = i16(load(plane, y, x, side, side)) * (8 - across) + i16(load(plane, y, x + 1, side, side)) * across
    lower = i16(load(plane, y + 1, x, side, side)) * (8 - across) + i16(load(plane, y + 1, x + 1, side, side)) * across
    return to_pixels((upper * (8 - down) + lower * down + 32) >> 6)
