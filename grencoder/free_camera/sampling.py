"""Bicubic sampling of a reference's colour, and boundary matting at its outlines. A colour is a 1x3 block."""

import math

import numpy as np

from grencoder.free_camera.dibr import SAME_SURFACE, Hit, WarpedView
from grencoder.jit import Block, f32, inline, kernel, load, reshape, total, transpose, where

# Each row has the four taps' coefficients for a power of the fraction, from the zeroth.
_CATMULL_ROM = np.array([[0, 2, 0, 0], [-1, 0, 1, 0], [2, -5, 4, -1], [-1, 3, -3, 1]], np.float32) / 2
_B_SPLINE = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]], np.float32) / 6

_DEPTH_X, _DEPTH_Y = -0.125, 0.375
"""Where a pixel's depth is taken, from its centre: at the first of the standard four samples."""
_EXCHANGED = 0.8
"""Less than all, since the old background is only an estimate."""
_MOSTLY_CLEAR = 0.65
"""Where more than this share of a pixel is background, the rest fades away."""
_MIN_WEIGHT = 0.001


@inline
def sample(warp: WarpedView, hit: Hit) -> Block:
    """Bicubic, since bilinear blur is noticeable on fine lines. A reference finer than the view is softened."""
    softness = min(max(1 / warp.magnification - 1, 0.0), 1.0)
    left, across = _taps(hit.column, warp.inverse_depth.shape[1], softness)
    top, down = _taps(hit.row, warp.inverse_depth.shape[0], softness)
    return across @ reshape(down @ f32(load(warp.pixels, top, 3 * left, 4, 12)), 4, 3)


@kernel
def sample_before(warp: WarpedView, hit: Hit, background: Block) -> Block:
    """An outline holds some of what lay behind it in the reference. Exchange that for what lies behind it now."""
    limit = (1 - SAME_SURFACE) * hit.shown
    _, _, weights = _weights_behind(warp.inverse_depth, hit.column - _DEPTH_X, hit.row - _DEPTH_Y, limit, 0.0)
    clear = total(weights)
    color = sample(warp, hit)
    top, left, weights = _weights_behind(warp.dilated, hit.column, hit.row, limit, _MIN_WEIGHT)
    if total(weights) > 0:
        old = reshape(weights, 1, 16) @ reshape(f32(load(warp.pixels, top, 3 * left, 4, 12)), 16, 3)
        color = color + (background - old * (1 / total(weights))) * (_EXCHANGED * clear)
    return mix(color, background, max(clear - _MOSTLY_CLEAR, 0.0) / (1 - _MOSTLY_CLEAR))


@inline
def mix(one: Block, other: Block, share: float) -> Block:
    return one + (other - one) * share


@inline
def _weights_behind(
    inverse_depth: np.ndarray, x: float, y: float, limit: float, min_value: float
) -> tuple[int, int, Block]:
    """The corner of the 4x4 pixels round a point, and a smooth filter's weights for those less near than `limit`."""
    left, across = _taps(x, inverse_depth.shape[1], 1.0)
    top, down = _taps(y, inverse_depth.shape[0], 1.0)
    around = load(inverse_depth, top, left, 4, 4)
    return top, left, where(around < limit, where(around >= 0, transpose(down) @ across + min_value, 0), 0)


@inline
def _taps(place: float, length: int, softness: float) -> tuple[int, Block]:
    """The first of four pixels along a side, and their weights. They keep within the picture."""
    first = min(max(math.floor(place) - 1, 0), length - 4)
    fraction = min(max(place - first - 1, 0.0), 1.0)
    weights = _coefficients(3, softness)
    for power in (2, 1, 0):
        weights = weights * fraction + _coefficients(power, softness)
    return first, weights


@inline
def _coefficients(power: int, softness: float) -> Block:
    return mix(load(_CATMULL_ROM, power, 0, 1, 4), load(_B_SPLINE, power, 0, 1, 4), softness)
