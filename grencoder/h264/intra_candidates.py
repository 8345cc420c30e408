"""Intra candidates. They are predicted from one left candidate's samples, and may follow that one only."""

from grencoder.common.macroblock import Site, bit_cost
from grencoder.h264.candidate import blank, measure_distortion
from grencoder.h264.intra import lay_canvas, predict_chroma, predict_luma_16x16
from grencoder.h264.intra4x4 import code_intra_4x4
from grencoder.h264.quantize import quantizer_for
from grencoder.h264.residual import code_chroma, code_luma_with_dc
from grencoder.h264.state import I_4X4, I_16X16, Context
from grencoder.jit import kernel

_I16X16_MARGIN = 1.2
_I4X4_BITS = 20.0
"""About what sixteen prediction modes and a coded_block_pattern cost at the least."""


@kernel
def propose_intra(context: Context, site: Site, count: int, left: int, rival: float) -> int:
    """Add those that have a chance against the cost of `rival`, and return the new count."""
    scratch, around, price, first = context.scratch, site.around, bit_cost(site), count
    quantizer, left_candidate = quantizer_for(site.quantizer, site.multiplier), context.candidates[site.column, left]
    lay_canvas(scratch.canvas, context.picture.reconstruction, site.row, site.column, left_candidate)
    whole = blank(context, site, count, I_16X16)
    whole_cost = predict_luma_16x16(scratch, whole, around, price)
    if whole_cost < _I16X16_MARGIN * rival:
        code_luma_with_dc(scratch, whole, around, quantizer)
        count += 1
    limit = context.preset.i4x4_margin * min(rival, whole_cost) - _I4X4_BITS * price
    if limit > 0 and code_intra_4x4(scratch, blank(context, site, count, I_4X4), around, quantizer, price, limit):
        count += 1
    for index in range(first, count):
        candidate = context.candidates[site.column + 1, index]
        candidate.follows = left
        predict_chroma(scratch, candidate, around, price)
        code_chroma(scratch, candidate, around, site.multiplier)
        measure_distortion(context, site, candidate)
    return count
