"""The deblocking filter's work on the samples across one edge (8.7.2.2 to 8.7.2.4).

The 16 lines that cross the edge are filtered at once; in chroma they are Cb's eight and Cr's. Each of p3 to q3 is a
row with one sample from every line, so a vertical edge is transposed first. `strengths` holds the edge's four bS, and
`qp` is qPav, which is also indexA and indexB, since the slices set no offsets.
"""

import numpy as np

from grencoder.common.pixels import beside, rows_of, stack
from grencoder.common.planes import Pixels
from grencoder.jit import (
    Block,
    Const,
    clip,
    i16,
    inline,
    kernel,
    load,
    load_packed,
    part,
    rearrangement,
    store,
    to_pixels,
    transpose,
    where,
)

# Tables 8-16 and 8-17, by indexA or indexB. Below 16 nothing is filtered.
_ALPHA = np.array([
    *[0] * 16, 4, 4, 5, 6, 7, 8, 9, 10, 12, 13, 15, 17, 20, 22, 25, 28, 32, 36, 40, 45, 50, 56, 63, 71, 80, 90, 101,
    113, 127, 144, 162, 182, 203, 226, 255, 255,
])  # fmt: skip
_BETA = np.array([*[0] * 16, 2, 2, 2, 3, 3, 3, 3, 4, 4, 4, *np.repeat(range(6, 19), 2)])
_TC0 = np.array([
    [*[0] * 23, *[1] * 10, 2, 2, 2, 2, 3, 3, 3, 4, 4, 4, 5, 6, 6, 7, 8, 9, 10, 11, 13],
    [*[0] * 21, *[1] * 10, 2, 2, 2, 2, 3, 3, 3, 4, 4, 5, 5, 6, 7, 8, 8, 10, 11, 12, 13, 15, 17],
    [*[0] * 17, *[1] * 10, 2, 2, 2, 2, 3, 3, 3, 4, 4, 4, 5, 6, 6, 7, 8, 9, 10, 11, 13, 14, 16, 18, 20, 23, 25],
])  # fmt: skip

_STRONG = 4
"""The bS that takes the strong filter. It holds for a whole edge or for none of it."""


@kernel
def filter_luma_edge(plane: Pixels, y: int, x: int, strengths: np.ndarray, qp: int, vertical: Const) -> None:
    if vertical:
        lines = transpose(load(plane, y, x - 4, 16, 8))
        store(plane, y, x - 4, transpose(_filter_luma(lines, strengths, qp)))
    else:
        store(plane, y - 4, x, _filter_luma(load(plane, y - 4, x, 8, 16), strengths, qp))


@kernel
def filter_chroma_edge(planes: Pixels, y: int, x: int, strengths: np.ndarray, qp: int, vertical: Const) -> None:
    cb, cr = planes[0], planes[1]
    if vertical:
        lines = transpose(stack(load(cb, y, x - 2, 8, 4), load(cr, y, x - 2, 8, 4)))
        filtered = transpose(_filter_chroma(lines, strengths, qp))
        store(cb, y, x - 1, part(filtered, 0, 0, 8, 2))
        store(cr, y, x - 1, part(filtered, 8, 0, 8, 2))
    else:
        lines = beside(load(cb, y - 2, x, 4, 8), load(cr, y - 2, x, 4, 8))
        filtered = _filter_chroma(lines, strengths, qp)
        store(cb, y - 1, x, part(filtered, 0, 0, 2, 8))
        store(cr, y - 1, x, part(filtered, 0, 8, 2, 8))


