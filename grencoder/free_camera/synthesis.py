"""A view from two references: warp both, blend them, and fill what neither shows."""

import math

import numpy as np

from grencoder.frame import Camera
from grencoder.free_camera.dibr import MISS, SAME_SURFACE, Hit, Warp, behind, front, sees_through, warp
from grencoder.free_camera.jnd import noticeable
from grencoder.free_camera.sampling import mix, sample, sample_before
from grencoder.free_camera.view import UNKNOWN, Floats, Pixels, View
from grencoder.jit import Block, entry, i32, inline, store, to_pixels
from grencoder.media.scaling import Size

_DIRECTIONS = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1), (1, -1), (-1, 1))
_LONGEST_REACH = 256
_PATIENCE = 12
"""How many times as far as the first surface a second one is looked for."""
_FARTHER = 0.85


def synthesize(first: View, second: View, share: float, camera: Camera, size: Size) -> View:
    """`share`, from 0 to 1, is how far the camera has come from the first reference to the second.

    The nearer surface wins, unless the share is 1: then the first reference is the older, and only fills the
    second's holes with what has not moved away. What neither shows gets a colour, and keeps an unknown nearness.
    """
    one = warp(first, camera, size)
    other, share = (one, 1) if second is first else (warp(second, camera, size), share)
    view = View(np.empty((*one.squares.shape, 3), np.uint8), np.empty_like(one.squares), camera)
    _blend(one, other, _evened(share), view.pixels.reshape(size[1], -1), view.nearness)
    _fill(view.pixels, view.nearness)
    return view


def no_reference_quality(reference: View, neighbor: View, camera: Camera, size: Size) -> float:
    """The JND measure with a reference's texture standing in for the truth, which a client does not have.

    The view is synthesised from the neighbour alone, and judged wherever both show the same surface: what the
    neighbour cannot see, the reference itself supplies in real views.
    """
    texture, view = (synthesize(one, one, 1, camera, size) for one in (reference, neighbor))
    shown = np.abs(texture.nearness - view.nearness) <= SAME_SURFACE * texture.nearness
    marks = noticeable(texture.luma, view.luma, np.maximum(texture.nearness, 0))
    return 1 - int(np.count_nonzero(marks & shown)) / max(int(np.count_nonzero(shown)), 1)


def _evened(share: float) -> float:
    """Close to one reference the other still gets a say, since their jagged edges average out."""
    return math.sqrt(share) / (math.sqrt(share) + math.sqrt(1 - share))


@entry
def _blend(first: Warp, second: Warp, share: float, rows: Pixels, nearness: Floats) -> None:
    for y in range(nearness.shape[0]):
        for x in range(nearness.shape[1]):
            color, nearness[y, x] = _shade(first, second, share, x, y)
            store(rows, y, 3 * x, to_pixels(i32(color + 0.5)))


@inline
def _shade(first: Warp, second: Warp, share: float, x: int, y: int) -> tuple[Block, float]:
    """The nearest surface, and at its outline the one behind it, which one reference may see round the other's rim."""
    other = front(second, x, y)
    one = front(first, x, y) if share < 1 or other.nearness < 0 else MISS
    if share == 1 and one.nearness > 0 and sees_through(second, x, y, one.nearness):
        one = MISS
    nearness = max(one.nearness, other.nearness)
    limit = max((1 - SAME_SURFACE) * nearness, 0.0)
    weight = _weight(one.nearness >= limit, other.nearness >= limit, share)
    one_back = one if one.nearness < limit else behind(first, x, y, limit)
    other_back = other if other.nearness < limit else behind(second, x, y, limit)
    has_one, has_other = 0 <= one_back.nearness < limit, 0 <= other_back.nearness < limit
    if not (has_one or has_other):
        return _both(first, one, second, other, weight), nearness
    background = _both(first, one_back, second, other_back, _weight(has_one, has_other, share))
    return mix(sample_before(first, one, background), sample_before(second, other, background), weight), nearness


@inline
def _weight(has_one: bool, has_other: bool, share: float) -> float:
    return share if has_one and has_other else 1.0 if has_other else 0.0


@inline
def _both(first: Warp, one: Hit, second: Warp, other: Hit, weight: float) -> Block:
    color = sample(second, other)
    return mix(sample(first, one), color, weight) if weight < 1 else color


@entry
def _fill(pixels: Pixels, nearness: Floats) -> None:
    for y in range(nearness.shape[0]):
        for x in range(nearness.shape[1]):
            if nearness[y, x] < 0:
                column, row = _background(nearness, x, y)
                for channel in range(3):
                    pixels[y, x, channel] = pixels[row, column, channel]


@inline
def _background(nearness: Floats, x: int, y: int) -> tuple[int, int]:
    """A hole is what something nearer hid. So look outwards until two surfaces have shown, and take the farther."""
    first, found, reach, limit = UNKNOWN, (x, y), 1, _LONGEST_REACH
    while reach < limit:
        for across, down in _DIRECTIONS:
            column, row = x + reach * across, y + reach * down
            if not (0 <= column < nearness.shape[1] and 0 <= row < nearness.shape[0]) or nearness[row, column] < 0:
                continue
            if first < 0:
                first, found, limit = nearness[row, column], (column, row), min(limit, _PATIENCE * (reach + 2))
            elif nearness[row, column] < _FARTHER * first:
                return column, row
            elif first < _FARTHER * nearness[row, column]:
                return found
        reach += 1 + reach // 4
    return found
