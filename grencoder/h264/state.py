"""What the H.264 kernels know of a macroblock, and the context that they share.

A macroblock is six 8x8 blocks (`block8x8`): four of luma, then Cb and Cr. Each is four 4x4 blocks (`block`), so
blocks 0 to 15 are numbered as luma4x4BlkIdx is (6.4.3), and 16 to 23 are chroma. A `motion` is the reference and the
vector of one 8x8 luma block in one list: 0 to 3 in list 0, and 4 to 7 in list 1.
"""

from typing import NamedTuple

import numpy as np

from grencoder.common.picture import PictureState
from grencoder.common.slices import SliceWorker, row_above
from grencoder.h264.cabac import CABAC
from grencoder.h264.presets import Preset
from grencoder.h264.sequence import MAX_ACTIVE_REFERENCES, Sequence
from grencoder.jit import Record, inline

MODE_NAMES = ("Skip", "16x16", "16x8", "8x16", "8x8", "Direct", "I16x16", "I8x8", "I4x4", "I_PCM")
SKIP, P_16X16, P_16X8, P_8X16, P_8X8, DIRECT, I_16X16, I_8X8, I_4X4, I_PCM, OUTSIDE = range(11)
"""The four partitionings serve P and B slices alike."""

LUMA_DC, CHROMA_DC = 24, 25
"""The blocks that hold the second transform's levels: one for I16x16, then one each for Cb and Cr."""

CATEGORY_LUMA_DC, CATEGORY_LUMA_AC, CATEGORY_4X4, CATEGORY_CHROMA_DC, CATEGORY_CHROMA_AC, CATEGORY_8X8 = range(6)
"""The kinds of residual block: ctxBlockCat (table 9-42)."""
FIRST_POSITION, END_POSITION = np.array([0, 1, 0, 0, 1, 0]), np.array([16, 16, 16, 4, 16, 64])
"""The scan positions that each kind has."""

INTRA_NXN_DC = 2
UNUSED = -1
"""The ref_idx of a list that a block is not predicted from. Its vector is then zero."""

CARRY_QPS = 64
"""The trellis carries the running QP, plus this times what the entropy coder remembers besides."""

ANY = -1
MAX_CANDIDATES = 10

BLOCK_AT = np.array([[0, 1, 4, 5], [2, 3, 6, 7], [8, 9, 12, 13], [10, 11, 14, 15]])
_GRIDS = (BLOCK_AT, 16 + BLOCK_AT[:2, :2], 20 + BLOCK_AT[:2, :2], *np.arange(LUMA_DC, CHROMA_DC + 2).reshape(3, 1, 1))


def _block_before(axis: int) -> np.ndarray:
    return np.concatenate([np.roll(grid, 1, axis).ravel()[np.argsort(grid, axis=None)] for grid in _GRIDS])


ABOVE_BLOCK, LEFT_BLOCK = _block_before(0), _block_before(1)
"""Each block's neighbour. One whose number is not lower lies in the neighbouring macroblock."""

MACROBLOCK = np.dtype(
    [
        ("mode", np.int8),
        ("qp", np.int8),
        ("cbp", np.int8),  # coded_block_pattern
        ("transform_8x8", np.int8),  # transform_size_8x8_flag
        ("luma_mode", np.int8),  # Intra16x16PredMode
        ("chroma_mode", np.int8),  # intra_chroma_pred_mode
        ("ref_idx", np.int8, 8),  # this and the next three by motion
        ("vector_x", np.int16, 8),
        ("vector_y", np.int16, 8),
        ("mvd", np.uint8, (8, 2)),  # the magnitudes of the coded difference, across and down, for CABAC's contexts
        ("block_modes", np.int8, 16),  # Intra4x4PredMode, or Intra8x8PredMode four times over
        ("total_coeff", np.int8, 32),  # TotalCoeff of each block; an 8x8 transform's, four times over
    ],
    align=True,
)
"""What neighbours and the deblocking filter need."""

CANDIDATE = np.dtype(
    [
        ("pixels", np.uint8, (6, 8, 8)),  # the prediction, and then the reconstruction
        ("levels", np.int16, (27, 16)),  # in scan order
        ("macroblock", MACROBLOCK),
        ("follows", np.int16),  # the left candidate that an intra or direct one was predicted from, or ANY
        ("residual_bits", np.float64),
        ("distortion", np.float64),
    ],
    align=True,
)
"""One way to code a macroblock."""

