"""What the H.264 kernels know of a macroblock, and the context that they share.

A macroblock is six 8x8 blocks (`block8x8`): four of luma, then Cb and Cr. Each is four 4x4 blocks (`block`), so
blocks 0 to 15 are numbered as luma4x4BlkIdx is (6.4.3), and 16 to 23 are chroma.
"""

from typing import NamedTuple

import numpy as np

from grencoder.common.picture import PictureState
from grencoder.common.slices import SliceWorker, row_above
from grencoder.h264.presets import Preset
from grencoder.jit import Record, inline

MODE_NAMES = ("P_Skip", "16x16", "16x8", "8x16", "8x8", "I16x16", "I4x4", "I_PCM")
P_SKIP, P_16X16, P_16X8, P_8X16, P_8X8, I_16X16, I_4X4, I_PCM, OUTSIDE = range(9)

LUMA_DC, CHROMA_DC = 24, 25
"""The blocks that hold the second transform's levels: one for I16x16, then one each for Cb and Cr."""

ONE_SKIP = 64
"""The trellis carries the running QP, plus this for each macroblock of the current skip run."""

ANY = -1
MAX_CANDIDATES = 9

BLOCK_AT = np.array([[0, 1, 4, 5], [2, 3, 6, 7], [8, 9, 12, 13], [10, 11, 14, 15]])
_GRIDS = (BLOCK_AT, 16 + BLOCK_AT[:2, :2], 20 + BLOCK_AT[:2, :2])


def _block_before(axis: int) -> np.ndarray:
    return np.concatenate([np.roll(grid, 1, axis).ravel()[np.argsort(grid, axis=None)] for grid in _GRIDS])


ABOVE_BLOCK, LEFT_BLOCK = _block_before(0), _block_before(1)
"""Each block's neighbour. One with a higher number lies in the neighbouring macroblock."""

MACROBLOCK = np.dtype(
    [
        ("mode", np.int8),
        ("qp", np.int8),
        ("cbp", np.int8),  # coded_block_pattern
        ("luma_mode", np.int8),  # Intra16x16PredMode
        ("chroma_mode", np.int8),  # intra_chroma_pred_mode
        ("vector_x", np.int16, 4),
        ("vector_y", np.int16, 4),
        ("block_modes", np.int8, 16),  # Intra4x4PredMode
        ("total_coeff", np.int8, 27),  # TotalCoeff of each block
    ],
    align=True,
)
"""What neighbours and the deblocking filter need."""

CANDIDATE = np.dtype(
    [
        ("pixels", np.uint8, (6, 8, 8)),  # the prediction, and then the reconstruction
        ("levels", np.int16, (27, 16)),  # in scan order
        ("macroblock", MACROBLOCK),
        ("follows", np.int16),  # the left candidate that an intra one was predicted from, or ANY
        ("residual_bits", np.int64),
        ("distortion", np.float64),
    ],
    align=True,
)
"""One way to code a macroblock."""

SCRATCH = np.dtype(
    [
        ("source", np.uint8, (6, 8, 8)),
        ("scaled", np.float32, (27, 16)),  # coefficients in scan order, in units of one level
        ("dc", np.int16, 24),  # each block's DC coefficient, before and after the second transform
        ("intra_buffer", np.uint8, (3, 17, 32)),  # for intra prediction: each plane's samples inside their neighbours
        ("predictions", np.uint8, (16, 16)),
        ("costs", np.int16, 16),
    ],
    align=True,
)


class Context(NamedTuple):
    """All that one thread's H.264 kernels work on."""

    picture: PictureState
    worker: SliceWorker
    preset: Preset
    vertical_range: int
    """The level's limit on vertical vectors, in quarter samples."""
    macroblocks: np.ndarray
    """Indexed [row + 1, column + 1], inside a border of OUTSIDE."""
    candidates: np.ndarray
    """Indexed [column + 1, candidate]. The first column is OUTSIDE."""
    scratch: Record


class Neighbors(NamedTuple):
    """The neighbouring macroblocks, mbAddrA to mbAddrD (6.4.9)."""

    left: Record
    above: Record
    above_right: Record
    above_left: Record


def mark_outside(macroblocks: np.ndarray) -> None:
    macroblocks["mode"] = OUTSIDE
    macroblocks["block_modes"] = -1
    macroblocks["total_coeff"] = -1


@inline
def neighbors_of(context: Context, column: int, left: Record) -> Neighbors:
    above = context.macroblocks[row_above(context.worker.cursor)]
    return Neighbors(left, above[column + 1], above[column + 2], above[column])


@inline
def is_inter(macroblock: Record) -> bool:
    return macroblock.mode < I_16X16
