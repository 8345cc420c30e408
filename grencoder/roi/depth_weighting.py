"""`--roi depth`: what a spectator follows weighs more.

That is what is near, figures at any distance, things that move on their own, the middle of the view, and the HUD where
it changes. A macroblock whose squared error counts w times is best coded with lambda / w, which is 3 log2(w) quantiser
steps finer. The weights are mild and bounded, so that nothing falls far behind, however deep the scene is.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from grencoder.frame import Frame, read_only
from grencoder.jit import Block, entry, i16, i32, inline, load, pin, store, to_pixels, total, where
from grencoder.roi import depth_cues
from grencoder.roi.depth_cues import SIDE, DepthCues
from grencoder.roi.depth_grid import DepthGrid

_MASKING_FLOOR = 16.0
_SMOOTHING_RATE = 0.65
"""The weights follow the picture by this share each frame, so that quality does not flicker where ranks do."""
_CHANGED_SAMPLE = 64
"""A HUD sample has changed if its luma moves by more than this, which scenery behind a clear panel seldom does."""
_FULL_FIGURE, _FULL_MOTION, _FULL_CHANGE = 3, 2, 6
"""Far figures and digits are small, so this many samples of them count for the whole macroblock."""
_CENTER_RADIUS = 0.8
"""As a share of the way to the picture's edge."""


class Emphasis(NamedTuple):
    """What each cue adds to the weight of 1 that the background has. A still HUD costs too little to need any."""

    near: float = 3.2
    figure: float = 0.7
    motion: float = 1.3
    hud_change: float = 1.5
    center: float = 0.4
    masking: float = 0.17
    """Errors show less amid detail, so the weight is divided by this power of the luma's variance."""


class _State(NamedTuple):
    """The weighting's arrays, as kernels take them."""

    emphasis: Emphasis
    cues: DepthCues
    centrality: NDArray[np.float32]
    last_hud: NDArray[np.uint8]
    """The luma under the last frame's HUD mask, and zero elsewhere."""
    weights: NDArray[np.float32]


class DepthWeighting:
    """Adaptive quantisation (AQ) from depth, camera and HUD: a QP offset for each macroblock.

    Whoever gives a `shared_grid` loads each frame into it before asking for `offsets`.
    """

    def __init__(
        self, rows: int, columns: int, shared_grid: DepthGrid | None = None, emphasis: Emphasis | None = None
    ) -> None:
        self._grid = shared_grid or DepthGrid(rows, columns)
        self._owns_grid = shared_grid is None
        down, across = np.ogrid[-1 : 1 : rows * 1j, -1 : 1 : columns * 1j]
        centrality = np.exp(-((np.hypot(down, across) / _CENTER_RADIUS) ** 4)).astype(np.float32)
        self._no_hud = np.zeros((16 * rows, 16 * columns), np.uint8)
        cues = depth_cues.new_depth_cues(self._grid)
        self._state = pin(
            _State(emphasis or Emphasis(), cues, centrality, self._no_hud.copy(), np.ones_like(centrality))
        )
        self._frames = 0
        self._weigh(self._no_hud, self._no_hud, 1.0)  # Loads or compiles the kernel, so that the first frame need not.

    def offsets(self, frame: Frame, strength: float) -> NDArray[np.float32]:
        """Return offsets that average zero, so that a fixed quantiser keeps about its bitrate."""
        if self._owns_grid:
            self._grid.load(frame)
        offsets = self._weigh(frame.y, self._no_hud if frame.hud is None else frame.hud, float(strength))
        self._frames += 1
        return offsets

    def _weigh(self, luma: np.ndarray, hud: np.ndarray, strength: float) -> NDArray[np.float32]:
        offsets = np.empty_like(self._state.weights)
        _find_offsets(self._state, self._frames, read_only(luma), read_only(hud).view(np.uint8), strength, offsets)
        return offsets


@entry
def _find_offsets(
    state: _State, index: int, luma: np.ndarray, hud: np.ndarray, strength: float, offsets: np.ndarray
) -> None:
    depth_cues.start_frame(state.cues, index)
    mean = 0.0
    for row, column in np.ndindex(offsets.shape):
        weight, is_sudden = _weight_of(state, index, luma, hud, row, column)
        rate = 1.0 if is_sudden or index == 0 else _SMOOTHING_RATE
        state.weights[row, column] += rate * (weight - state.weights[row, column])
        offsets[row, column] = -3 * strength * np.log2(state.weights[row, column])
        mean += offsets[row, column] / offsets.size
    for row, column in np.ndindex(offsets.shape):
        offsets[row, column] -= mean
    depth_cues.end_frame(state.cues, index)


@inline
def _weight_of(
    state: _State, index: int, luma: np.ndarray, hud: np.ndarray, row: int, column: int
) -> tuple[float, bool]:
    """Return the weight, and whether it is for a change in the HUD, which must not lag."""
    emphasis = state.emphasis
    y, x = SIDE * row, SIDE * column
    near, covered = depth_cues.closeness_and_hud(state.cues, y, x)
    figure = moving = changed = 0.0
    if emphasis.near * near < emphasis.figure + emphasis.motion:
        figure = min(depth_cues.count_figures(state.cues.depth, y, x) / _FULL_FIGURE, 1)
        moving = min(depth_cues.count_moving(state.cues, index, y, x) / _FULL_MOTION, 1)
    # A macroblock that overhangs the frame is judged by the 16x16 samples at that edge.
    top, left = min(16 * row, luma.shape[0] - 16), min(16 * column, luma.shape[1] - 16)
    samples = i16(load(luma, top, left, 16, 16))
    if covered:
        hud_samples = where(i16(load(hud, top, left, 16, 16)) != 0, samples, 0)
        changed = min(_count_hud_changes(state, hud_samples, row, column) / _FULL_CHANGE, 1)
    interest = max(
        emphasis.near * near, emphasis.figure * figure + emphasis.motion * moving, emphasis.hud_change * changed
    )
    weight = 1 + interest + emphasis.center * state.centrality[row, column]
    return weight / np.float32(_variance(i32(samples)) + _MASKING_FLOOR) ** np.float32(emphasis.masking), changed > 0


@inline
def _variance(samples: Block) -> float:
    return total(samples * samples) / 256 - (total(samples) / 256) ** 2


@inline
def _count_hud_changes(state: _State, now: Block, row: int, column: int) -> int:
    before = i16(load(state.last_hud, 16 * row, 16 * column, 16, 16))
    store(state.last_hud, 16 * row, 16 * column, to_pixels(now))
    return total(i16(abs(now - before) > _CHANGED_SAMPLE))
