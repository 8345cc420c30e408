"""What the H.263 kernels know of a macroblock, and the context that they share."""

from typing import NamedTuple

import numpy as np

from grencoder.common.picture import PictureState
from grencoder.common.slices import SliceWorker, row_above
from grencoder.h263.presets import Preset
from grencoder.jit import Record, inline

MODE_NAMES = ("SKIP", "INTER", "INTER4V", "INTRA")
SKIP, INTER, INTER4V, INTRA, OUTSIDE = range(5)

DC_ONLY, FROM_ABOVE, FROM_LEFT = range(3)
"""INTRA_MODE of annex I."""

MAX_CANDIDATES = 8

MACROBLOCK = np.dtype(
    [
        ("mode", np.int8),
        ("quant", np.int8),
        ("cbp", np.int8),  # bit 5 is block 0, as in CBPY followed by CBPC
        ("intra_mode", np.int8),
        ("vector_x", np.int16, 4),
        ("vector_y", np.int16, 4),
        ("first_rows", np.int16, (6, 8)),  # reconstructed coefficients, from which annex I predicts
        ("first_columns", np.int16, (6, 8)),
    ],
    align=True,
)
"""What neighbours and the deblocking filter need."""

CANDIDATE = np.dtype(
    [
        ("macroblock", MACROBLOCK),
        ("levels", np.int16, (6, 64)),  # in the order of transmission
        ("tables", np.int8, 6),  # the TCOEF table of each block
        ("follows", np.int16),  # for INTRA, the `intra_basis` that it was predicted from
        ("block_bits", np.int64),
        ("distortion", np.float64),
        ("pixels", np.uint8, (6, 64)),  # the motion-compensated prediction
        ("coefficients", np.int16, (6, 8, 8)),  # as reconstructed
    ],
    align=True,
)
"""One way to code a macroblock."""

SCRATCH = np.dtype(
    [
        ("source", np.uint8, (6, 64)),
        ("spectra", np.float32, (6, 64)),  # the source's DCT
        ("scanned", np.float32, 64),
        ("path_cost", np.float64, 65),
        ("path_level", np.int64, 65),
        ("path_from", np.int64, 65),
        ("survivors", np.int64, 65),
    ],
    align=True,
)


class Context(NamedTuple):
    """All that one thread's H.263 kernels work on."""

    picture: PictureState
    worker: SliceWorker
    preset: Preset
    plus: bool
    """Whether annexes D, I, J, S and T are on."""
    width: int
    height: int
    macroblocks: np.ndarray
    """Indexed [row + 1, column + 1], inside a border of OUTSIDE."""
    candidates: np.ndarray
    """Indexed [column + 1, candidate]. The first column is OUTSIDE."""
    refresh_due: np.ndarray
    scratch: Record


class Neighbors(NamedTuple):
    """The neighbouring macroblocks from which vectors and intra coefficients are predicted."""

    left: Record
    above: Record
    above_right: Record


@inline
def neighbors_of(context: Context, column: int, left: Record) -> Neighbors:
    above = context.macroblocks[row_above(context.worker.cursor)]
    return Neighbors(left, above[column + 1], above[column + 2])


@inline
def intra_basis(left: Record, index: int) -> int:
    """What intra prediction sees on the left: one particular INTRA candidate, or nothing, as with all others."""
    return index if left.mode == INTRA else -1


@inline
def is_coded(macroblock: Record, block: int) -> bool:
    return macroblock.cbp & (32 >> block) != 0
