"""Pre-analysis of each frame as it enters the lookahead: its motion, and its inter and intra SATD.

Like x264's, it works at half the width and height (lowres), where a macroblock is an 8x8 block, and compares source
with source, so its figures do not depend on the quantiser. They seed the motion search, and tell the MB-tree and rate
control how much of each macroblock is new.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from grencoder.common.depth_mv import MotionWarp, warped_motion
from grencoder.common.motion import Vector, VectorRange, keep_vector, predict_luma, same, vector_in
from grencoder.common.picture import MB_COST, MotionEffort
from grencoder.common.pixels import average, sad, satd, spread
from grencoder.common.planes import MARGIN, Pixels, luma_origin, new_planes
from grencoder.common.search import (
    MotionMatch,
    SearchBlock,
    SearchPlanes,
    consider,
    diamond_search,
    measure,
    vector_range_at,
)
from grencoder.jit import Block, Record, copy, entry, flat, i32, inline, kernel, load, pin, rearrangement, store, total

_WHOLE, _HALF, _QUARTER = 4, 2, 1
"""Steps in lowres vectors."""
_BIT_COST = 16
_PERFECT_SAD, _POOR_SAD = 16, 256
_FULL_SIZE_SATD = 3.0
"""About how many times larger a macroblock's SATD is than that of its lowres block."""
_SPAN = 64


class _Lowres(NamedTuple):
    """The pre-analysis's state for every other frame, as kernels take it."""

    planes: SearchPlanes
    """Its two slots hold this frame and the last."""
    slot: int
    mb_costs: np.ndarray
    previous_mb_costs: np.ndarray
    warp: MotionWarp
    effort: MotionEffort


class PreAnalysis:
    """The pre-analysis of a sequence of frames. The first matrix of `warp` must lead to the frame before."""

    def __init__(
        self, shape: tuple[int, int], warp: MotionWarp, effort: MotionEffort, vector_bits: NDArray[np.int8]
    ) -> None:
        rows, columns = shape
        phases = np.zeros((2, 4, 8 * rows + MARGIN, 8 * columns + MARGIN), np.uint8)
        mb_costs = np.zeros((2, *shape), MB_COST)

        def state_for(slot: int) -> _Lowres:
            planes = SearchPlanes(phases[slot, 0], phases, vector_bits)
            return pin(_Lowres(planes, slot, mb_costs[slot], mb_costs[1 - slot], warp, effort))

        self._next, self._last = state_for(0), state_for(1)
        self.replace_last(new_planes(rows, columns).luma)  # Loads or compiles that kernel, so that no live tile waits.

    def analyze(self, luma: Pixels, mb_costs: np.ndarray) -> None:
        """Fill `mb_costs` for the next frame, given as the luma of its `Planes`."""
        _analyze(self._next, luma, mb_costs)
        self._next, self._last = self._last, self._next

    def replace_last(self, luma: Pixels) -> None:
        """Have the next frame compared with this one."""
        _replace(self._last, luma)


@entry
def _analyze(lowres: _Lowres, luma: Pixels, mb_costs: np.ndarray) -> None:
    downscale(luma, lowres.planes.phases[lowres.slot])
    for row in range(mb_costs.shape[0]):
        for column in range(mb_costs.shape[1]):
            _analyze_macroblock(lowres, row, column)
    copy(mb_costs, lowres.mb_costs)


@entry
def _replace(lowres: _Lowres, luma: Pixels) -> None:
    downscale(luma, lowres.planes.phases[lowres.slot])


@kernel
def downscale(luma: Pixels, phases: Pixels) -> None:
    """The mean of the 2x2 samples at each position is a sample of one of lowres's four half-sample planes."""
    height, width = luma.shape
    for y in range(height - 1):
        even_plane, odd_plane = phases[2 * (y & 1)], phases[2 * (y & 1) + 1]
        for start in range(0, width - 2, _SPAN):
            x = min(start, width - 2 - _SPAN)
            left = average(load(luma, y, x, 1, _SPAN), load(luma, y + 1, x, 1, _SPAN))
            right = average(load(luma, y, x + 1, 1, _SPAN), load(luma, y + 1, x + 1, 1, _SPAN))
            even, odd = _even_and_odd(average(left, right))
            store(even_plane, y >> 1, x >> 1, even)
            store(odd_plane, y >> 1, x >> 1, odd)


