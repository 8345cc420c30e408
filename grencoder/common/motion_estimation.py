"""Motion estimation (ME): find the vector for one partition of a macroblock."""

import numpy as np

from grencoder.common.depth_mv import warped_motion
from grencoder.common.motion import Vector, same
from grencoder.common.picture import PictureState, Refinement
from grencoder.common.pixels import sad, satd
from grencoder.common.search import MotionMatch, SearchBlock, consider, diamond_search, measure
from grencoder.jit import Const, inline, kernel

Seeds = tuple[Vector, Vector, Vector]

_REFINE_COST_RATIO = 1.25
"""A vector whose SAD is within this multiple of the best may still win after a closer look."""


@kernel
def estimate_motion(
    picture: PictureState,
    target: SearchBlock,
    seeds: Seeds,
    refinement: Refinement,
    limit: int,
    rows: Const,
    columns: Const,
) -> MotionMatch:
    """Start from the best of the predicted vector, `seeds` and the warped vector, and refine. The cost is a SATD.

    A match that costs more than `limit` gets no quarter-sample steps.
    """
    search_planes = picture.search_planes
    best = predicted = measure(search_planes, target, target.predictor, sad, rows, columns)
    last = predicted.vector
    for seed in seeds:
        if not (same(seed, predicted.vector) or same(seed, last)):
            best = consider(search_planes, target, best, seed, sad, rows, columns)
            last = seed
    best = _consider_warp(picture, target, best, refinement.warp_corners, rows, columns)
    for step, count in ((4, refinement.whole_steps), (2, refinement.half_steps)):
        if count:
            best = diamond_search(search_planes, target, best, step, count, sad, rows, columns)
    predictor_is_close = predicted.cost < _REFINE_COST_RATIO * best.cost
    best = measure(search_planes, target, best.vector, satd, rows, columns)
    if refinement.quarter_steps and best.cost <= limit:
        best = diamond_search(search_planes, target, best, 1, refinement.quarter_steps, satd, rows, columns)
    return consider(search_planes, target, best, predicted.vector, satd, rows, columns) if predictor_is_close else best


@inline
def _consider_warp(
    picture: PictureState, target: SearchBlock, best: MotionMatch, corners: bool, rows: Const, columns: Const
) -> MotionMatch:
    """Geometry gives a vector that lies between four which can be coded. Try the nearest, and perhaps the others."""
    known, across, down = warped_motion(picture.warp, target.slot, target.y + rows // 2, target.x + columns // 2)
    if not known:
        return best
    search_planes = picture.search_planes
    step = picture.effort.finest
    left, top = int(np.floor(across)) & -step, int(np.floor(down)) & -step
    nearest = Vector(left + step * (2 * (across - left) > step), top + step * (2 * (down - top) > step))
    match = best if same(nearest, best.vector) else measure(search_planes, target, nearest, sad, rows, columns)
    if corners and match.cost < _REFINE_COST_RATIO * best.cost:
        x, y = 2 * left + step - nearest.x, 2 * top + step - nearest.y
        for corner in (Vector(x, nearest.y), Vector(nearest.x, y), Vector(x, y)):
            match = consider(search_planes, target, match, corner, sad, rows, columns)
    return match if match.cost < best.cost else best
