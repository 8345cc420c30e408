"""Shadows, worked out once, so that a pixel's lighting costs one texture read."""

import numpy as np

from ..engine.matrices import unit
from ..engine.patterns import Image, ramp
from ..engine.shapes import POSITION, Mesh
from .game_map import TERRACE
from .terrain import DENSITY, Grid, rasterize

SUN = unit((1, -1, 1.35))
"""Towards the sun. It stands on a diagonal of the grid, where shadows can be swept from cell to cell."""
CEILING = 12.0
"""The height that a channel's full value stands for."""


def bake(heights: Grid, overhead: Mesh) -> Image:
    """Four channels: how high the shadow reaches, sun on the ground, sky on the ground, and the ground's height."""
    shadow = _shadow_heights(heights)
    sunlit = (shadow <= heights + 0.02) & ~_shade_under(overhead, heights)
    enclosed = _blur(np.minimum(heights, TERRACE + 1), 9) - heights
    channels = (_blur(shadow, 1) / CEILING, _blur(sunlit, 1), 1 - 0.5 * ramp(enclosed, 0, 0.9), heights / CEILING)
    baked = np.stack(channels, axis=2)
    # All beyond the map reads its border, so that is open ground in the sun.
    baked[[0, -1]] = baked[:, [0, -1]] = (0, 1, 1, 0)
    return baked


def _shadow_heights(heights: Grid) -> Grid:
    shadow = heights.copy()
    drop = SUN[2] / SUN[0] / DENSITY
    for row in range(1, len(shadow)):
        np.maximum(shadow[row, :-1], shadow[row - 1, 1:] - drop, out=shadow[row, :-1])
    return shadow


def _shade_under(overhead: Mesh, heights: Grid) -> np.ndarray:
    shade = np.zeros(heights.shape, bool)
    triangles = overhead[:, POSITION].reshape(-1, 3, 3)
    triangles = triangles[np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) @ SUN > 0]
    for floor in (0, TERRACE):
        for window, cast in rasterize(triangles - (triangles[..., 2:] - floor) * SUN / SUN[2]):
            shade[window] |= np.abs(heights[window] - cast) < TERRACE / 2
    return shade


def _blur(values: np.ndarray, radius: int) -> Grid:
    """Two passes of a box filter each way."""
    span = 2 * radius + 1
    for _ in range(4):
        sums = np.pad(values, ((radius + 1, radius), (0, 0)), mode="edge").cumsum(axis=0, dtype=np.float32)
        values = ((sums[span:] - sums[:-span]) / span).T
    return values
