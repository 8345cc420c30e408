"""The steps from which motion searches are made. Each takes the best match so far and returns one no worse."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from grencoder.common.motion import Vector, Window, confine, inside, predict_luma, same
from grencoder.common.planes import Pixels
from grencoder.jit import Block, Const, inline, kernel, load

Metric = Callable[[Block, Block], int]

NO_MATCH = 1 << 30


class Field(NamedTuple):
    """Where a search looks."""

    source: Pixels
    phases: Pixels
    vector_bits: NDArray[np.int8]
    """The bits for one component of a vector difference, by its magnitude."""


class Target(NamedTuple):
    """What a search looks for."""

    y: int
    x: int
    predictor: Vector
    window: Window
    bit_cost: int
    """What a bit is worth in the metric's units, in sixteenths."""


class Match(NamedTuple):
    vector: Vector
    cost: int


@inline
def vector_cost(field: Field, target: Target, vector: Vector) -> int:
    bits = field.vector_bits[abs(vector.x - target.predictor.x)] + field.vector_bits[abs(vector.y - target.predictor.y)]
    return (bits * target.bit_cost) >> 4


@kernel
def measure(field: Field, target: Target, vector: Vector, metric: Metric, rows: Const, columns: Const) -> Match:
    """Return the match for the allowed vector nearest to the given one."""
    vector = confine(vector, target.window)
    source = load(field.source, target.y, target.x, rows, columns)
    error = metric(source, predict_luma(field.phases, target.y, target.x, vector, rows, columns))
    return Match(vector, error + vector_cost(field, target, vector))


@inline
def consider(
    field: Field, target: Target, best: Match, vector: Vector, metric: Metric, rows: Const, columns: Const
) -> Match:
    if same(vector, best.vector):
        return best
    match = measure(field, target, vector, metric, rows, columns)
    return match if match.cost < best.cost else best


@kernel
def descend(
    field: Field, target: Target, best: Match, step: int, rounds: int, metric: Metric, rows: Const, columns: Const
) -> Match:
    """Move by `step` to the best of four neighbours until none is better, at most `rounds` times."""
    source = load(field.source, target.y, target.x, rows, columns)
    came_from = best.vector
    for _ in range(rounds):
        center = best.vector
        across, down = step, 0
        for _ in range(4):
            vector = Vector(center.x + across, center.y + down)
            across, down = -down, across
            if inside(vector, target.window) and not same(vector, came_from):
                error = metric(source, predict_luma(field.phases, target.y, target.x, vector, rows, columns))
                cost = error + vector_cost(field, target, vector)
                if cost < best.cost:
                    best = Match(vector, cost)
        if same(best.vector, center):
            break
        came_from = center
    return best
