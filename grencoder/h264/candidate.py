"""The first and the last step in making any candidate."""

from grencoder.common.block8x8 import squared_error
from grencoder.common.macroblock import Site
from grencoder.common.motion import Vector
from grencoder.h264.intra4x4 import DC_MODE
from grencoder.h264.quantize import CHROMA_WEIGHT
from grencoder.h264.state import ANY, P_16X16, Context
from grencoder.h264.vectors import set_partition_vector
from grencoder.jit import Record, fill, inline


@inline
def blank(context: Context, site: Site, index: int, mode: int) -> Record:
    """Return a candidate with no motion and no residual."""
    candidate = context.candidates[site.column + 1, index]
    macroblock = candidate.macroblock
    macroblock.mode, macroblock.qp, macroblock.cbp = mode, site.quantizer, 0
    candidate.follows, candidate.residual_bits = ANY, 0
    set_partition_vector(macroblock, P_16X16, 0, Vector(0, 0))
    fill(macroblock.block_modes, 0, 16, DC_MODE)
    fill(macroblock.totals, 0, 24, 0)
    return candidate


@inline
def measure_distortion(context: Context, site: Site, candidate: Record) -> None:
    candidate.distortion = squared_error(context.scratch.source, candidate.pixels, CHROMA_WEIGHT[site.quantizer])
