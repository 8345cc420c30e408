"""The map as a height for each small square of ground. Walking, sight and shadows all come from it."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ..engine.shapes import NORMAL, POSITION, Mesh
from .game_map import HALF_LENGTH, HALF_WIDTH

Grid = NDArray[np.float32]

DENSITY = 16
"""Cells to the metre."""
REACH_X, REACH_Y = HALF_LENGTH + 2, HALF_WIDTH + 2
SHAPE = (2 * REACH_Y * DENSITY, 2 * REACH_X * DENSITY)
STEP = 0.55
"""The highest rise that a bot walks up."""
_BODY = 7
"""A bot's radius, in cells."""


class Terrain:
    """The height field, for collisions and lines of sight. Places are complex numbers, x + iy."""

    def __init__(self, solid: Mesh) -> None:
        self.heights = np.zeros(SHAPE, np.float32)
        tops = solid[solid[:, NORMAL][:, 2] > 0.01, POSITION].reshape(-1, 3, 3)
        for window, heights in rasterize(tops):
            np.fmax(self.heights[window], heights, out=self.heights[window])
        self._footing = self.heights
        for axis in (0, 1):
            self._footing = np.max([np.roll(self._footing, n, axis) for n in range(-_BODY, _BODY + 1)], axis=0)

    def ground(self, place: complex) -> float:
        return self.heights.item(_cell(place))

    def footing(self, place: complex) -> float:
        """The highest ground under a bot's body, which is what it stands on."""
        return self._footing.item(_cell(place))

    def admits(self, place: complex, feet: float) -> bool:
        """Whether a bot with its feet at this height has room there."""
        return self.footing(place) <= feet + STEP

    def clear_share(self, start: complex, start_height: float, end: complex, end_height: float) -> float:
        """How much of a straight line lies before the first solid: 1 if it meets none."""
        shares = np.linspace(0, 1, 2 + int(5 * abs(end - start)))
        cells = (start + (end - start) * shares + complex(REACH_X, REACH_Y)) * DENSITY
        rows, columns = cells.imag.astype(int).clip(0, SHAPE[0] - 1), cells.real.astype(int).clip(0, SHAPE[1] - 1)
        blocked = self.heights[rows, columns] > start_height + (end_height - start_height) * shares
        return float(shares[max(0, blocked.argmax() - 1)]) if blocked.any() else 1.0


def rasterize(triangles: NDArray[np.float64]) -> Iterator[tuple[tuple[slice, slice], NDArray[np.float64]]]:
    """For each triangle that covers ground, yield a window of the grid and its heights there: NaN outside it."""
    for corners in triangles:
        plan = (corners[:, :2] + (REACH_X, REACH_Y)) * DENSITY - 0.5
        (left, bottom), (right, top) = np.ceil([plan.min(axis=0), plan.max(axis=0)]).clip(0, SHAPE[::-1]).astype(int)
        homogeneous = np.vstack([plan.T, np.ones(3)])
        if left < right and bottom < top and abs(np.linalg.det(homogeneous)) > 1e-3:
            y, x = np.ogrid[bottom:top, left:right]
            weights = np.array([a * x + b * y + c for a, b, c in np.linalg.inv(homogeneous)])
            heights = (weights * corners[:, 2, None, None]).sum(axis=0)
            yield (slice(bottom, top), slice(left, right)), np.where(weights.min(axis=0) > -1e-6, heights, np.nan)


def _cell(place: complex) -> tuple[int, int]:
    return int((place.imag + REACH_Y) * DENSITY), int((place.real + REACH_X) * DENSITY)
