"""Pre-analysis of each frame before it is coded: full-sample motion search, and inter and intra SATD.

It is x264's lookahead with no frames of delay. It compares source with source, so its figures do not depend on the
quantiser. They seed the motion search, and tell rate control and the ROI weighting how complex the frame is and how
long its blocks are likely to stay referenced.
"""

import numpy as np

from grencoder.common.depth_mv import warped_motion
from grencoder.common.motion import MAX_VECTOR_QPEL, STORED_VECTOR, Vector, VectorRange, keep_vector, same, vector_in
from grencoder.common.picture import PictureState
from grencoder.common.pixels import sad, satd, spread
from grencoder.common.planes import MARGIN, Pixels, luma_origin
from grencoder.common.search import MotionMatch, SearchBlock, SearchPlanes, consider, diamond_search, measure
from grencoder.jit import entry, flat, i32, inline, kernel, load, total

MB_COST = np.dtype([("vector", STORED_VECTOR), ("inter", np.float32), ("intra", np.float32)], align=True)
"""For one macroblock: its motion, and the SATD left by motion and by prediction from its own surroundings."""

_WHOLE = 4
_BIT_COST = 4 * 16
_PERFECT_SAD, _POOR_SAD = 64, 1024


@entry
def preanalyze_rows(picture: PictureState, first: int, end: int) -> None:
    for row in range(first, end):
        for column in range(picture.mb_costs.shape[1]):
            _preanalyze_macroblock(picture, row, column, row > first)


@kernel
def _preanalyze_macroblock(picture: PictureState, row: int, column: int, has_above: bool) -> None:
    search_planes = picture.preanalysis_planes
    mb_cost = picture.mb_costs[row, column]
    y, x = luma_origin(row), luma_origin(column)
    block = load(search_planes.source, y, x, 16, 16)
    previous = picture.previous_mb_costs[row, column]
    if sad(block, load(search_planes.phases[0], y, x, 16, 16)) == 0:
        keep_vector(mb_cost.vector, Vector(0, 0))
        mb_cost.inter = 0
        mb_cost.intra = previous.intra
        return
    vector = _find_motion(picture, row, column, has_above)
    keep_vector(mb_cost.vector, vector)
    mb_cost.inter = satd(block, load(search_planes.phases[0], y + (vector.y >> 2), x + (vector.x >> 2), 16, 16))
    mb_cost.intra = _intra_cost(search_planes.source, y, x)


@inline
def _find_motion(picture: PictureState, row: int, column: int, has_above: bool) -> Vector:
    search_planes = picture.preanalysis_planes
    rows, columns = picture.mb_costs.shape
    y, x = luma_origin(row), luma_origin(column)
    left = vector_in(picture.mb_costs[row, column - 1].vector) if column else Vector(0, 0)
    above = vector_in(picture.mb_costs[row - 1, column].vector) if has_above else left
    target = SearchBlock(y, x, left, vector_range_at(row, column, rows, columns, MARGIN // 2), _BIT_COST)
    below = vector_in(picture.previous_mb_costs[min(row + 1, rows - 1), column].vector)
    best = measure(search_planes, target, left, sad, 16, 16)
    _, across, down = warped_motion(picture.warp, y + 8, x + 8)
    for seed in (above, below, Vector(0, 0), Vector(_whole_samples(across), _whole_samples(down))):
        if not same(seed, left):
            best = consider(search_planes, target, best, seed, sad, 16, 16)
    if best.cost > _PERFECT_SAD:
        best = diamond_search(search_planes, target, best, _WHOLE, picture.effort.preanalysis_steps, sad, 16, 16)
    if best.cost > _POOR_SAD and picture.effort.search_range:
        best = _star_search(search_planes, target, best, picture.effort.search_range)
    return best.vector


@inline
def _whole_samples(motion: float) -> int:
    return _WHOLE * int(np.floor(motion / _WHOLE + 0.5))


@kernel
def _star_search(
    search_planes: SearchPlanes, target: SearchBlock, start: MotionMatch, search_range: int
) -> MotionMatch:
    """Try eight directions at doubling distances, then settle."""
    best, distance = start, 2 * _WHOLE
    while distance <= search_range * _WHOLE:
        for across, down in ((2, 0), (1, 1), (0, 2), (-1, 1), (-2, 0), (-1, -1), (0, -2), (1, -1)):
            vector = Vector(start.vector.x + across * distance // 2, start.vector.y + down * distance // 2)
            best = consider(search_planes, target, best, vector, sad, 16, 16)
        distance *= 2
    return diamond_search(search_planes, target, best, _WHOLE, 16, sad, 16, 16) if best.cost < start.cost else start


@kernel
def _intra_cost(source: Pixels, y: int, x: int) -> int:
    block = load(source, y, x, 16, 16)
    cost = satd(block, flat(total(i32(block)) >> 8, 16, 16))
    if y > MARGIN:
        cost = min(cost, satd(block, spread(load(source, y - 1, x, 1, 16), 16, 16)))
    if x > MARGIN:
        cost = min(cost, satd(block, spread(load(source, y, x - 1, 16, 1), 16, 16)))
    return cost


@inline
def vector_range_at(row: int, column: int, rows: int, columns: int, overhang: int) -> VectorRange:
    """Return the vectors that leave a macroblock at most `overhang` samples outside the picture."""
    return VectorRange(
        max(-4 * (16 * column + overhang), -MAX_VECTOR_QPEL),
        max(-4 * (16 * row + overhang), -MAX_VECTOR_QPEL),
        min(4 * (16 * (columns - 1 - column) + overhang), MAX_VECTOR_QPEL),
        min(4 * (16 * (rows - 1 - row) + overhang), MAX_VECTOR_QPEL),
    )
