"""Inter prediction (8.4.2.2): the half-sample planes of a reference, and a macroblock's samples from them."""

import numpy as np

from grencoder.common.block8x8 import split_8x8
from grencoder.common.motion import Vector, predict_luma, vector_8x8
from grencoder.common.pixels import average
from grencoder.common.planes import Pixels, Planes, luma_origin
from grencoder.h264.state import Context
from grencoder.jit import (
    Block,
    Const,
    Record,
    bitmask,
    i16,
    inline,
    kernel,
    load,
    load_packed,
    part,
    store,
    store_packed,
    to_pixels,
)

_SPAN = 64


@kernel
def interpolate(reconstruction: Planes, phases: Pixels, sums: np.ndarray) -> None:
    """`sums` is one int16 row of working space, for the unrounded vertical filter that sample j is made from."""
    luma = reconstruction.luma
    height, width = reconstruction.luma.shape
    whole = phases[0]
    right = phases[1]
    below = phases[2]
    diagonal = phases[3]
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
def compensate(context: Context, column: int, candidate: Record) -> None:
    """A block that uses both lists gets the mean of their predictions (8.4.2.3.1)."""
    macroblock = candidate.macroblock
    _predict(context, column, macroblock, 0, candidate.pixels)
    used = bitmask(load_packed(macroblock.ref_idx, 0, 1, 8) >= 0)
    if used & used >> 4:
        other = context.scratch.spare.pixels
        _predict(context, column, macroblock, 4, other)
        for pair in range(0, 6, 2):
            mean = average(load_packed(candidate.pixels, pair, 2, 64), load_packed(other, pair, 2, 64))
            store_packed(candidate.pixels, pair, mean)


@kernel
def _predict(context: Context, column: int, macroblock: Record, first: int, pixels: Pixels) -> None:
    """Predict each block from the list whose motions start at `first`, or else from the other."""
    reference = context.picture.reference
    y, x = luma_origin(context.worker.cursor.row), luma_origin(column)
    if _moves_as_one(macroblock):
        slot, vector = _slot_and_vector(context, macroblock, first)
        store_packed(pixels, 0, split_8x8(predict_luma(reference.luma[slot], y, x, vector, 16, 16)))
        for component in range(2):
            chroma = _predict_chroma(reference.chroma[slot, component], y >> 1, x >> 1, vector, 8)
            store_packed(pixels, 4 + component, chroma)
        return
    for block8x8 in range(4):
        slot, vector = _slot_and_vector(context, macroblock, first + block8x8)
        down, across = 4 * (block8x8 >> 1), 4 * (block8x8 & 1)
        store_packed(pixels, block8x8, predict_luma(reference.luma[slot], y + 2 * down, x + 2 * across, vector, 8, 8))
        for component in range(2):
            chroma = _predict_chroma(reference.chroma[slot, component], (y >> 1) + down, (x >> 1) + across, vector, 4)
            store(pixels[4 + component], down, across, chroma)


@inline
def _moves_as_one(macroblock: Record) -> bool:
    return not bitmask(_varies(macroblock.ref_idx) | _varies(macroblock.vector_x) | _varies(macroblock.vector_y))


@inline
def _varies(by_motion: np.ndarray) -> Block:
    by_list = load_packed(by_motion, 0, 2, 4)
    return by_list != part(by_list, 0, 0, 2, 1)


@inline
def _slot_and_vector(context: Context, macroblock: Record, motion: int) -> tuple[int, Vector]:
    motion = motion if macroblock.ref_idx[motion] >= 0 else motion ^ 4
    return context.lists.slots[motion >> 2, macroblock.ref_idx[motion]], vector_8x8(macroblock, motion)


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