SEARCH_RESULT = np.dtype([("cost", np.int64), ("vector_x", np.int16, 5), ("vector_y", np.int16, 5)], align=True)
"""What the motion search found in one reference: vectors for the four 8x8 blocks, and vector and cost for 16x16."""

SCRATCH = np.dtype(
    [
        ("source", np.uint8, (6, 8, 8)),
        ("scaled", np.float32, (27, 16)),  # coefficients in scan order, in units of one level
        ("dc", np.int16, 24),  # each block's DC coefficient, before and after the second transform
        ("intra_buffer", np.uint8, (3, 17, 32)),  # for intra prediction: each plane's samples inside their neighbours
        ("predictions_4x4", np.uint8, (16, 16)),  # by [sample, mode]
        ("predictions_8x8", np.uint8, (9, 64)),  # by [mode, sample]
        ("spare", CANDIDATE),  # for list 1's prediction, and for the levels of the other transform size
        ("found", SEARCH_RESULT, (2, MAX_ACTIVE_REFERENCES)),  # by [list, ref_idx]
        ("best_ref_idx", np.int8, 8),  # by motion, in the search of 8x8 partitions
        ("mvd", np.uint8, (8, 2)),
        ("cabac", CABAC),
        # By [category, scan position]: the bits of the significance map and the sign for a block's last level, and what
        # a level before it adds to them.
        ("last_bits", np.float32, (6, 64)),
        ("inner_bits", np.float32, (6, 64)),
    ],
    align=True,
)

REFERENCE_LISTS = np.dtype(
    [
        ("sizes", np.int64, 2),  # List 1 is empty but in a B slice.
        ("slots", np.int64, (2, MAX_ACTIVE_REFERENCES)),  # places in `PictureState.reference`
        ("distances", np.int64, (2, MAX_ACTIVE_REFERENCES)),  # frames back, so negative in list 1
    ],
    align=True,
)


class Context(NamedTuple):
    """All that one thread's H.264 kernels work on."""

    picture: PictureState
    worker: SliceWorker
    preset: Preset
    sequence: Sequence
    lists: Record
    vertical_range: int
    """The level's limit on vertical vectors, in quarter samples."""
    macroblocks: np.ndarray
    """Indexed [row + 1, column + 1], inside a border of OUTSIDE."""
    col_zero: np.ndarray
    """By [slot, row, column]: a bit for each 8x8 block of that reference that stood still (colZeroFlag, 8.4.1.2.2)."""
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
    """Give macroblocks the values that predictions and contexts take for one that is not available."""
    macroblocks["mode"] = OUTSIDE
    macroblocks["cbp"] = 15
    macroblocks["ref_idx"] = UNUSED
    macroblocks["block_modes"] = -1
    macroblocks["total_coeff"] = -1


@inline
def neighbors_of(context: Context, column: int, left: Record) -> Neighbors:
    above = context.macroblocks[row_above(context.worker.cursor)]
    return Neighbors(left, above[column + 1], above[column + 2], above[column])


@inline
def is_inter(macroblock: Record) -> bool:
    return macroblock.mode < I_16X16


@inline
def sends_qp(macroblock: Record) -> bool:
    return macroblock.mode != I_PCM and (macroblock.cbp != 0 or macroblock.mode == I_16X16)


@inline
def mb_qp_delta(change: int) -> int:
    """It wraps round, from -26 to 25 (7.4.5)."""
    if change > 25:
        return change - 52
    return change + 52 if change < -26 else change


@inline
def predicted_intra_mode(macroblock: Record, neighbors: Neighbors, block: int) -> int:
    """8.3.1.1 and 8.3.2.1. Macroblocks of other types hold DC for each block, and absent ones a negative number."""
    left, above = LEFT_BLOCK[block], ABOVE_BLOCK[block]
    mode = min(
        (macroblock if left < block else neighbors.left).block_modes[left],
        (macroblock if above < block else neighbors.above).block_modes[above],
    )
    return INTRA_NXN_DC if mode < 0 else mode