@inline
def _filter_luma(lines: Block, strengths: np.ndarray, qp: int) -> Block:
    """Take and return p3 to q3."""
    p3, p2, p1, p0, q0, q1, q2, q3 = rows_of(i16(lines))
    bs = _for_luma_lines(load_packed(strengths, 0, 1, 4))
    filtered = _filter_samples_flag(bs, p1, p0, q0, q1, qp)
    p_is_flat = filtered & (abs(p2 - p0) < _BETA[qp])
    q_is_flat = filtered & (abs(q2 - q0) < _BETA[qp])
    if strengths[0] == _STRONG:
        step_is_small = abs(p0 - q0) < (_ALPHA[qp] >> 2) + 2
        new_p0, new_p1, new_p2 = _strong_luma_side(p3, p2, p1, p0, q0, q1, filtered, p_is_flat & step_is_small)
        new_q0, new_q1, new_q2 = _strong_luma_side(q3, q2, q1, q0, p0, p1, filtered, q_is_flat & step_is_small)
        return to_pixels(stack(p3, new_p2, new_p1, new_p0, new_q0, new_q1, new_q2, q3))
    tc0 = _tc0(bs, qp)
    tc = tc0 + i16(p_is_flat) + i16(q_is_flat)
    delta = where(filtered, _delta(p1, p0, q0, q1, tc), 0)
    mean = (p0 + q0 + 1) >> 1
    new_p1 = where(p_is_flat, p1 + clip((p2 + mean - 2 * p1) >> 1, -tc0, tc0), p1)
    new_q1 = where(q_is_flat, q1 + clip((q2 + mean - 2 * q1) >> 1, -tc0, tc0), q1)
    return to_pixels(stack(p3, p2, new_p1, p0 + delta, q0 - delta, new_q1, q2, q3))


@inline
def _filter_chroma(lines: Block, strengths: np.ndarray, qp: int) -> Block:
    """Take p1 to q1, and return p0 and q0."""
    p1, p0, q0, q1 = rows_of(i16(lines))
    bs = _for_chroma_lines(load_packed(strengths, 0, 1, 4))
    filtered = _filter_samples_flag(bs, p1, p0, q0, q1, qp)
    if strengths[0] == _STRONG:
        new_p0 = where(filtered, _three_taps(p1, p0, q1), p0)
        new_q0 = where(filtered, _three_taps(q1, q0, p1), q0)
        return to_pixels(stack(new_p0, new_q0))
    delta = where(filtered, _delta(p1, p0, q0, q1, _tc0(bs, qp) + 1), 0)
    return to_pixels(stack(p0 + delta, q0 - delta))


@inline
def _filter_samples_flag(bs: Block, p1: Block, p0: Block, q0: Block, q1: Block, qp: int) -> Block:
    """filterSamplesFlag: a step small enough to come from quantisation, between sides that are smooth."""
    sides_are_smooth = (abs(p1 - p0) < _BETA[qp]) & (abs(q1 - q0) < _BETA[qp])
    return (bs != 0) & (abs(p0 - q0) < _ALPHA[qp]) & sides_are_smooth


@inline
def _tc0(bs: Block, qp: int) -> Block:
    return where(bs == 1, _TC0[0, qp], where(bs == 2, _TC0[1, qp], _TC0[2, qp]))


@inline
def _delta(p1: Block, p0: Block, q0: Block, q1: Block, tc: Block) -> Block:
    return clip((4 * (q0 - p0) + (p1 - q1) + 4) >> 3, -tc, tc)


@inline
def _three_taps(p1: Block, p0: Block, q1: Block) -> Block:
    return (2 * p1 + p0 + q1 + 2) >> 2


@inline
def _strong_luma_side(
    p3: Block, p2: Block, p1: Block, p0: Block, q0: Block, q1: Block, filtered: Block, is_flat: Block
) -> tuple[Block, Block, Block]:
    """Return p0, p1 and p2 (8.7.2.4). With p and q swapped it serves the other side."""
    center = p1 + p0 + q0
    new_p0 = where(is_flat, (p2 + 2 * center + q1 + 4) >> 3, where(filtered, _three_taps(p1, p0, q1), p0))
    new_p1 = where(is_flat, (p2 + center + 2) >> 2, p1)
    new_p2 = where(is_flat, (2 * p3 + 3 * p2 + center + 4) >> 3, p2)
    return new_p0, new_p1, new_p2


@rearrangement
def _for_luma_lines(by_block: Block) -> Block:
    return by_block.repeat(4, axis=1)


@rearrangement
def _for_chroma_lines(by_block: Block) -> Block:
    return np.tile(by_block.repeat(2, axis=1), 2)
