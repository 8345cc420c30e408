"""The macroblock tree (MB-tree): how much of each macroblock's quality later pictures will inherit.

An error in a block is seen again wherever a later block is predicted from it. So a block's *total weight* is its own
weight plus a share of the total weights of the next frame's blocks that point at it: the share of each that motion
predicts. That is summed backwards through the lookahead. Beyond the lookahead, a block is expected to fade as blocks in
its place lately have, until it leaves the screen or a keyframe comes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from grencoder.jit import Record, copy, entry, inline, kernel

_MACROBLOCK_QPEL = 64
_INITIAL_SHARE = 0.7
_LEARNING_RATE = 0.2
_FLAT_COST = 100.0
"""A block with less detail than this tells little, and is pulled towards the initial share."""
_UNCODED_COST_PER_STEP = 2.0
"""So much of what motion leaves is lost in quantisation, and so does not replace what the block inherits."""
_MIN_COST = 40.0
"""Even a macroblock that is predicted perfectly takes bits now and then."""


class MbTree(NamedTuple):
    """The MB-tree's arrays. The first index is a frame's place in the lookahead's ring."""

    mb_costs: np.ndarray
    weights: NDArray[np.float32]
    """How much each macroblock's own squared error counts."""
    inherited: NDArray[np.float32]
    """The share of each macroblock that comes from the frame before."""
    totals: NDArray[np.float32]
    usual_log_life: NDArray[np.float32]
    """Not by frame: log2 of the frames that a block lasts, smoothed. As a logarithm, one change weighs little."""


class Layer(NamedTuple):
    """How one type of picture turns total weights into QP offsets."""

    share: float
    """How much of the later frames' inheritance passes through such a picture."""
    strength: float
    """QP for each doubling of a block's uses. In theory 3; P pictures do better with less, since uses are uncertain."""
    qp_offset: float = 0.0


def new_mbtree(mb_costs: np.ndarray) -> MbTree:
    weights, inherited, totals = np.ones((3, *mb_costs.shape), np.float32)
    return MbTree(mb_costs, weights, inherited, totals, np.zeros(mb_costs.shape[1:], np.float32))


@kernel
def observe(tree: MbTree, place: int, index: int, roi_offsets: np.ndarray, qp: float) -> float:
    """Take in frame number `index`, and return its inter cost. The first has none before it, and counts as all new."""
    learning_rate = max(_LEARNING_RATE, 1 / (index + 1))
    uncoded = _UNCODED_COST_PER_STEP * np.exp2(np.float32((qp - 4) / 6))
    frame_cost = 0.0
    for row, column in np.ndindex(roi_offsets.shape):
        mb_cost = tree.mb_costs[place, row, column]
        share = _INITIAL_SHARE
        if index:
            predicted = mb_cost.intra - max(min(mb_cost.inter, mb_cost.intra) - uncoded, 0)
            share = (predicted + _INITIAL_SHARE * _FLAT_COST) / (mb_cost.intra + _FLAT_COST)
        else:
            mb_cost.inter = mb_cost.intra
        tree.inherited[place, row, column] = share
        tree.weights[place, row, column] = np.exp2(roi_offsets[row, column] / np.float32(-3))
        log_life = -np.log2(np.float32(1 - share))
        tree.usual_log_life[row, column] += learning_rate * (log_life - tree.usual_log_life[row, column])
        frame_cost += min(mb_cost.inter, mb_cost.intra) + _MIN_COST
    return frame_cost


@entry
def propagate(tree: MbTree, first: int, count: int, later_frames: int) -> None:
    """Find the total weights of `count` frames from `first`. So many `later_frames` follow them before a keyframe."""
    size, rows, columns = tree.totals.shape
    place = (first + count - 1) % size
    for row, column in np.ndindex(rows, columns):
        fading = np.exp2(-tree.usual_log_life[row, column])
        on_screen = _frames_on_screen(tree.mb_costs[place, row, column].vector, row, column, rows, columns)
        frames = min(later_frames, on_screen)
        # About the sum of (1 - fading) ** n, for n from 1 to `frames`.
        later_uses = frames * (1 - fading) / (1 + frames * fading)
        tree.totals[place, row, column] = tree.weights[place, row, column] * (1 + later_uses)
    for _ in range(count - 1):
        before = (place + size - 1) % size
        copy(tree.totals[before], tree.weights[before])
        for row, column in np.ndindex(rows, columns):
            amount = tree.totals[place, row, column] * tree.inherited[place, row, column]
            _hand_back(tree.totals[before], row, column, tree.mb_costs[place, row, column].vector, amount)
        place = before


@inline
def _frames_on_screen(vector: Record, row: int, column: int, rows: int, columns: int) -> float:
    """A vector points to where the block was, so the block is heading the other way."""
    room_across = column + 0.5 if vector.x > 0 else columns - column - 0.5
    room_down = row + 0.5 if vector.y > 0 else rows - row - 0.5
    return _MACROBLOCK_QPEL * min(room_across / abs(vector.x), room_down / abs(vector.y))


@inline
def _hand_back(totals: np.ndarray, row: int, column: int, vector: Record, amount: float) -> None:
    """Share an amount among the four macroblocks that a vector points at, by the area that it takes from each."""
    top, left = row + (vector.y >> 6), column + (vector.x >> 6)
    down, across = (vector.y & 63) / _MACROBLOCK_QPEL, (vector.x & 63) / _MACROBLOCK_QPEL
    for y, part in ((top, amount * (1 - down)), (top + 1, amount * down)):
        if 0 <= y < totals.shape[0]:
            if 0 <= left < totals.shape[1]:
                totals[y, left] += part * (1 - across)
            if 0 <= left + 1 < totals.shape[1]:
                totals[y, left + 1] += part * across


@entry
def find_offsets(
    tree: MbTree, place: int, is_intra: bool, share: float, strength: float, qp_offset: float, offsets: np.ndarray
) -> float:
    """Fill in the QP offsets for a `Layer`. Return the sum of each macroblock's SATD over its relative step."""
    satd = 0.0
    for row, column in np.ndindex(offsets.shape):
        mb_cost = tree.mb_costs[place, row, column]
        weight = tree.weights[place, row, column]
        uses = 1 + share * (tree.totals[place, row, column] / weight - 1)
        offsets[row, column] = qp_offset - strength * np.log2(np.float32(uses))
        cost = mb_cost.intra if is_intra else min(mb_cost.inter, mb_cost.intra)
        satd += (cost + _MIN_COST) * np.sqrt(weight) * np.exp2(offsets[row, column] / np.float32(-6))
    return satd
