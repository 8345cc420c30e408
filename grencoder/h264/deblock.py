"""The deblocking filter (8.7). All the samples along an edge are filtered at once, Cb and Cr side by side."""

import numpy as np

from grencoder.common.pixels import beside, rows_of, stack
from grencoder.common.planes import Pixels, Planes, luma_origin
from grencoder.h264.quantize import CHROMA_QP
from grencoder.h264.state import BLOCK_AT, OUTSIDE, P_16X16, is_inter
from grencoder.jit import (
    Block,
    Const,
    Record,
    bitmask,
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

# An edge's bS is packed four bits to a block. These give each lane the place of its block's.
_LUMA_SHIFTS = np.repeat([0, 4, 8, 12], 4).astype(np.int16)
_CHROMA_SHIFTS = np.tile(np.repeat([0, 4, 8, 12], 2), 2).astype(np.int16)
_EACH_BLOCK = 0x1111
_SPREAD = np.array([sum((bits >> block & 1) << 4 * block for block in range(4)) for bits in range(16)])


@kernel
def deblock(planes: Planes, macroblocks: np.ndarray) -> None:
    for row in range(macroblocks.shape[0] - 1):
        for column in range(macroblocks.shape[1] - 2):
            current, y, x = macroblocks[row + 1, column + 1], luma_origin(row), luma_origin(column)
            _filter_macroblock(planes, y, x, current, macroblocks[row + 1, column], 1)
            _filter_macroblock(planes, y, x, current, macroblocks[row, column + 1], 0)


@inline
def _filter_macroblock(planes: Planes, y: int, x: int, current: Record, before: Record, vertical: Const) -> None:
    has_inner_edges = current.mode > P_16X16 or current.cbp & 15 != 0
    for edge in range(int(before.mode == OUTSIDE), 4 if has_inner_edges else 1):
        other = current if edge else before
        strengths = _strengths(current, other, edge, vertical)
        if strengths:
            down, across = 4 * edge * (1 - vertical), 4 * edge * vertical
            _filter_luma(planes.luma, y + down, x + across, strengths, (current.qp + other.qp + 1) >> 1, vertical)
            if edge & 1 == 0:
                index = (CHROMA_QP[current.qp] + CHROMA_QP[other.qp] + 1) >> 1
                _filter_chroma(planes.chroma, (y + down) >> 1, (x + across) >> 1, strengths, index, vertical)


@inline
def _strengths(current: Record, other: Record, edge: int, vertical: Const) -> int:
    """bS (8.7.2.1) of the four blocks along an edge."""
    if not (is_inter(current) and is_inter(other)):
        return _EACH_BLOCK * (3 if edge else 4)
    here, there = _coded_blocks(current, vertical) >> 4 * edge, _coded_blocks(other, vertical) >> 4 * (edge - 1 & 3)
    coded = _SPREAD[(here | there) & 15]
    moved = 0
    if edge & 1 == 0:
        across, along = (1, 2) if vertical else (2, 1)
        for half in range(2):
            block8x8 = half * along + (edge >> 1) * across
            far_x = abs(current.vector_x[block8x8] - other.vector_x[block8x8 ^ across]) >= 4
            far_y = abs(current.vector_y[block8x8] - other.vector_y[block8x8 ^ across]) >= 4
            moved |= 0x11 * int(far_x | far_y) << 8 * half
    return 2 * coded | moved & ~coded


@inline
def _coded_blocks(macroblock: Record, vertical: Const) -> int:
    return bitmask(_along_edges(load_packed(macroblock.total_coeff, 0, 1, 16), vertical) != 0)


@rearrangement
def _along_edges(by_block: Block, vertical: int) -> Block:
    return by_block.ravel()[BLOCK_AT.T if vertical else BLOCK_AT]


@kernel
def _filter_luma(plane: Pixels, y: int, x: int, strengths: int, index: int, vertical: Const) -> None:
    if vertical:
        store(plane, y, x - 4, transpose(_smooth_luma(transpose(load(plane, y, x - 4, 16, 8)), strengths, index)))
    else:
        store(plane, y - 4, x, _smooth_luma(load(plane, y - 4, x, 8, 16), strengths, index))


@kernel
def _filter_chroma(planes: Pixels, y: int, x: int, strengths: int, index: int, vertical: Const) -> None:
    cb, cr = planes[0], planes[1]
    if vertical:
        samples = transpose(stack(load(cb, y, x - 2, 8, 4), load(cr, y, x - 2, 8, 4)))
        columns = transpose(_smooth_chroma(samples, strengths, index))
        store(cb, y, x - 1, part(columns, 0, 0, 8, 2))
        store(cr, y, x - 1, part(columns, 8, 0, 8, 2))
    else:
        rows = _smooth_chroma(beside(load(cb, y - 2, x, 4, 8), load(cr, y - 2, x, 4, 8)), strengths, index)
        store(cb, y - 1, x, part(rows, 0, 0, 2, 8))
        store(cr, y - 1, x, part(rows, 0, 8, 2, 8))


@inline
def _smooth_luma(samples: Block, strengths: int, index: int) -> Block:
    p3, p2, p1, p0, q0, q1, q2, q3 = rows_of(i16(samples))
    bs = (strengths >> load_packed(_LUMA_SHIFTS, 0, 1, 16)) & 7
    active = _filter_samples_flag(p1, p0, q0, q1, index) & (bs != 0)
    p_flat, q_flat = active & (abs(p2 - p0) < _BETA[index]), active & (abs(q2 - q0) < _BETA[index])
    if strengths & 4:
        gentle = abs(p0 - q0) < (_ALPHA[index] >> 2) + 2
        near_p, middle_p, far_p = _strong_side(p3, p2, p1, p0, q0, q1, active, p_flat & gentle)
        near_q, middle_q, far_q = _strong_side(q3, q2, q1, q0, p0, p1, active, q_flat & gentle)
        return to_pixels(stack(p3, far_p, middle_p, near_p, near_q, middle_q, far_q, q3))
    tc0, middle = _tc0(bs, index), (p0 + q0 + 1) >> 1
    delta = where(active, _delta(p1, p0, q0, q1, tc0 + i16(p_flat) + i16(q_flat)), 0)
    p1 = where(p_flat, p1 + clip((p2 + middle - 2 * p1) >> 1, -tc0, tc0), p1)
    q1 = where(q_flat, q1 + clip((q2 + middle - 2 * q1) >> 1, -tc0, tc0), q1)
    return to_pixels(stack(p3, p2, p1, p0 + delta, q0 - delta, q1, q2, q3))


@inline
def _smooth_chroma(samples: Block, strengths: int, index: int) -> Block:
    p1, p0, q0, q1 = rows_of(i16(samples))
    bs = (strengths >> load_packed(_CHROMA_SHIFTS, 0, 1, 16)) & 7
    active = _filter_samples_flag(p1, p0, q0, q1, index) & (bs != 0)
    if strengths & 4:
        return to_pixels(stack(where(active, _three_taps(p1, p0, q1), p0), where(active, _three_taps(q1, q0, p1), q0)))
    delta = where(active, _delta(p1, p0, q0, q1, _tc0(bs, index) + 1), 0)
    return to_pixels(stack(p0 + delta, q0 - delta))


@inline
def _filter_samples_flag(p1: Block, p0: Block, q0: Block, q1: Block, index: int) -> Block:
    """filterSamplesFlag: a step small enough to come from quantisation."""
    return (abs(p0 - q0) < _ALPHA[index]) & (abs(p1 - p0) < _BETA[index]) & (abs(q1 - q0) < _BETA[index])


@inline
def _tc0(bs: Block, index: int) -> Block:
    return where(bs == 1, _TC0[0, index], where(bs == 2, _TC0[1, index], _TC0[2, index]))


@inline
def _delta(p1: Block, p0: Block, q0: Block, q1: Block, tc: Block) -> Block:
    return clip((4 * (q0 - p0) + (p1 - q1) + 4) >> 3, -tc, tc)


@inline
def _three_taps(p1: Block, p0: Block, q1: Block) -> Block:
    return (2 * p1 + p0 + q1 + 2) >> 2


@inline
def _strong_side(
    p3: Block, p2: Block, p1: Block, p0: Block, q0: Block, q1: Block, active: Block, flat: Block
) -> tuple[Block, Block, Block]:
    """8.7.2.4, for bS 4."""
    center = p1 + p0 + q0
    near = where(flat, (p2 + 2 * center + q1 + 4) >> 3, where(active, _three_taps(p1, p0, q1), p0))
    return near, where(flat, (p2 + center + 2) >> 2, p1), where(flat, (2 * p3 + 3 * p2 + center + 4) >> 3, p2)
