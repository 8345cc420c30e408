"""The first and last steps for any candidate in rate-distortion optimisation (RDO): reset it, measure its SSD."""

from grencoder.common.block8x8 import squared_error
from grencoder.common.macroblock import MacroblockContext
from grencoder.common.motion import Vector
from grencoder.h264.intra4x4 import INTRA_4X4_DC
from grencoder.h264.quantize import CHROMA_WEIGHT
from grencoder.h264.state import ANY, P_16X16, Context
from grencoder.h264.vectors import set_partition_vector
from grencoder.jit import Record, fill, inline


@inline
def reset_candidate(context: Context, mb: MacroblockContext, index: int, mode: int) -> Record:
    """Return a candidate with no motion and no residual."""
    candidate = context.candidates[mb.column + 1, index]
    macroblock = candidate.macroblock
    macroblock.mode = mode
    macroblock.qp = mb.qp
    macroblock.cbp = 0
    candidate.follows = ANY
    candidate.residual_bits = 0
    set_partition_vector(macroblock, P_16X16, 0, Vector(0, 0))
    fill(macroblock.block_modes, 0, 16, INTRA_4X4_DC)
    fill(macroblock.total_coeff, 0, 24, 0)
    return candidate


@inline
def measure_distortion(context: Context, mb: MacroblockContext, candidate: Record) -> None:
    candidate.distortion = squared_error(context.scratch.source, candidate.pixels, CHROMA_WEIGHT[mb.qp])
