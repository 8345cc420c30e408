"""The first and last steps for any candidate in rate-distortion optimisation (RDO): reset it, measure its SSD."""

import numpy as np

from grencoder.common.macroblock import MacroblockContext
from grencoder.common.pixels import ssd
from grencoder.h264.quantize import CHROMA_WEIGHT, TINT_WEIGHT
from grencoder.h264.state import ANY, INTRA_NXN_DC, UNUSED, Context
from grencoder.jit import Record, fill, i16, inline, load_packed, total


@inline
def reset_candidate(context: Context, mb: MacroblockContext, index: int, mode: int) -> Record:
    """Return a candidate with no motion and no residual."""
    candidate = context.candidates[mb.column + 1, index]
    candidate.follows = ANY
    candidate.residual_bits = 0
    macroblock = candidate.macroblock
    macroblock.mode = mode
    macroblock.qp = mb.qp
    macroblock.cbp = 0
    macroblock.transform_8x8 = 0
    macroblock.chroma_mode = 0
    fill(macroblock.ref_idx, 0, 8, UNUSED)
    fill(macroblock.vector_x, 0, 8, 0)
    fill(macroblock.vector_y, 0, 8, 0)
    fill(macroblock.mvd, 0, 16, 0)
    fill(macroblock.block_modes, 0, 16, INTRA_NXN_DC)
    fill(macroblock.total_coeff, 0, 32, 0)
    return candidate


@inline
def measure_distortion(context: Context, mb: MacroblockContext, candidate: Record) -> None:
    source = context.scratch.source
    luma = ssd(load_packed(source, 0, 4, 64), load_packed(candidate.pixels, 0, 4, 64))
    chroma = chroma_error(source, candidate.pixels, 4) + chroma_error(source, candidate.pixels, 5)
    candidate.distortion = luma + CHROMA_WEIGHT[mb.qp] * chroma


@inline
def chroma_error(source: np.ndarray, pixels: np.ndarray, block8x8: int) -> float:
    """Return the squared error, in which the part that lies in the block's mean counts `TINT_WEIGHT` times."""
    first, second = load_packed(source, block8x8, 8, 8), load_packed(pixels, block8x8, 8, 8)
    return ssd(first, second) + (TINT_WEIGHT - 1) * total(i16(first) - i16(second)) ** 2 / 64
