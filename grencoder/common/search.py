"""The steps from which motion searches are made. Each takes the best match so far and returns one no worse."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from grencoder.common.motion import MAX_VECTOR_QPEL, Vector, VectorRange, clamp_vector, inside, predict_luma, same
from grencoder.common.planes import Pixels
from grencoder.jit import Block, Const, inline, kernel, load

Metric = Callable[[Block, Block], int]

NO_MATCH = 1 << 30


class SearchPlanes(NamedTuple):
    """The luma planes that a motion search compares, and its table of vector costs."""

    source: Pixels
    phases: Pixels
    """Indexed [slot, phase, y, x]."""
    vector_bits: NDArray[np.int8]
    """The bits for one component of a vector difference, by its magnitude."""


class SearchBlock(NamedTuple):
    """The block that a motion search looks for, with its reference, predicted vector and allowed range."""

    y: int
    x: int
    slot: int
    predictor: Vector
    vector_range: VectorRange
    bit_cost: int
    """What a bit is worth in the metric's units, in sixteenths."""


class MotionMatch(NamedTuple):
    """A motion search's result: a vector, and its distortion plus the cost of its bits."""

    vector: Vector
    cost: int


@inline
def vector_cost(search_planes: SearchPlanes, target: SearchBlock, vector: Vector) -> int:
    bits = (
        search_planes.vector_bits[abs(vector.x - target.predictor.x)]
        + search_planes.vector_bits[abs(vector.y - target.predictor.y)]
    )
    return (bits * target.bit_cost) >> 4


@kernel
def measure(
    search_planes: SearchPlanes, target: SearchBlock, vector: Vector, metric: Metric, rows: Const, columns: Const
) -> MotionMatch:
    """Return the match for the allowed vector nearest to the given one."""
    vector = clamp_vector(vector, target.vector_range)
    source = load(search_planes.source, target.y, target.x, rows, columns)
    error = metric(source, _predict(search_planes, target, vector, rows, columns))
    return MotionMatch(vector, error + vector_cost(search_planes, target, vector))


@inline
def consider(
    search_planes: SearchPlanes,
    target: SearchBlock,
    best: MotionMatch,
    vector: Vector,
    metric: Metric,
    rows: Const,
    columns: Const,
) -> MotionMatch:
    if same(vector, best.vector):
        return best
    match = measure(search_planes, target, vector, metric, rows, columns)
    return match if match.cost < best.cost else best


@kernel
def diamond_search(
    search_planes: SearchPlanes,
    target: SearchBlock,
    best: MotionMatch,
    step: int,
    rounds: int,
    metric: Metric,
    rows: Const,
    columns: Const,
) -> MotionMatch:
    """Move by `step` to the best of four neighbours until none is better, at most `rounds` times."""
    source = load(search_planes.source, target.y, target.x, rows, columns)
    came_from = best.vector
    for _ in range(rounds):
        center = best.vector
        across, down = step, 0
        for _ in range(4):
            vector = Vector(center.x + across, center.y + down)
            across, down = -down, across
            if inside(vector, target.vector_range) and not same(vector, came_from):
                error = metric(source, _predict(search_planes, target, vector, rows, columns))
                cost = error + vector_cost(search_planes, target, vector)
                if cost < best.cost:
                    best = MotionMatch(vector, cost)
        if same(best.vector, center):
            break
        came_from = center
    return best


@inline
def vector_range_at(row: int, column: int, rows: int, columns: int, overhang: int) -> VectorRange:
    """Return the vectors that leave a macroblock at most `overhang` samples outside the picture."""
    return VectorRange(
        max(-4 * (16 * column + overhang), -MAX_VECTOR_QPEL),
        max(-4 * (16 * row + overhang), -MAX_VECTOR_QPEL),
        min(4 * (16 * (columns - 1 - column) + overhang), MAX_VECTOR_QPEL),
        min(4 * (16 * (rows - 1 - row) + overhang), MAX_VECTOR_QPEL),
    )


@inline
def _predict(search_planes: SearchPlanes, target: SearchBlock, vector: Vector, rows: Const, columns: Const) -> Block:
    return predict_luma(search_planes.phases[target.slot], target.y, target.x, vector, rows, columns)
