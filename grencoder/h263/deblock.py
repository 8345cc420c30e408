"""The deblocking filter of annex J: all horizontal edges first, then all vertical ones."""

import numpy as np

from grencoder.common.pixels import rows_of, stack
from grencoder.common.planes import Pixels, Planes, luma_origin
from grencoder.h263.state import OUTSIDE, SKIP
from grencoder.h263.tables import CHROMA_QUANT, STRENGTH
from grencoder.jit import (
    Block,
    Const,
    Record,
    clip,
    i16,
    inline,
    kernel,
    load,
    maximum,
    store,
    to_pixels,
    transpose,
    where,
)


@kernel
def deblock(planes: Planes, macroblocks: np.ndarray) -> None:
    _filter_edges(planes, macroblocks, 0)
    _filter_edges(planes, macroblocks, 1)


@kernel
def _filter_edges(planes: Planes, macroblocks: np.ndarray, vertical: Const) -> None:
    for row in range(macroblocks.shape[0] - 1):
        for column in range(macroblocks.shape[1] - 2):
            current, before = macroblocks[row + 1, column + 1], macroblocks[row + vertical, column + 1 - vertical]
            y, x = luma_origin(row), luma_origin(column)
            quant = _edge_quant(current, before)
            if quant:
                _filter_edge(planes.luma, y, x, STRENGTH[quant], vertical, 16)
                for component in range(2):
                    _filter_edge(planes.chroma[component], y >> 1, x >> 1, STRENGTH[CHROMA_QUANT[quant]], vertical, 8)
            if current.mode != SKIP:
                _filter_edge(planes.luma, y + 8 - 8 * vertical, x + 8 * vertical, STRENGTH[current.quant], vertical, 16)


@inline
def _edge_quant(current: Record, before: Record) -> int:
    """J.3: the quantiser of the later block if it is coded, else of the earlier. Zero leaves the edge alone."""
    if before.mode == OUTSIDE:
        return 0
    if current.mode != SKIP:
        return current.quant
    return 0 if before.mode == SKIP else before.quant


@inline
def _filter_edge(plane: Pixels, y: int, x: int, strength: int, vertical: Const, length: Const) -> None:
    if vertical:
        store(plane, y, x - 2, transpose(_smooth(transpose(load(plane, y, x - 2, length, 4)), strength)))
    else:
        store(plane, y - 2, x, _smooth(load(plane, y - 2, x, 4, length), strength))


@inline
def _smooth(samples: Block, strength: int) -> Block:
    a, b, c, d = rows_of(i16(samples))
    step = a - 4 * b + 4 * c - d
    size = abs(step) >> 3
    ramp = maximum(size - maximum(2 * (size - strength), 0), 0)  # UpDownRamp
    d1 = where(step < 0, -ramp, ramp)
    block8x8 = abs(a - d) >> 2
    d2 = clip(where(a < d, -block8x8, block8x8), -(ramp >> 1), ramp >> 1)
    return to_pixels(stack(a - d2, b + d1, c - d1, d + d2))