@rearrangement
def _even_and_odd(row: Block) -> tuple[Block, Block]:
    return row[:, 0::2], row[:, 1::2]


@inline
def _analyze_macroblock(lowres: _Lowres, row: int, column: int) -> None:
    planes = lowres.planes
    mb_cost, previous = lowres.mb_costs[row, column], lowres.previous_mb_costs[row, column]
    y, x = luma_origin(row) >> 1, luma_origin(column) >> 1
    block = load(planes.source, y, x, 8, 8)
    last = planes.phases[1 - lowres.slot]
    vector = Vector(0, 0)
    if sad(block, load(last[0], y, x, 8, 8)) == 0:
        mb_cost.inter = 0
    else:
        vector = _find_motion(lowres, row, column)
        mb_cost.inter = _FULL_SIZE_SATD * satd(block, predict_luma(last, y, x, vector, 8, 8))
    mb_cost.intra = _FULL_SIZE_SATD * _intra_cost(planes.source, y, x)
    keep_vector(mb_cost.vector, Vector(2 * vector.x, 2 * vector.y))
    mb_cost.travel_x = previous.travel_x + 2 * vector.x
    mb_cost.travel_y = previous.travel_y + 2 * vector.y


@inline
def _find_motion(lowres: _Lowres, row: int, column: int) -> Vector:
    planes, effort = lowres.planes, lowres.effort
    rows, columns = lowres.mb_costs.shape
    y, x = luma_origin(row), luma_origin(column)
    left = _halved(lowres.mb_costs[row, column - 1].vector) if column else Vector(0, 0)
    above = _halved(lowres.mb_costs[row - 1, column].vector) if row else left
    below = _halved(lowres.previous_mb_costs[min(row + 1, rows - 1), column].vector)
    _, across, down = warped_motion(lowres.warp, 0, y + 8, x + 8)
    warped = Vector(int(np.floor(across / 2 + 0.5)), int(np.floor(down / 2 + 0.5)))
    limits = vector_range_at(row, column, rows, columns, MARGIN // 2)
    limits = VectorRange(limits.left >> 1, limits.top >> 1, limits.right >> 1, limits.bottom >> 1)
    target = SearchBlock(y >> 1, x >> 1, 1 - lowres.slot, left, limits, _BIT_COST)
    best = measure(planes, target, left, sad, 8, 8)
    for seed in (above, below, Vector(0, 0), warped):
        if not same(seed, left):
            best = consider(planes, target, best, seed, sad, 8, 8)
    if best.cost > _PERFECT_SAD:
        best = diamond_search(planes, target, best, _WHOLE, effort.preanalysis.whole_steps, sad, 8, 8)
        if best.cost > _POOR_SAD and effort.search_range:
            best = _star_search(planes, target, best, effort.search_range // 2)
        best = diamond_search(planes, target, best, _HALF, effort.preanalysis.half_steps, sad, 8, 8)
        best = diamond_search(planes, target, best, _QUARTER, effort.preanalysis.quarter_steps, sad, 8, 8)
    return best.vector


@inline
def _halved(stored: Record) -> Vector:
    vector = vector_in(stored)
    return Vector(vector.x >> 1, vector.y >> 1)


@kernel
def _star_search(planes: SearchPlanes, target: SearchBlock, start: MotionMatch, search_range: int) -> MotionMatch:
    """Try eight directions at doubling distances, then settle."""
    best, distance = start, 2 * _WHOLE
    while distance <= search_range * _WHOLE:
        for across, down in ((2, 0), (1, 1), (0, 2), (-1, 1), (-2, 0), (-1, -1), (0, -2), (1, -1)):
            x, y = start.vector.x + across * distance // 2, start.vector.y + down * distance // 2
            best = consider(planes, target, best, Vector(x & -_WHOLE, y & -_WHOLE), sad, 8, 8)
        distance *= 2
    return diamond_search(planes, target, best, _WHOLE, 16, sad, 8, 8) if best.cost < start.cost else start


@inline
def _intra_cost(source: Pixels, y: int, x: int) -> int:
    block = load(source, y, x, 8, 8)
    cost = satd(block, flat(total(i32(block)) >> 6, 8, 8))
    if y > MARGIN // 2:
        cost = min(cost, satd(block, spread(load(source, y - 1, x, 1, 8), 8, 8)))
    if x > MARGIN // 2:
        cost = min(cost, satd(block, spread(load(source, y, x - 1, 8, 1), 8, 8)))
    return cost
