"""Find the vector for one partition of a macroblock."""

import numpy as np

from grencoder.common.depth_mv import warped_motion
from grencoder.common.macroblock import Seeds
from grencoder.common.motion import Vector, same
from grencoder.common.picture import Picture, Refinement
from grencoder.common.pixels import sad, satd
from grencoder.common.search import Match, Target, consider, descend, measure
from grencoder.jit import Const, inline, kernel

_PROMISING = 1.25
"""A vector whose SAD is within this multiple of the best may still win after a closer look."""


@kernel
def estimate_motion(
    picture: Picture, target: Target, seeds: Seeds, refinement: Refinement, rows: Const, columns: Const
) -> Match:
    """Start from the best of the predicted vector, `seeds` and the warped vector, and refine. The cost is a SATD."""
    field = picture.field
    best = predicted = measure(field, target, target.predictor, sad, rows, columns)
    last = predicted.vector
    for seed in seeds:
        if not (same(seed, predicted.vector) or same(seed, last)):
            best, last = consider(field, target, best, seed, sad, rows, columns), seed
    best = _consider_warp(picture, target, best, refinement.warp_corners, rows, columns)
    if refinement.whole_steps:
        best = descend(field, target, best, 4, refinement.whole_steps, sad, rows, columns)
    predictor_is_close = predicted.cost < _PROMISING * best.cost
    best = measure(field, target, best.vector, satd, rows, columns)
    for step, count in ((2, refinement.half_steps), (1, refinement.quarter_steps)):
        if count:
            best = descend(field, target, best, step, count, satd, rows, columns)
    return consider(field, target, best, predicted.vector, satd, rows, columns) if predictor_is_close else best


@inline
def _consider_warp(picture: Picture, target: Target, best: Match, corners: bool, rows: Const, columns: Const) -> Match:
    """Geometry gives a vector that lies between four which can be coded. Try the nearest, and perhaps the others."""
    known, across, down = warped_motion(picture.warp, target.y + rows // 2, target.x + columns // 2)
    if not known:
        return best
    field, step = picture.field, picture.effort.finest
    left, top = int(np.floor(across)) & -step, int(np.floor(down)) & -step
    nearest = Vector(left + step * (2 * (across - left) > step), top + step * (2 * (down - top) > step))
    match = best if same(nearest, best.vector) else measure(field, target, nearest, sad, rows, columns)
    if corners and match.cost < _PROMISING * best.cost:
        x, y = 2 * left + step - nearest.x, 2 * top + step - nearest.y
        for corner in (Vector(x, nearest.y), Vector(nearest.x, y), Vector(x, y)):
            match = consider(field, target, match, corner, sad, rows, columns)
    return match if match.cost < best.cost else best
