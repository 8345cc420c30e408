"""`--roi depth`: near things, figures, the HUD and lasting blocks weigh more.

A macroblock whose squared error counts w times is best coded with lambda / w, which is 3 log2(w) quantiser steps finer.
No weight is under 1 and none over a bound, so the background falls only so far behind, however deep the scene is.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from grencoder.frame import FAR, Frame
from grencoder.jit import (
    Block,
    bitmask,
    entry,
    f32,
    highest_bit,
    i32,
    inline,
    kernel,
    load,
    maximum,
    minimum,
    ones_in,
    pin,
    wide,
)
from grencoder.roi.depth_grid import PAD_ABOVE, PAD_BESIDE, SPACING, DepthGrid

_SIDE = 16 // SPACING

_FIGURE_WEIGHT, _NEAR_WEIGHT, _HUD_WEIGHT = 4.0, 3.0, 10.0
"""What each adds to the weight of 1 that the background has. A changed digit is a small error, yet must be sent."""
_FIGURE_REACH, _FIGURE_HEIGHT = PAD_BESIDE, PAD_ABOVE
"""In grid samples: half the width of the widest figure, and the height of the tallest."""
_FIGURE_LEAD = 0.07
_QP_PER_DOUBLED_PROPAGATION = 1.7
"""In theory 3, if propagation were certain."""
_SMOOTHING_RATE = 0.65
"""The weights follow the picture by this share each frame, so that quality does not flicker where ranks do."""

_CLOSENESS = (1 / (1 + (np.linspace(0, 1, 256) / 0.27) ** 8)).astype(np.float32)
"""By rank: 1 for the nearest things, falling smoothly to 0 behind the foreground.

