"""Motion vectors and the luma prediction that they stand for. Vectors count quarter samples in every codec."""

from typing import NamedTuple

import numpy as np

from grencoder.common.pixels import average
from grencoder.common.planes import Pixels
from grencoder.jit import Block, Const, Record, inline, load, wide


class Vector(NamedTuple):
    """A motion vector, in quarter samples."""

    x: int
    y: int


class VectorRange(NamedTuple):
    """The range of motion vectors that a block may use, both limits included."""

    left: int
    top: int
    right: int
    bottom: int


STORED_VECTOR = np.dtype([("x", np.int16), ("y", np.int16)], align=True)

MAX_VECTOR_QPEL = 4 * 511
"""Within what either standard allows at any size, and further than a useful match ever lies."""


@inline
def vector_in(stored: Record) -> Vector:
    return Vector(wide(stored.x), wide(stored.y))


@inline
def keep_vector(stored: Record, vector: Vector) -> None:
    stored.x, stored.y = vector


@inline
def vector_8x8(macroblock: Record, block8x8: int) -> Vector:
    """Return the vector of one of a macroblock's 8x8 luma blocks, which are numbered in raster order."""
    return Vector(wide(macroblock.vector_x[block8x8]), wide(macroblock.vector_y[block8x8]))


@inline
def set_vector_8x8(macroblock: Record, block8x8: int, vector: Vector) -> None:
    macroblock.vector_x[block8x8], macroblock.vector_y[block8x8] = vector


@inline
def same(first: Vector, second: Vector) -> bool:
    return (first.x == second.x) & (first.y == second.y)


@inline
def median(first: Vector, second: Vector, third: Vector) -> Vector:
    return Vector(_middle(first.x, second.x, third.x), _middle(first.y, second.y, third.y))


@inline
def clamp_vector(vector: Vector, vector_range: VectorRange) -> Vector:
    return Vector(
        min(max(vector.x, vector_range.left), vector_range.right),
        min(max(vector.y, vector_range.top), vector_range.bottom),
    )


@inline
def inside(vector: Vector, vector_range: VectorRange) -> bool:
    return same(vector, clamp_vector(vector, vector_range))


@inline
def predict_luma(phases: Pixels, y: int, x: int, vector: Vector, rows: Const, columns: Const) -> Block:
    """Fetch a block from the four half-sample planes of a reference.

    A quarter-sample position is the mean of the two nearest half-sample positions. On a diagonal, those are
    the two that are halfway in exactly one direction (H.264 8.4.2.2.1).
    """
    left, top = 2 * x + (vector.x >> 1), 2 * y + (vector.y >> 1)
    across, down = vector.x & 1, vector.y & 1
    other_diagonal = across & down & ~(left + top)
    nearer = _at_half_sample(phases, top + other_diagonal, left, rows, columns)
    if across | down == 0:
        return nearer
    return average(nearer, _at_half_sample(phases, top + down - other_diagonal, left + across, rows, columns))


@inline
def _at_half_sample(phases: Pixels, y: int, x: int, rows: Const, columns: Const) -> Block:
    return load(phases[2 * (y & 1) + (x & 1)], y >> 1, x >> 1, rows, columns)


@inline
def _middle(first: int, second: int, third: int) -> int:
    return max(min(first, second), min(max(first, second), third))
