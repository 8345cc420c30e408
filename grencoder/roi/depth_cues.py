"""What depth says of each macroblock: how near it is, whether it holds a figure, and whether that moves on its own."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from grencoder.frame import FAR
from grencoder.jit import (
    Block,
    bitmask,
    copy,
    f32,
    highest_bit,
    i32,
    inline,
    kernel,
    least,
    load,
    maximum,
    minimum,
    ones_in,
    wide,
)
from grencoder.roi.depth_grid import PAD_ABOVE, PAD_BESIDE, SPACING, DepthGrid
from grencoder.roi.reprojection import apply_row, divide_cameras

SIDE = 16 // SPACING
"""A macroblock's, in grid samples."""

_FIGURE_REACH, _FIGURE_HEIGHT = PAD_BESIDE, PAD_ABOVE
"""In grid samples: half the width of the widest figure, and the height of the tallest."""
_FIGURE_LEAD = 0.07
"""A figure is this much nearer than the scenery around it, as a share of its distance."""
_MOTION_FRAMES = 4
"""Motion is judged over this many frames, in which a far figure crosses from one grid sample to the next."""

_CLOSENESS = (1 / (1 + (np.linspace(0, 1, 256) / 0.27) ** 8)).astype(np.float32)
"""By rank: 1 for the nearest things, falling smoothly to 0 behind the foreground.

Raw depth crowds near 1 in ways that differ from game to game, so only its rank in the frame is used.
"""

_BINS_PER_OCTAVE = 128
_BINS = 10 * _BINS_PER_OCTAVE


class DepthCues(NamedTuple):
    """The depth grid, the histogram of its ranks and the last few grids, as kernels take them."""

    depth: NDArray[np.uint16]
    hud: NDArray[np.bool_]
    camera: NDArray[np.float64]
    """These three are a `DepthGrid`'s."""
    bins: NDArray[np.uint16]
    closeness: NDArray[np.float32]
    """By bin."""
    past_depths: NDArray[np.uint16]
    past_cameras: NDArray[np.float64]
    to_past: NDArray[np.float64]
    work: NDArray[np.float64]


def new_depth_cues(grid: DepthGrid) -> DepthCues:
    return DepthCues(
        depth=grid.depth,
        hud=grid.hud,
        camera=grid.cameras.camera,
        bins=np.zeros(grid.hud.shape, np.uint16),
        closeness=np.zeros(_BINS, np.float32),
        past_depths=np.zeros((_MOTION_FRAMES, *grid.depth.shape), np.uint16),
        past_cameras=np.zeros((_MOTION_FRAMES, 4, 4)),
        to_past=np.zeros((4, 4)),
        work=np.zeros((8, 4)),
    )


@inline
def start_frame(cues: DepthCues, index: int) -> None:
    _rank(cues)
    divide_cameras(cues.past_cameras[index % _MOTION_FRAMES], cues.camera, cues.work, cues.to_past)


@inline
def end_frame(cues: DepthCues, index: int) -> None:
    copy(cues.past_depths[index % _MOTION_FRAMES], cues.depth)
    copy(cues.past_cameras[index % _MOTION_FRAMES], cues.camera)


@inline
def closeness_and_hud(cues: DepthCues, y: int, x: int) -> tuple[float, int]:
    """Return a macroblock's mean closeness, from 0 to 1, and the number of its samples under the HUD."""
    near, covered = 0.0, 0
    for down in range(SIDE):
        for across in range(SIDE):
            near += cues.closeness[cues.bins[y + down, x + across]]
            covered += cues.hud[y + down, x + across]
    return near / SIDE**2, covered


@inline
def count_moving(cues: DepthCues, index: int, y: int, x: int) -> int:
    """Count the samples that now stand where the camera saw empty space a few frames ago. Every other one is tried."""
    past, matrix = cues.past_depths[index % _MOTION_FRAMES], cues.to_past
    rows, columns = cues.hud.shape
    count = 0
    for down in range(y, y + SIDE):
        for across in range(x + (down & 1), x + SIDE, 2):
            depth = cues.depth[PAD_ABOVE + down, PAD_BESIDE + across]
            if depth == FAR or cues.hud[down, across]:
                continue
            scale = 1 / apply_row(matrix[3], SPACING * across, SPACING * down, depth)
            past_x = apply_row(matrix[0], SPACING * across, SPACING * down, depth) * scale / SPACING
            past_y = apply_row(matrix[1], SPACING * across, SPACING * down, depth) * scale / SPACING
            if scale > 0 and 0 <= past_x < columns - 1 and 0 <= past_y < rows - 1:
                expected = apply_row(matrix[2], SPACING * across, SPACING * down, depth) * scale
                seen = least(i32(load(past, PAD_ABOVE + int(past_y), PAD_BESIDE + int(past_x), 2, 2)))
                count += _just_behind(expected) < seen
    return count


@inline
def _just_behind(depth: Any) -> Any:
    """Return the depth behind which a figure at this one stands out."""
    return depth + _FIGURE_LEAD * (FAR - depth) + 2


@kernel
def _rank(cues: DepthCues) -> None:
    """Sort the samples into bins, and give each bin the closeness of its rank. Bin 0, the sky, has no rank."""
    counts = closeness = cues.closeness
    for index in range(_BINS):
        counts[index] = 0
    bins = cues.bins
    drawn = 0
    for y in range(bins.shape[0]):
        depths = cues.depth[_FIGURE_HEIGHT + y, _FIGURE_REACH:]
        for x in range(bins.shape[1]):
            bins[y, x] = _bin_of(FAR - wide(depths[x]))
        for x in range(bins.shape[1]):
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
def count_figures(depth: np.ndarray, y: int, x: int) -> int:
    """The samples that stand in front of the scenery to their sides and above. Against the sky they need no help."""
    own = _load_macroblock(depth, y + _FIGURE_HEIGHT, x + _FIGURE_REACH)
    above = _load_macroblock(depth, y, x + _FIGURE_REACH)
    left = _load_macroblock(depth, y + _FIGURE_HEIGHT, x)
    right = _load_macroblock(depth, y + _FIGURE_HEIGHT, x + 2 * _FIGURE_REACH)
    behind = _just_behind(own)
    return ones_in(bitmask((behind < minimum(minimum(left, right), above)) & (maximum(left, right) < FAR)))


@inline
def _load_macroblock(depth: np.ndarray, y: int, x: int) -> Block:
    return f32(i32(load(depth, y, x, SIDE, SIDE)))
