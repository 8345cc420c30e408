"""Scaling (8.5.9), and the terms in which quantisation is optimised.

Coefficients are first scaled so that a level is one unit. The transform is then orthonormal up to a common factor, and
error can be weighed against bits before anything is reconstructed.
"""

from typing import NamedTuple

import numpy as np

from grencoder.h264.state import Context
from grencoder.h264.transform import ZIGZAG
from grencoder.h264.transform8x8 import BASIS_8X8, ZIGZAG_8X8
from grencoder.jit import inline

# normAdjust4x4, for positions with no, one and two odd coordinates.
_NORM_ADJUST = np.array([[10, 13, 16], [11, 14, 18], [13, 16, 20], [14, 18, 23], [16, 20, 25], [18, 23, 29]])
_ODD_COORDINATES = ZIGZAG % 2 + ZIGZAG // 4 % 2

DEQUANTIZE = np.array([_NORM_ADJUST[qp % 6, _ODD_COORDINATES] << qp // 6 for qp in range(52)], np.int16)
"""What a level is multiplied by, by [QP, scan position]."""

SCALE = (64 / (DEQUANTIZE * np.array([16.0, 20.0, 25.0])[_ODD_COORDINATES])).astype(np.float32)
"""What turns the forward transform's output into levels."""

# normAdjust8x8, and which of its columns a position takes, by its coordinates modulo 4.
_NORM_ADJUST_8X8 = np.array([
    [20, 18, 32, 19, 25, 24], [22, 19, 35, 21, 28, 26], [26, 23, 42, 24, 33, 31],
    [28, 25, 45, 26, 35, 33], [32, 28, 51, 30, 40, 38], [36, 32, 58, 34, 46, 43],
])  # fmt: skip
_COLUMN_8X8 = np.tile([[0, 3, 4, 3], [3, 1, 5, 1], [4, 5, 2, 5], [3, 1, 5, 1]], (2, 2)).ravel()[ZIGZAG_8X8]
_ENERGY_8X8 = np.outer(*[(BASIS_8X8**2).sum(axis=1)] * 2).ravel()[ZIGZAG_8X8]

DEQUANTIZE_8X8 = np.array([_NORM_ADJUST_8X8[qp % 6, _COLUMN_8X8] << qp // 6 for qp in range(52)], np.int32)
"""Four times what a level is multiplied by."""
SCALE_8X8 = (4 * 64 / (DEQUANTIZE_8X8 * _ENERGY_8X8)).astype(np.float32)

CHROMA_QP = np.array([*range(30), 29, 30, 31, 32, 32, 33, 34, 34, 35, 35, 36, 36, 37, 37, 37, 38, 38, 38, *[39] * 4])
"""Table 8-15."""

SQUARED_STEP = 2 ** ((np.arange(52) - 4) / 3)

CHROMA_WEIGHT = 0.84 * SQUARED_STEP / SQUARED_STEP[CHROMA_QP]
"""At coarse quantisers the standard spares chroma. Its error must count more too, or decisions would undo that."""
TINT_WEIGHT = 3.0
"""An error in a chroma block's mean shows as a tint and spreads by prediction, so it counts this many times."""

_CAVLC_LAMBDA_SCALE = 1.15
"""In CAVLC a level costs more than its own bits: it also lengthens its neighbours' coeff_token."""


class Quantizer(NamedTuple):
    """A block's quantiser: its QP, and the lambda for RDOQ."""

    qp: int
    bit_cost: float
    """Lambda, in squared levels."""


class RdCost(NamedTuple):
    """The rate and distortion of quantised levels: their bits, and what they gain over coding nothing."""

    bits: float
    gain: float
    """The squared error that the levels remove, in squared levels."""


@inline
def quantizer_for(context: Context, qp: int, lambda_: float) -> Quantizer:
    scale = 1.0 if context.sequence.cabac else _CAVLC_LAMBDA_SCALE
    return Quantizer(qp, scale * lambda_ / SQUARED_STEP[qp])


@inline
def chroma_qp(qp: int, offset: int) -> int:
    return CHROMA_QP[max(qp + offset, 0)]


@inline
def add_costs(first: RdCost, second: RdCost) -> RdCost:
    return RdCost(first.bits + second.bits, first.gain + second.gain)


@inline
def profit_of(rd_cost: RdCost, extra_bits: float, quantizer: Quantizer) -> float:
    """Return the error that levels remove less the cost of their bits, in squared levels."""
    return rd_cost.gain - quantizer.bit_cost * (rd_cost.bits + extra_bits)
