"""View synthesis by DIBR: warp two references, blend them, and fill the holes (disocclusions) that neither shows."""

import math

import numpy as np

from grencoder.frame import Camera
from grencoder.free_camera.dibr import MISS, SAME_SURFACE, Hit, WarpedView, behind, front, sees_through, warp
from grencoder.free_camera.jnd import noticeable
from grencoder.free_camera.sampling import mix, sample, sample_before
from grencoder.free_camera.view import UNKNOWN, Floats, Pixels, View
from grencoder.jit import Block, entry, i32, inline, store, to_pixels
from grencoder.media.scaling import Size

_DIRECTIONS = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, -1), (1, -1), (-1, 1))
_MAX_REACH_PIXELS = 256
_SECOND_SURFACE_REACH = 12
"""How many times as far as the first surface a second one is looked for."""
_FARTHER = 0.85


def synthesize(first: View, second: View, share: float, camera: Camera, size: Size) -> View:
    """`share`, from 0 to 1, is how far the camera has come from the first reference to the second.

    The nearer surface wins, unless the share is 1: then the first reference is the older, and only fills the
    second's holes with what has not moved away. What neither shows gets a colour, and keeps an unknown depth.
    """
    one = warp(first, camera, size)
    if second is first:
        other = one
        share = 1
    else:
        other = warp(second, camera, size)
    view = View(np.empty((*one.splats.shape, 3), np.uint8), np.empty_like(one.splats), camera)
    _blend(one, other, _evened(share), view.pixels.reshape(size[1], -1), view.inverse_depth)
    _fill_holes(view.pixels, view.inverse_depth)
    return view


def no_reference_quality(reference: View, neighbor: View, camera: Camera, size: Size) -> float:
    """The JND measure with a reference's texture standing in for the truth, which a client does not have.

    The view is synthesised from the neighbour alone, and judged wherever both show the same surface: what the
    neighbour cannot see, the reference itself supplies in real views.
    """
    texture, view = (synthesize(source, source, 1, camera, size) for source in (reference, neighbor))
    shown = np.abs(texture.inverse_depth - view.inverse_depth) <= SAME_SURFACE * texture.inverse_depth
    marks = noticeable(texture.luma, view.luma, np.maximum(texture.inverse_depth, 0))
    return 1 - int(np.count_nonzero(marks & shown)) / max(int(np.count_nonzero(shown)), 1)


def _evened(share: float) -> float:
    """Close to one reference the other still gets a say, since their jagged edges average out."""
    return math.sqrt(share) / (math.sqrt(share) + math.sqrt(1 - share))


@entry
def _blend(first: WarpedView, second: WarpedView, share: float, rows: Pixels, inverse_depth: Floats) -> None:
    for y in range(inverse_depth.shape[0]):
        for x in range(inverse_depth.shape[1]):
            color, inverse_depth[y, x] = _shade(first, second, share, x, y)
            store(rows, y, 3 * x, to_pixels(i32(color + 0.5)))


@inline
def _shade(first: WarpedView, second: WarpedView, share: float, x: int, y: int) -> tuple[Block, float]:
    """The nearest surface, and at its outline the one behind it, which one reference may see round the other's rim."""
    other = front(second, x, y)
    one = front(first, x, y) if share < 1 or other.inverse_depth < 0 else MISS
    if share == 1 and one.inverse_depth > 0 and sees_through(second, x, y, one.inverse_depth):
        one = MISS
    inverse_depth = max(one.inverse_depth, other.inverse_depth)
    limit = max((1 - SAME_SURFACE) * inverse_depth, 0.0)
    weight = _weight(one.inverse_depth >= limit, other.inverse_depth >= limit, share)
    one_back = one if one.inverse_depth < limit else behind(first, x, y, limit)
    other_back = other if other.inverse_depth < limit else behind(second, x, y, limit)
    has_one = 0 <= one_back.inverse_depth < limit
    has_other = 0 <= other_back.inverse_depth < limit
    if not (has_one or has_other):
        return _both(first, one, second, other, weight), inverse_depth
    background = _both(first, one_back, second, other_back, _weight(has_one, has_other, share))
    return mix(sample_before(first, one, background), sample_before(second, other, background), weight), inverse_depth


@inline
def _weight(has_one: bool, has_other: bool, share: float) -> float:
    if has_one and has_other:
        return share
    return 1.0 if has_other else 0.0


@inline
def _both(first: WarpedView, one: Hit, second: WarpedView, other: Hit, weight: float) -> Block:
    color = sample(second, other)
    return mix(sample(first, one), color, weight) if weight < 1 else color


@entry
def _fill_holes(pixels: Pixels, inverse_depth: Floats) -> None:
    for y in range(inverse_depth.shape[0]):
        for x in range(inverse_depth.shape[1]):
            if inverse_depth[y, x] < 0:
                column, row = _background(inverse_depth, x, y)
                for channel in range(3):
                    pixels[y, x, channel] = pixels[row, column, channel]


@inline
def _background(inverse_depth: Floats, x: int, y: int) -> tuple[int, int]:
    """A hole is what something nearer hid. So look outwards until two surfaces have shown, and take the farther."""
    first = UNKNOWN
    found = (x, y)
    reach = 1
    limit = _MAX_REACH_PIXELS
    while reach < limit:
        for across, down in _DIRECTIONS:
            column, row = x + reach * across, y + reach * down
            if (
                not (0 <= column < inverse_depth.shape[1] and 0 <= row < inverse_depth.shape[0])
                or inverse_depth[row, column] < 0
            ):
                continue
            if first < 0:
                first = inverse_depth[row, column]
                found = (column, row)
                limit = min(limit, _SECOND_SURFACE_REACH * (reach + 2))
            elif inverse_depth[row, column] < _FARTHER * first:
                return column, row
            elif first < _FARTHER * inverse_depth[row, column]:
                return found
        reach += 1 + reach // 4
    return found
