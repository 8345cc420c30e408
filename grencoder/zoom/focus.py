"""The region of interest (ROI) of a game, for observers who let the view follow it."""

import numpy as np

from grencoder.frame import FAR, Frame
from grencoder.roi.depth_weighting import DepthWeighting, Emphasis
from grencoder.zoom.layout import Layout
from grencoder.zoom.viewport import Point

_EMPHASIS = Emphasis(near=3.0, figure=4.0, motion=0.0, hud_change=0.0, center=0.0, masking=0.0)
_DECAY = 0.85
"""Of the map, from one frame to the next."""
_HYSTERESIS = 1.15
"""Another region must be this much better before the focus leaves, or the view would never rest."""
_CENTER_FAVOR = 1.5
"""Games put what the player looks at in the middle."""


class FocusFinder:
    """The tracker of the region of interest.

    A block counts by how near it is and by its figures, times its detail. The HUD does not count.
    """

    def __init__(self, layout: Layout) -> None:
        self._step = 1 << layout.zoom_levels - 1
        rows, columns = -(-layout.overview[1] // 16), -(-layout.overview[0] // 16)
        self._weighting = DepthWeighting(rows, columns, emphasis=_EMPHASIS)
        self._blocks = layout.overview[1] / 16, layout.overview[0] / 16
        self._window = max(1, rows // self._step), max(1, columns // self._step)
        self._map = np.zeros((rows, columns), np.float32)
        down, across = np.ogrid[-1 : 1 : rows * 1j, -1 : 1 : columns * 1j]
        self._favor = 1 / (1 + _CENTER_FAVOR * (down**2 + across**2))
        self._corner: tuple[int, ...] = ((rows - self._window[0]) // 2, (columns - self._window[1]) // 2)

    def find(self, frame: Frame) -> Point:
        """Take a frame of the finest level, and return the centre of the best viewport at that level."""
        self._map = _DECAY * self._map + self._weigh(frame) * self._favor
        totals = np.lib.stride_tricks.sliding_window_view(self._map, self._window).sum(axis=(2, 3))
        if totals.max() > _HYSTERESIS * totals[self._corner]:
            self._corner = tuple(map(int, np.unravel_index(totals.argmax(), totals.shape)))
        y, x = ((self._corner[axis] + self._window[axis] / 2) / self._blocks[axis] for axis in (0, 1))
        return min(x, 1.0), min(y, 1.0)

    def _weigh(self, frame: Frame) -> np.ndarray:
        sparse = np.s_[:: self._step, :: self._step]
        depth = None if frame.depth is None else frame.depth[sparse]
        hud = None if frame.hud is None else frame.hud[sparse]
        if depth is not None and hud is not None:
            depth = np.where(hud, FAR, depth)  # So that what lies under the HUD takes no rank.
        small = Frame(frame.y[sparse], frame.u[sparse], frame.v[sparse], depth=depth, hud=hud)
        weights = np.exp2(self._weighting.offsets(small, 1.0) / -3) * self._by_block(small.y).std(axis=(1, 3))
        if hud is not None:
            weights[self._by_block(hud).any(axis=(1, 3))] = 0
        if depth is not None:  # Only overlays are drawn on the near plane itself.
            weights[self._by_block(depth).min(axis=(1, 3)) == 0] = 0
        return weights

    def _by_block(self, plane: np.ndarray) -> np.ndarray:
        """Every other sample, indexed [row, y, column, x]."""
        rows, columns = self._map.shape
        part = plane[::2, ::2]
        padded = np.pad(part, ((0, 8 * rows - part.shape[0]), (0, 8 * columns - part.shape[1])), "edge")
        return padded.reshape(rows, 8, columns, 8)
