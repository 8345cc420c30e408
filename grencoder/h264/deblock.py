"""The deblocking filter (8.7): which edges are filtered, and how strongly. `deblock_samples` filters them.

A macroblock has four vertical luma edges and four horizontal ones, each along four 4x4 blocks. Edge 0 is the one that
it shares with the macroblock to its left, or above. As in the standard, q is this side of an edge and p the other.
"""

import numpy as np

from grencoder.common.pixels import rows_of, stack
from grencoder.common.planes import Planes, luma_origin
from grencoder.h264.deblock_samples import filter_chroma_edge, filter_luma_edge
from grencoder.h264.quantize import chroma_qp
from grencoder.h264.state import BLOCK_AT, OUTSIDE, is_inter
from grencoder.jit import (
    Block,
    Const,
    Record,
    bitmask,
    fill,
    i16,
    inline,
    kernel,
    load_packed,
    rearrangement,
    store_packed,
    where,
)

_BS_MOTION, _BS_LEVELS, _BS_INTRA, _BS_INTRA_MACROBLOCK_EDGE = 1, 2, 3, 4
_ONE_SAMPLE = 4
_IS_EVEN_EDGE = np.repeat([1, 0, 1, 0], 4).astype(np.int16)


@kernel
def deblock(planes: Planes, macroblocks: np.ndarray, chroma_qp_offset: int, strengths: np.ndarray) -> None:
    """`strengths` is working space for one macroblock's boundary strengths, by [edge, block]."""
    for row in range(macroblocks.shape[0] - 1):
        for column in range(macroblocks.shape[1] - 2):
            current = macroblocks[row + 1, column + 1]
            left = macroblocks[row + 1, column]
            above = macroblocks[row, column + 1]
            y, x = luma_origin(row), luma_origin(column)
            _filter_edges(planes, y, x, current, left, chroma_qp_offset, strengths, 1)
            _filter_edges(planes, y, x, current, above, chroma_qp_offset, strengths, 0)


@inline
def _filter_edges(
    planes: Planes,
    y: int,
    x: int,
    current: Record,
    neighbor: Record,
    chroma_qp_offset: int,
    strengths: np.ndarray,
    vertical: Const,
) -> None:
    _find_strengths(current, neighbor, strengths, vertical)
    filtered_blocks = bitmask(load_packed(strengths, 0, 4, 4) != 0)
    for edge in range(0, 4, 2 if current.transform_8x8 else 1):
        if not filtered_blocks >> 4 * edge & 0b1111:
            continue
        p_qp = current.qp if edge else neighbor.qp
        edge_y = y if vertical else y + 4 * edge
        edge_x = x + 4 * edge if vertical else x
        qp = (p_qp + current.qp + 1) >> 1
        filter_luma_edge(planes.luma, edge_y, edge_x, strengths[edge], qp, vertical)
        if edge % 2 == 0:
            qp = (chroma_qp(p_qp, chroma_qp_offset) + chroma_qp(current.qp, chroma_qp_offset) + 1) >> 1
            filter_chroma_edge(planes.chroma, edge_y >> 1, edge_x >> 1, strengths[edge], qp, vertical)


@inline
def _find_strengths(current: Record, neighbor: Record, strengths: np.ndarray, vertical: Const) -> None:
    """bS (8.7.2.1)."""
    if is_inter(current):
        p_levels, q_levels = _blocks_beside_edges(_total_coeff(neighbor), _total_coeff(current), vertical)
        by_motion = where(_motion_differs(current, neighbor, vertical), _BS_MOTION, 0)
        store_packed(strengths, 0, where((p_levels | q_levels) != 0, _BS_LEVELS, by_motion))
    else:
        fill(strengths, 0, 16, _BS_INTRA)
    if neighbor.mode == OUTSIDE:
        fill(strengths, 0, 4, 0)
    elif not (is_inter(current) and is_inter(neighbor)):
        fill(strengths, 0, 4, _BS_INTRA_MACROBLOCK_EDGE)


@inline
def _motion_differs(current: Record, neighbor: Record, vertical: Const) -> Block:
    """No picture is in the lists twice, so to compare ref_idx list by list is to compare the pictures."""
    other_picture = _change_across_edges(neighbor.ref_idx, current.ref_idx, vertical) != 0
    moved_across = _change_across_edges(neighbor.vector_x, current.vector_x, vertical) >= _ONE_SAMPLE
    moved_down = _change_across_edges(neighbor.vector_y, current.vector_y, vertical) >= _ONE_SAMPLE
    in_list_0, in_list_1 = rows_of(i16(other_picture | moved_across | moved_down))
    # Partitions are 8x8 at the least, so motion cannot change across an odd edge.
    return (_along_edges(in_list_0 | in_list_1, vertical) & load_packed(_IS_EVEN_EDGE, 0, 4, 4)) != 0


@inline
def _total_coeff(macroblock: Record) -> Block:
    return load_packed(macroblock.total_coeff, 0, 1, 16)


@inline
def _change_across_edges(neighbor: np.ndarray, current: np.ndarray, vertical: Const) -> Block:
    """Return how much each motion's value differs from that of the 8x8 block before it, by [list, block8x8]."""
    q = i16(load_packed(current, 0, 2, 4))
    return abs(q - _motions_before(stack(i16(load_packed(neighbor, 0, 2, 4)), q), vertical))


@rearrangement
def _motions_before(neighbor_and_current: Block, vertical: int) -> Block:
    neighbor, current = neighbor_and_current.reshape(2, 2, 2, 2)
    if vertical:
        return np.stack([neighbor[:, :, 1], current[:, :, 0]], axis=2).reshape(2, 4)
    return np.stack([neighbor[:, 1], current[:, 0]], axis=1).reshape(2, 4)


@rearrangement
def _along_edges(by_block8x8: Block, vertical: int) -> Block:
    """Return, by [edge, block], the value of the 8x8 block that q lies in."""
    return by_block8x8.ravel()[(BLOCK_AT.T if vertical else BLOCK_AT) // 4]


@rearrangement
def _blocks_beside_edges(neighbor: Block, current: Block, vertical: int) -> tuple[Block, Block]:
    """Take values by 4x4 block, and return those of p and of q by [edge, block]."""
    order = BLOCK_AT.T if vertical else BLOCK_AT
    q = current.ravel()[order]
    return np.vstack([neighbor.ravel()[order[3]], q[:3]]), q
