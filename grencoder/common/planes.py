"""Pictures as the kernels keep them: whole macroblocks inside a margin that repeats the edge."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from grencoder.frame import Frame, read_only
from grencoder.jit import copy, entry, inline, kernel, load, rearrangement, store

MARGIN = 32
"""Luma samples on each side; chroma has half as many. Kernels' coordinates count from the margin's corner."""

Pixels = NDArray[np.uint8]
Samples = tuple[Pixels, Pixels, Pixels]
"""A frame's three planes, as kernels take them."""


class Planes(NamedTuple):
    """A picture's luma and chroma planes, padded by `MARGIN`."""

    luma: Pixels
    chroma: Pixels
    """Indexed [component, y, x], Cb first."""


class ReferencePlanes(NamedTuple):
    """The reference pictures, into which motion vectors point, with their half-sample planes. Each has a slot."""

    luma: Pixels
    """Indexed [slot, phase, y, x]: whole samples, then those half a sample to the right, below, and both."""
    chroma: Pixels


def new_planes(rows: int, columns: int) -> Planes:
    height, width = 16 * rows + 2 * MARGIN, 16 * columns + 2 * MARGIN
    return Planes(np.zeros((height, width), np.uint8), np.zeros((2, height // 2, width // 2), np.uint8))


def new_reference(rows: int, columns: int, slots: int) -> ReferencePlanes:
    luma, chroma = new_planes(rows, columns)
    return ReferencePlanes(np.zeros((slots, 4, *luma.shape), np.uint8), np.zeros((slots, *chroma.shape), np.uint8))


def samples_of(frame: Frame) -> Samples:
    return read_only(frame.y), read_only(frame.u), read_only(frame.v)


def copy_out(planes: Planes, width: int, height: int) -> Frame:
    half = MARGIN // 2
    u, v = planes.chroma[:, half : half + height // 2, half : half + width // 2].copy()
    return Frame(planes.luma[MARGIN : MARGIN + height, MARGIN : MARGIN + width].copy(), u, v)


@inline
def luma_origin(macroblock: int) -> int:
    """Turn a macroblock's row or column into the coordinate of its first luma sample."""
    return MARGIN + 16 * macroblock


@entry
def copy_in(planes: Planes, samples: Samples, left: int, top: int, width: int, height: int) -> None:
    """Fill the planes from an area of a frame."""
    for y in range(height):
        copy(planes.luma[MARGIN + y, MARGIN:], samples[0][top + y, left : left + width])
    for component in range(2):
        target = planes.chroma[component]
        source = samples[1 + component]
        for y in range(height // 2):
            copy(target[MARGIN // 2 + y, MARGIN // 2 :], source[top // 2 + y, left // 2 : (left + width) // 2])
    extend_edges(planes, width, height)


@kernel
def extend_edges(planes: Planes, width: int, height: int) -> None:
    """Fill all that lies outside the first width x height samples with the nearest of them."""
    _extend_plane(planes.luma, MARGIN, width, height)
    for component in range(2):
        _extend_plane(planes.chroma[component], MARGIN // 2, width // 2, height // 2)


@rearrangement
def _eight_times(sample: np.ndarray) -> np.ndarray:
    return sample.repeat(8, axis=1)


@kernel
def _extend_plane(plane: Pixels, margin: int, width: int, height: int) -> None:
    rows, columns = plane.shape
    for y in range(margin, margin + height):
        for x in range(0, margin, 8):
            store(plane, y, x, _eight_times(load(plane, y, margin, 1, 1)))
        for x in range(margin + width, columns, 8):
            store(plane, y, min(x, columns - 8), _eight_times(load(plane, y, margin + width - 1, 1, 1)))
    for y in range(rows):
        nearest = min(max(y, margin), margin + height - 1)
        if nearest != y:
            copy(plane[y], plane[nearest])
