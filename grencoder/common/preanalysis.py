"""A quick look at each frame before it is coded: whole-sample motion, and how much of the picture is new.

It compares source with source, so its figures do not depend on the quantiser. They seed the motion search, and
tell rate control and the importance map how hard the frame is and how long its blocks are likely to last.
"""

import numpy as np

from grencoder.common.depth_mv import warped_motion
from grencoder.common.motion import LONGEST_VECTOR, STORED_VECTOR, Vector, Window, keep_vector, same, vector_in
from grencoder.common.picture import Picture
from grencoder.common.pixels import sad, satd, spread
from grencoder.common.planes import MARGIN, Pixels, luma_origin
from grencoder.common.search import Field, Match, Target, consider, descend, measure
from grencoder.jit import entry, flat, i32, inline, kernel, load, total

FINDING = np.dtype([("vector", STORED_VECTOR), ("inter", np.float32), ("intra", np.float32)], align=True)
"""For one macroblock: its motion, and the SATD left by motion and by prediction from its own surroundings."""

_WHOLE = 4
_BIT_COST = 4 * 16
_PERFECT_SAD, _POOR_SAD = 64, 1024


@entry
def survey_rows(picture: Picture, first: int, end: int) -> None:
    for row in range(first, end):
        for column in range(picture.findings.shape[1]):
            _survey_macroblock(picture, row, column, row > first)


@kernel
def _survey_macroblock(picture: Picture, row: int, column: int, has_above: bool) -> None:
    field, finding = picture.survey_field, picture.findings[row, column]
    y, x = luma_origin(row), luma_origin(column)
    block, earlier = load(field.source, y, x, 16, 16), picture.earlier_findings[row, column]
    if sad(block, load(field.phases[0], y, x, 16, 16)) == 0:
        keep_vector(finding.vector, Vector(0, 0))
        finding.inter, finding.intra = 0, earlier.intra
        return
    vector = _find_motion(picture, row, column, has_above)
    keep_vector(finding.vector, vector)
    finding.inter = satd(block, load(field.phases[0], y + (vector.y >> 2), x + (vector.x >> 2), 16, 16))
    finding.intra = _intra_cost(field.source, y, x)


@inline
def _find_motion(picture: Picture, row: int, column: int, has_above: bool) -> Vector:
    field, (rows, columns) = picture.survey_field, picture.findings.shape
    y, x = luma_origin(row), luma_origin(column)
    left = vector_in(picture.findings[row, column - 1].vector) if column else Vector(0, 0)
    above = vector_in(picture.findings[row - 1, column].vector) if has_above else left
    target = Target(y, x, left, window_around(row, column, rows, columns, MARGIN // 2), _BIT_COST)
    below = vector_in(picture.earlier_findings[min(row + 1, rows - 1), column].vector)
    best = measure(field, target, left, sad, 16, 16)
    _, across, down = warped_motion(picture.warp, y + 8, x + 8)
    for seed in (above, below, Vector(0, 0), Vector(_whole_samples(across), _whole_samples(down))):
        if not same(seed, left):
            best = consider(field, target, best, seed, sad, 16, 16)
    if best.cost > _PERFECT_SAD:
        best = descend(field, target, best, _WHOLE, picture.effort.survey_steps, sad, 16, 16)
    if best.cost > _POOR_SAD and picture.effort.reach:
        best = _look_about(field, target, best, picture.effort.reach)
    return best.vector


@inline
def _whole_samples(motion: float) -> int:
    return _WHOLE * int(np.floor(motion / _WHOLE + 0.5))


@kernel
def _look_about(field: Field, target: Target, start: Match, reach: int) -> Match:
    """Try eight directions at doubling distances, then settle."""
    best, distance = start, 2 * _WHOLE
    while distance <= reach * _WHOLE:
        for across, down in ((2, 0), (1, 1), (0, 2), (-1, 1), (-2, 0), (-1, -1), (0, -2), (1, -1)):
            vector = Vector(start.vector.x + across * distance // 2, start.vector.y + down * distance // 2)
            best = consider(field, target, best, vector, sad, 16, 16)
        distance *= 2
    return descend(field, target, best, _WHOLE, 16, sad, 16, 16) if best.cost < start.cost else start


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
def window_around(row: int, column: int, rows: int, columns: int, overhang: int) -> Window:
    """Return the vectors that leave a macroblock at most `overhang` samples outside the picture."""
    return Window(
        max(-4 * (16 * column + overhang), -LONGEST_VECTOR),
        max(-4 * (16 * row + overhang), -LONGEST_VECTOR),
        min(4 * (16 * (columns - 1 - column) + overhang), LONGEST_VECTOR),
        min(4 * (16 * (rows - 1 - row) + overhang), LONGEST_VECTOR),
    )