Raw depth crowds near 1 in ways that differ from game to game, so only its rank in the frame is used.
"""

_BINS_PER_OCTAVE = 128
_BINS = 10 * _BINS_PER_OCTAVE


class _RankedDepth(NamedTuple):
    """The depth grid and the histogram of its ranks, as kernels take them."""

    depth: NDArray[np.uint16]
    hud: NDArray[np.bool_]
    """The arrays of a `DepthGrid`."""
    overlay: NDArray[np.bool_]
    """The HUD, and whatever lies on the near plane."""
    bins: NDArray[np.uint16]
    closeness: NDArray[np.float32]
    """By bin."""


class DepthWeighting:
    """Adaptive quantisation (AQ) from depth and HUD: a QP offset for each macroblock.

    Whoever gives a `shared_grid` loads each frame into it before asking for `offsets`.
    """

    def __init__(self, rows: int, columns: int, shared_grid: DepthGrid | None = None) -> None:
        self._grid = grid = shared_grid or DepthGrid(rows, columns)
        self._owns_grid = shared_grid is None
        bins = np.zeros(grid.hud.shape, np.uint16)
        closeness = np.zeros(_BINS, np.float32)
        self._samples = pin(_RankedDepth(grid.depth, grid.hud, np.zeros_like(grid.hud), bins, closeness))
        self._weights = np.ones((rows, columns), np.float32)
        self._no_propagation = np.zeros((rows, columns), np.float32)
        self._smoothing_rate = 1.0
        self._weigh(self._no_propagation, 1.0)  # Loads or compiles the kernel, so that the first frame need not.

    def offsets(self, frame: Frame, propagation: NDArray[np.float32] | None, strength: float) -> NDArray[np.float32]:
        """Return offsets that average zero, so that a fixed quantiser keeps about its bitrate."""
        if self._owns_grid:
            self._grid.load(frame)
        offsets = self._weigh(self._no_propagation if propagation is None else propagation, float(strength))
        self._smoothing_rate = _SMOOTHING_RATE
        return offsets

    def _weigh(self, propagation: NDArray[np.float32], strength: float) -> NDArray[np.float32]:
        offsets = np.empty_like(propagation)
        _find_offsets(self._samples, self._weights, self._smoothing_rate, propagation, strength, offsets)
        return offsets


@entry
def _find_offsets(
    samples: _RankedDepth,
    weights: np.ndarray,
    smoothing_rate: float,
    propagation: np.ndarray,
    strength: float,
    offsets: np.ndarray,
) -> None:
    _rank(samples)
    mean = 0.0
    for at in np.ndindex(weights.shape):
        weight, has_hud = _weight_of(samples, _SIDE * at[0], _SIDE * at[1])
        weights[at] += (1 if has_hud else smoothing_rate) * (weight - weights[at])
        for_weight = -3 * strength * np.log2(weights[at])
        for_propagation = _QP_PER_DOUBLED_PROPAGATION * min(strength, 1) * propagation[at]
        offsets[at] = for_weight - for_propagation
        mean += offsets[at] / offsets.size
    for at in np.ndindex(offsets.shape):
        offsets[at] -= mean


@inline
def _weight_of(samples: _RankedDepth, y: int, x: int) -> tuple[float, bool]:
    near, covered = 0.0, 0
    for down in range(_SIDE):
        for across in range(_SIDE):
            near += samples.closeness[samples.bins[y + down, x + across]]
            covered += samples.overlay[y + down, x + across]
    # Text and far figures are small, so a few samples of them count for the whole macroblock.
    extra = max(_NEAR_WEIGHT * near / _SIDE**2, _FIGURE_WEIGHT * min(_count_figures(samples.depth, y, x) / 3, 1))
    return 1 + max(extra, _HUD_WEIGHT * min(covered / 4, 1)), covered > 0


@kernel
def _rank(samples: _RankedDepth) -> None:
    """Sort the samples into bins, and give each bin the closeness of its rank. Bin 0, sky and HUD, has no rank."""
    counts = closeness = samples.closeness
    for index in range(_BINS):
        counts[index] = 0
    hud, overlay, bins = samples.hud, samples.overlay, samples.bins
    drawn = 0
    for y in range(hud.shape[0]):
        depths = samples.depth[_FIGURE_HEIGHT + y, _FIGURE_REACH:]
        for x in range(hud.shape[1]):
            overlay[y, x] = hud[y, x] | (depths[x] == 0)  # Only overlays are drawn on the near plane itself.
            bins[y, x] = 0 if overlay[y, x] else _bin_of(FAR - wide(depths[x]))
        for x in range(hud.shape[1]):
            if bins[y, x]:
                counts[bins[y, x]] += 1
                drawn += 1
    nearer = 0
    scale = (len(_CLOSENESS) - 1) / max(drawn, 1)
    for index in range(_BINS - 1, 0, -1):
        count = int(counts[index])
        closeness[index] = _CLOSENESS[int(nearer * scale)]
        nearer += count


@inline
def _bin_of(gap: int) -> int:
    """The gap to the far plane goes as 1 / distance, so bins of equal ratio suit any lens."""
    octave = max(highest_bit(gap) - highest_bit(_BINS_PER_OCTAVE), 0)
    return octave * _BINS_PER_OCTAVE + (gap >> octave)


@inline
def _count_figures(depth: np.ndarray, y: int, x: int) -> int:
    """The samples that stand in front of the scenery to their sides and above. Against the sky they need no help."""
    own = _load_macroblock(depth, y + _FIGURE_HEIGHT, x + _FIGURE_REACH)
    above = _load_macroblock(depth, y, x + _FIGURE_REACH)
    left = _load_macroblock(depth, y + _FIGURE_HEIGHT, x)
    right = _load_macroblock(depth, y + _FIGURE_HEIGHT, x + 2 * _FIGURE_REACH)
    behind = own + _FIGURE_LEAD * (FAR - own) + 2
    return ones_in(bitmask((behind < minimum(minimum(left, right), above)) & (maximum(left, right) < FAR)))


@inline
def _load_macroblock(depth: np.ndarray, y: int, x: int) -> Block:
    return f32(i32(load(depth, y, x, _SIDE, _SIDE)))
