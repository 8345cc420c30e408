"""Candidates with motion. Partitionings are searched and ranked by SATD; only the best few are coded."""

import numpy as np

from grencoder.common.depth_mv import has_parallax
from grencoder.common.macroblock import MacroblockContext, bit_cost
from grencoder.common.motion import clamp_vector
from grencoder.common.pixels import satd
from grencoder.common.planes import luma_origin
from grencoder.common.search import NO_MATCH
from grencoder.h264.inter import compensate
from grencoder.h264.partitions import search_partitions
from grencoder.h264.rdo import measure_distortion, reset_candidate
from grencoder.h264.residual import code_chroma, code_inter_luma
from grencoder.h264.state import ANY, DIRECT, P_8X8, P_8X16, P_16X8, P_16X16, SKIP, Context
from grencoder.h264.vectors import allowed_vectors, set_direct_motion, set_partition_motion, skip_vector
from grencoder.jit import Record, bitmask, inline, kernel, load_packed, store_packed


@inline
def propose_skip(context: Context, mb: MacroblockContext, left: int) -> float:
    """Make the first candidate, and return its distortion. That is infinite if a skip is out of the question."""
    skip = reset_candidate(context, mb, SKIP, DIRECT if context.lists.sizes[1] else P_16X16)
    if skip.macroblock.mode == DIRECT:
        skip.follows = left
        if not set_direct_motion(context, mb.column, skip.macroblock, mb.neighbors):
            skip.distortion = np.inf
            return np.inf
    else:
        vector = clamp_vector(skip_vector(mb.neighbors), allowed_vectors(context, mb.column))
        set_partition_motion(skip.macroblock, P_16X16, 0, 0, vector)
    compensate(context, mb.column, skip)
    measure_distortion(context, mb, skip)
    return skip.distortion


@kernel
def propose_inter(context: Context, mb: MacroblockContext) -> tuple[int, float]:
    """Return the number of candidates, the skip included, and the least cost that motion leaves."""
    preset = context.preset
    candidates = context.candidates[mb.column + 1]
    cost_direct = _direct_cost(context, candidates[SKIP])
    cost_16x16 = search_partitions(context, mb, P_16X16, 16, 16)
    cost_8x8 = cost_16x8 = cost_8x16 = NO_MATCH
    if _may_split(context, mb, min(cost_16x16, cost_direct)):
        cost_8x8 = search_partitions(context, mb, P_8X8, 8, 8)
    if cost_8x8 < preset.halves_margin * cost_16x16:
        cost_16x8 = search_partitions(context, mb, P_16X8, 8, 16)
        cost_8x16 = search_partitions(context, mb, P_8X16, 16, 8)
    count = 1
    best = min(cost_16x16, cost_16x8, cost_8x16, cost_8x8, cost_direct)
    bias = int(preset.bias_16x16 * best)
    for mode, cost in enumerate((cost_16x16 - bias, cost_16x8, cost_8x16, cost_8x8, cost_direct - bias), P_16X16):
        if cost <= preset.split_margin * best:
            candidates[count].macroblock = candidates[SKIP if mode == DIRECT else mode].macroblock
            candidates[count].follows = candidates[SKIP].follows if mode == DIRECT else ANY
            count += _code_residual(context, mb, count)
    return count, float(best)


@inline
def _direct_cost(context: Context, skip: Record) -> int:
    if skip.macroblock.mode != DIRECT or skip.distortion == np.inf:
        return NO_MATCH
    cost = 0
    for block8x8 in range(4):
        cost += satd(load_packed(context.scratch.source, block8x8, 8, 8), load_packed(skip.pixels, block8x8, 8, 8))
    return cost


@inline
def _may_split(context: Context, mb: MacroblockContext, cost: int) -> bool:
    bits = cost / bit_cost(mb)
    y = luma_origin(mb.row)
    x = luma_origin(mb.column)
    if bits > context.preset.split_bits:
        return True
    return bits > context.preset.parallax_bits and has_parallax(context.picture.warp, context.lists.slots[0, 0], y, x)


@kernel
def _code_residual(context: Context, mb: MacroblockContext, index: int) -> bool:
    """Code a candidate's residual. Return False if it turns out to be the skip again."""
    skip = context.candidates[mb.column + 1, SKIP]
    candidate = context.candidates[mb.column + 1, index]
    moves_as_skip = skip.distortion < np.inf and _moves_alike(candidate.macroblock, skip.macroblock)
    if moves_as_skip:
        store_packed(candidate.pixels, 0, load_packed(skip.pixels, 0, 6, 64))
    else:
        compensate(context, mb.column, candidate)
    candidate.residual_bits = 0
    code_inter_luma(context, candidate, mb)
    code_chroma(context, candidate, mb)
    if moves_as_skip and not candidate.macroblock.cbp:
        return False
    measure_distortion(context, mb, candidate)
    return True


@inline
def _moves_alike(first: Record, second: Record) -> bool:
    other_picture = load_packed(first.ref_idx, 0, 1, 8) != load_packed(second.ref_idx, 0, 1, 8)
    other_x = load_packed(first.vector_x, 0, 1, 8) != load_packed(second.vector_x, 0, 1, 8)
    other_y = load_packed(first.vector_y, 0, 1, 8) != load_packed(second.vector_y, 0, 1, 8)
    return bitmask(other_picture | other_x | other_y) == 0
