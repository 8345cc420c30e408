"""Intra candidates. They are predicted from one left candidate's samples, and may follow that one only."""

from grencoder.common.macroblock import MacroblockContext, bit_cost
from grencoder.h264.intra import load_intra_neighbors, predict_chroma, predict_luma_16x16
from grencoder.h264.intra4x4 import code_intra_4x4
from grencoder.h264.quantize import quantizer_for
from grencoder.h264.rdo import measure_distortion, reset_candidate
from grencoder.h264.residual import code_chroma, code_luma_with_dc
from grencoder.h264.state import I_4X4, I_16X16, Context
from grencoder.jit import kernel

_INTRA_16X16_MARGIN = 1.2
_MIN_INTRA_4X4_BITS = 20.0
"""About what sixteen prediction modes and a coded_block_pattern cost at the least."""


@kernel
def propose_intra(context: Context, mb: MacroblockContext, count: int, left: int, best_inter_cost: float) -> int:
    """Add those that have a chance against the cost of `best_inter_cost`, and return the new count."""
    scratch = context.scratch
    neighbors = mb.neighbors
    sqrt_lambda = bit_cost(mb)
    first = count
    quantizer = quantizer_for(mb.qp, mb.lambda_)
    left_candidate = context.candidates[mb.column, left]
    load_intra_neighbors(scratch.intra_buffer, context.picture.reconstruction, mb.row, mb.column, left_candidate)
    intra_16x16 = reset_candidate(context, mb, count, I_16X16)
    cost_16x16 = predict_luma_16x16(scratch, intra_16x16, neighbors, sqrt_lambda)
    if cost_16x16 < _INTRA_16X16_MARGIN * best_inter_cost:
        code_luma_with_dc(scratch, intra_16x16, neighbors, quantizer)
        count += 1
    limit = context.preset.i4x4_margin * min(best_inter_cost, cost_16x16) - _MIN_INTRA_4X4_BITS * sqrt_lambda
    if limit > 0 and code_intra_4x4(
        scratch, reset_candidate(context, mb, count, I_4X4), neighbors, quantizer, sqrt_lambda, limit
    ):
        count += 1
    for index in range(first, count):
        candidate = context.candidates[mb.column + 1, index]
        candidate.follows = left
        predict_chroma(scratch, candidate, neighbors, sqrt_lambda)
        code_chroma(scratch, candidate, neighbors, mb.lambda_)
        measure_distortion(context, mb, candidate)
    return count
