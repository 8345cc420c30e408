"""Candidates with motion. Partitionings are searched and ranked by SATD; only the best few are coded."""

import numpy as np

from grencoder.common.depth_mv import has_parallax
from grencoder.common.macroblock import MacroblockContext, bit_cost, seeds_8x8, seeds_16x16, target_for
from grencoder.common.motion import clamp_vector, same, vector_8x8
from grencoder.common.motion_estimation import estimate_motion
from grencoder.common.planes import luma_origin
from grencoder.common.search import NO_MATCH
from grencoder.h264.inter import compensate
from grencoder.h264.quantize import quantizer_for
from grencoder.h264.rdo import measure_distortion, reset_candidate
from grencoder.h264.residual import code_chroma, code_luma
from grencoder.h264.state import ANY, P_8X8, P_8X16, P_16X8, P_16X16, P_SKIP, Context
from grencoder.h264.vectors import STARTS, allowed_vectors, predict_vector, set_partition_vector, skip_vector
from grencoder.jit import Const, inline, kernel, load_packed, store_packed

_TYPE_BITS = np.array([0, 0, 2, 2, 8])
"""What each partitioning's mb_type costs beyond that of 16x16."""


@inline
def propose_skip(context: Context, mb: MacroblockContext) -> float:
    """Make the first candidate, and return its distortion."""
    skip = reset_candidate(context, mb, P_SKIP, P_16X16)
    vector = clamp_vector(skip_vector(mb.neighbors), allowed_vectors(context, mb.column))
    set_partition_vector(skip.macroblock, P_16X16, 0, vector)
    compensate(context.picture.reference, mb.row, mb.column, skip)
    measure_distortion(context, mb, skip)
    return skip.distortion


@kernel
def propose_inter(context: Context, mb: MacroblockContext) -> tuple[int, float]:
    """Return the number of candidates, the skip included, and the least cost that motion leaves."""
    preset = context.preset
    candidates = context.candidates[mb.column + 1]
    cost_16x16 = _search(context, mb, P_16X16, 16, 16)
    cost_8x8 = _search(context, mb, P_8X8, 8, 8) if _may_split(context, mb, cost_16x16) else NO_MATCH
    cost_16x8 = cost_8x16 = NO_MATCH
    if cost_8x8 < preset.halves_margin * cost_16x16:
        cost_16x8 = _search(context, mb, P_16X8, 8, 16)
        cost_8x16 = _search(context, mb, P_8X16, 16, 8)
    count = 1
    best = min(cost_16x16, cost_16x8, cost_8x16, cost_8x8)
    costs = (cost_16x16 - int(preset.bias_16x16 * best), cost_16x8, cost_8x16, cost_8x8)
    for mode, cost in enumerate(costs, P_16X16):
        if cost <= preset.split_margin * best:
            candidates[count].macroblock = candidates[mode].macroblock
            count += _code_residual(context, mb, count)
    return count, float(best)


@inline
def _may_split(context: Context, mb: MacroblockContext, cost: int) -> bool:
    bits = cost / bit_cost(mb)
    y = luma_origin(mb.row)
    x = luma_origin(mb.column)
    if bits > context.preset.split_bits:
        return True
    return bits > context.preset.parallax_bits and has_parallax(context.picture.warp, y, x)


@kernel
def _search(context: Context, mb: MacroblockContext, mode: Const, rows: Const, columns: Const) -> int:
    """Find a vector for each partition and return their cost. The result waits in the candidate numbered `mode`."""
    picture = context.picture
    candidates = context.candidates[mb.column + 1]
    macroblock = reset_candidate(context, mb, mode, mode).macroblock
    vector_range = allowed_vectors(context, mb.column)
    cost = int(_TYPE_BITS[mode] * bit_cost(mb))
    for block8x8 in range(4):
        if not STARTS[mode] >> block8x8 & 1:
            continue
        if mode == P_16X16:
            seeds = seeds_16x16(picture, mb)
            refinement = picture.effort.refine_16x16
        elif mode == P_8X8:
            vector_16x16 = vector_8x8(candidates[P_16X16].macroblock, 0)
            seeds = seeds_8x8(picture, mb, block8x8, vector_16x16)
            refinement = picture.effort.refine_8x8
        else:
            first = vector_8x8(candidates[P_8X8].macroblock, block8x8)
            second = vector_8x8(candidates[P_8X8].macroblock, block8x8 + (1 if mode == P_16X8 else 2))
            seeds = (first, first, second)
            refinement = context.preset.refine_halves
        target = target_for(mb, block8x8, predict_vector(macroblock, mode, block8x8, mb.neighbors), vector_range)
        match = estimate_motion(picture, target, seeds, refinement, rows, columns)
        set_partition_vector(macroblock, mode, block8x8, match.vector)
        cost += match.cost
    return cost


@kernel
def _code_residual(context: Context, mb: MacroblockContext, index: int) -> bool:
    """Code a candidate's residual. Return False if it turns out to be the skip again."""
    skip = context.candidates[mb.column + 1, P_SKIP]
    candidate = context.candidates[mb.column + 1, index]
    vector = vector_8x8(candidate.macroblock, 0)
    is_16x16 = candidate.macroblock.mode == P_16X16
    moves_as_skip = is_16x16 and same(vector, vector_8x8(skip.macroblock, 0))
    if moves_as_skip:
        store_packed(candidate.pixels, 0, load_packed(skip.pixels, 0, 6, 64))
    else:
        compensate(context.picture.reference, mb.row, mb.column, candidate)
    candidate.follows = ANY
    candidate.residual_bits = 0
    code_luma(context.scratch, candidate, mb.neighbors, quantizer_for(mb.qp, mb.lambda_))
    code_chroma(context.scratch, candidate, mb.neighbors, mb.lambda_)
    measure_distortion(context, mb, candidate)
    return candidate.macroblock.cbp != 0 or not moves_as_skip
