"""Intra candidates. They are predicted from one left candidate's samples, and may follow that one only."""

from grencoder.common.macroblock import MacroblockContext, bit_cost
from grencoder.common.search import NO_MATCH
from grencoder.h264.intra import load_intra_neighbors, predict_chroma, predict_luma_16x16
from grencoder.h264.intra_nxn import code_intra_4x4, code_intra_8x8
from grencoder.h264.rdo import measure_distortion, reset_candidate
from grencoder.h264.residual import code_chroma, code_luma_with_dc, copy_chroma
from grencoder.h264.state import I_4X4, I_8X8, I_16X16, Context
from grencoder.jit import kernel

_I16X16_MARGIN, _I8X8_MARGIN, _KEYFRAME_I4X4_MARGIN = 1.2, 1.1, 0.92
"""They are coded while they cost under these multiples of the best other cost."""
_MIN_BITS_TO_TRY_4X4 = 200.0
_MIN_INTRA_4X4_BITS, _MIN_INTRA_8X8_BITS = 20.0, 6.0
"""About what the blocks' prediction modes and a coded_block_pattern cost at the least."""


@kernel
def propose_intra(context: Context, mb: MacroblockContext, count: int, left: int, best_inter_cost: float) -> int:
    """Add those that have a chance against the cost of `best_inter_cost`, and return the new count."""
    scratch, preset = context.scratch, context.preset
    candidates = context.candidates[mb.column + 1]
    first = count
    left_candidate = context.candidates[mb.column, left]
    load_intra_neighbors(scratch.intra_buffer, context.picture.reconstruction, mb.row, mb.column, left_candidate)
    intra_16x16 = reset_candidate(context, mb, count, I_16X16)
    cost_16x16 = predict_luma_16x16(scratch, intra_16x16, mb.neighbors, bit_cost(mb))
    if cost_16x16 < _I16X16_MARGIN * best_inter_cost:
        code_luma_with_dc(context, intra_16x16, mb)
        count += 1
    best = min(best_inter_cost, cost_16x16)
    margin_4x4 = max(preset.i4x4_margin, _KEYFRAME_I4X4_MARGIN if context.worker.cursor.keyframe else 0.0)
    limit_4x4 = margin_4x4 * best
    if context.sequence.transform_8x8:
        limit = _I8X8_MARGIN * best - _MIN_INTRA_8X8_BITS * bit_cost(mb)
        cost_8x8 = code_intra_8x8(context, reset_candidate(context, mb, count, I_8X8), mb, limit)
        count += cost_8x8 < NO_MATCH
        # Where 8x8 blocks fail, or leave little, smaller ones seldom pay.
        has_chance = _MIN_BITS_TO_TRY_4X4 * bit_cost(mb) < cost_8x8 < NO_MATCH
        limit_4x4 = margin_4x4 * min(best, cost_8x8) if has_chance else 0.0
    limit_4x4 -= _MIN_INTRA_4X4_BITS * bit_cost(mb)
    if limit_4x4 > 0:
        count += code_intra_4x4(context, reset_candidate(context, mb, count, I_4X4), mb, limit_4x4) < NO_MATCH
    chroma_bits = 0.0
    for index in range(first, count):
        candidate = candidates[index]
        if index == first:
            predict_chroma(scratch, candidate, mb.neighbors, bit_cost(mb))
            chroma_bits = code_chroma(context, candidate, mb)
        else:
            copy_chroma(candidate, candidates[first], chroma_bits)
        candidate.follows = left
        measure_distortion(context, mb, candidate)
    return count
