"""Candidates with motion. Partitionings are searched and ranked by SATD; only the best few are coded."""

import numpy as np

from grencoder.common.depth_mv import has_parallax
from grencoder.common.macroblock import Site, bit_cost, quarter_seeds, target_for, whole_seeds
from grencoder.common.motion import confine, quarter_vector, same
from grencoder.common.motion_estimation import estimate_motion
from grencoder.common.planes import luma_origin
from grencoder.common.search import NO_MATCH
from grencoder.h264.candidate import blank, measure_distortion
from grencoder.h264.inter import compensate
from grencoder.h264.quantize import quantizer_for
from grencoder.h264.residual import code_chroma, code_luma
from grencoder.h264.state import ANY, P_8X8, P_8X16, P_16X8, P_16X16, P_SKIP, Context
from grencoder.h264.vectors import STARTS, allowed_vectors, predict_vector, set_partition_vector, skip_vector
from grencoder.jit import Const, inline, kernel, load_packed, store_packed

_TYPE_BITS = np.array([0, 0, 2, 2, 8])
"""What each partitioning's mb_type costs beyond that of 16x16."""


@inline
def propose_skip(context: Context, site: Site) -> float:
    """Make the first candidate, and return its distortion."""
    skip = blank(context, site, P_SKIP, P_16X16)
    vector = confine(skip_vector(site.around), allowed_vectors(context, site.column))
    set_partition_vector(skip.macroblock, P_16X16, 0, vector)
    compensate(context.picture.reference, site.row, site.column, skip)
    measure_distortion(context, site, skip)
    return skip.distortion


@kernel
def propose_inter(context: Context, site: Site) -> tuple[int, float]:
    """Return the number of candidates, the skip included, and the least cost that motion leaves."""
    preset, candidates = context.preset, context.candidates[site.column + 1]
    whole = _search(context, site, P_16X16, 16, 16)
    quarters = _search(context, site, P_8X8, 8, 8) if _may_split(context, site, whole) else NO_MATCH
    wide = tall = NO_MATCH
    if quarters < preset.halves_margin * whole:
        wide, tall = _search(context, site, P_16X8, 8, 16), _search(context, site, P_8X16, 16, 8)
    count, best = 1, min(whole, wide, tall, quarters)
    for mode, cost in enumerate((whole - int(preset.whole_favor * best), wide, tall, quarters), P_16X16):
        if cost <= preset.split_margin * best:
            candidates[count].macroblock = candidates[mode].macroblock
            count += _code(context, site, count)
    return count, float(best)


@inline
def _may_split(context: Context, site: Site, cost: int) -> bool:
    bits, y, x = cost / bit_cost(site), luma_origin(site.row), luma_origin(site.column)
    if bits > context.preset.split_bits:
        return True
    return bits > context.preset.parallax_bits and has_parallax(context.picture.warp, y, x)


@kernel
def _search(context: Context, site: Site, mode: Const, rows: Const, columns: Const) -> int:
    """Find a vector for each partition and return their cost. The result waits in the candidate numbered `mode`."""
    picture, candidates = context.picture, context.candidates[site.column + 1]
    macroblock, window = blank(context, site, mode, mode).macroblock, allowed_vectors(context, site.column)
    cost = int(_TYPE_BITS[mode] * bit_cost(site))
    for quarter in range(4):
        if not STARTS[mode] >> quarter & 1:
            continue
        if mode == P_16X16:
            seeds, refinement = whole_seeds(picture, site), picture.effort.whole
        elif mode == P_8X8:
            whole = quarter_vector(candidates[P_16X16].macroblock, 0)
            seeds, refinement = quarter_seeds(picture, site, quarter, whole), picture.effort.quarters
        else:
            first = quarter_vector(candidates[P_8X8].macroblock, quarter)
            second = quarter_vector(candidates[P_8X8].macroblock, quarter + (1 if mode == P_16X8 else 2))
            seeds, refinement = (first, first, second), context.preset.halves
        target = target_for(site, quarter, predict_vector(macroblock, mode, quarter, site.around), window)
        match = estimate_motion(picture, target, seeds, refinement, rows, columns)
        set_partition_vector(macroblock, mode, quarter, match.vector)
        cost += match.cost
    return cost


@kernel
def _code(context: Context, site: Site, index: int) -> bool:
    """Code a candidate's residual. Return False if it turns out to be the skip again."""
    skip, candidate = context.candidates[site.column + 1, P_SKIP], context.candidates[site.column + 1, index]
    vector, is_whole = quarter_vector(candidate.macroblock, 0), candidate.macroblock.mode == P_16X16
    moves_as_skip = is_whole and same(vector, quarter_vector(skip.macroblock, 0))
    if moves_as_skip:
        store_packed(candidate.pixels, 0, load_packed(skip.pixels, 0, 6, 64))
    else:
        compensate(context.picture.reference, site.row, site.column, candidate)
    candidate.follows, candidate.residual_bits = ANY, 0
    code_luma(context.scratch, candidate, site.around, quantizer_for(site.quantizer, site.multiplier))
    code_chroma(context.scratch, candidate, site.around, site.multiplier)
    measure_distortion(context, site, candidate)
    return candidate.macroblock.cbp != 0 or not moves_as_skip
