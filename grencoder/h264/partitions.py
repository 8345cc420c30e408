"""Motion estimation for one partitioning of a macroblock: each partition's lists, references and vectors."""

import numpy as np

from grencoder.common.macroblock import MacroblockContext, bit_cost, preanalysis_vector, target_for, touching_vectors
from grencoder.common.motion import Vector, predict_luma, set_vector_8x8, vector_8x8
from grencoder.common.motion_estimation import Seeds, estimate_motion
from grencoder.common.pixels import average, satd
from grencoder.common.planes import luma_origin
from grencoder.common.search import NO_MATCH, vector_cost
from grencoder.h264.rdo import reset_candidate
from grencoder.h264.state import P_8X8, P_16X8, P_16X16, UNUSED, Context
from grencoder.h264.vectors import STARTS, allowed_vectors, predict_vector, set_mvd, set_partition_motion
from grencoder.jit import Const, Record, inline, kernel, load

_TYPE_BITS = np.array([0, 0, 2, 2, 8])
"""What each partitioning's mb_type costs beyond that of 16x16."""
_REF_IDX_BITS = np.array([0, 2, 3, 4])
_BI_BITS = 2
_OLDER_REFERENCE_BITS = 30.0
"""An older reference is searched where the newer ones leave a cost worth more than this."""
_REFINE_MARGIN = 1.2
"""A match in it is refined in full if it costs under this multiple of theirs..."""
_SPLIT_MARGIN = 1.3
"""...and 8x8 partitions are searched in it if 16x16 cost under this multiple of the best."""
_WHOLE = 4
"""The place of the 16x16 vector in a `SEARCH_RESULT`."""


@kernel
def search_partitions(context: Context, mb: MacroblockContext, mode: Const, rows: Const, columns: Const) -> int:
    """Return the partitioning's cost. The result waits in the candidate numbered `mode`.

    16x16 must be searched first, and 8x8 before the halves, since each starts from what the others found.
    """
    macroblock = reset_candidate(context, mb, mode, mode).macroblock
    cost = int(_TYPE_BITS[mode] * bit_cost(mb))
    for block8x8 in range(4):
        if not STARTS[mode] >> block8x8 & 1:
            continue
        cost_l0 = cost_l1 = NO_MATCH
        bi_cost = int(_BI_BITS * bit_cost(mb))
        for motion in range(block8x8, 8 if context.lists.sizes[1] else 4, 4):
            list_cost, motion_cost = _search_list(context, mb, macroblock, motion, mode, rows, columns)
            cost_l0, cost_l1 = (list_cost, cost_l1) if motion < 4 else (cost_l0, list_cost)
            bi_cost += motion_cost
        if context.lists.sizes[1]:
            bi_cost += _bi_prediction_error(context, mb, macroblock, block8x8, rows, columns)
            if bi_cost < min(cost_l0, cost_l1):
                cost += bi_cost
                continue
            dropped = 4 + block8x8 if cost_l0 <= cost_l1 else block8x8
            set_partition_motion(macroblock, mode, dropped, UNUSED, Vector(0, 0))
            set_mvd(macroblock.mvd, mode, dropped, 0, 0)
        cost += min(cost_l0, cost_l1)
    return cost


@inline
def _search_list(
    context: Context, mb: MacroblockContext, macroblock: Record, motion: int, mode: Const, rows: Const, columns: Const
) -> tuple[int, int]:
    """Give a partition its best motion in one list. Return its cost, and the part of that which is for bits."""
    picture, preset = context.picture, context.preset
    which, block8x8 = motion >> 2, motion & 3
    vector_range = allowed_vectors(context, mb.column)
    if mode == P_16X16:
        refinement = picture.effort.refine_16x16
    else:
        refinement = picture.effort.refine_8x8 if mode == P_8X8 else preset.refine_halves
    best, motion_cost = NO_MATCH, 0
    for ref_idx in range(context.lists.sizes[which]):
        found = context.scratch.found[which, ref_idx]
        if not _is_promising(context, mb, motion, ref_idx, best, mode):
            if mode == P_16X16:
                found.cost = NO_MATCH
            continue
        predictor = predict_vector(macroblock, mode, motion, ref_idx, mb.neighbors)
        target = target_for(mb, block8x8, context.lists.slots[which, ref_idx], predictor, vector_range)
        ref_cost = int(_REF_IDX_BITS[ref_idx] * bit_cost(mb))
        seeds = _seeds(context, mb, motion, ref_idx, mode)
        limit = int(_REFINE_MARGIN * best) - ref_cost
        match = estimate_motion(picture, target, seeds, refinement, limit, rows, columns)
        if mode == P_16X16:
            found.cost = match.cost + ref_cost
            for place in range(_WHOLE + 1):
                set_vector_8x8(found, place, match.vector)
        elif mode == P_8X8:
            set_vector_8x8(found, block8x8, match.vector)
        if match.cost + ref_cost < best:
            best = match.cost + ref_cost
            motion_cost = vector_cost(picture.search_planes, target, match.vector) + ref_cost
            set_partition_motion(macroblock, mode, motion, ref_idx, match.vector)
            set_mvd(macroblock.mvd, mode, motion, match.vector.x - predictor.x, match.vector.y - predictor.y)
    if mode == P_8X8:
        context.scratch.best_ref_idx[motion] = macroblock.ref_idx[motion]
    return best, motion_cost


@inline
def _is_promising(context: Context, mb: MacroblockContext, motion: int, ref_idx: int, best: int, mode: Const) -> bool:
    """16x16 tries older references where the newer leave much. 8x8 tries those that came close, and halves theirs."""
    scratch = context.scratch
    if mode == P_16X16:
        return best > _OLDER_REFERENCE_BITS * bit_cost(mb)
    if mode == P_8X8:
        found = scratch.found[motion >> 2]
        least = found[0].cost
        for other in range(1, context.lists.sizes[motion >> 2]):
            least = min(least, found[other].cost)
        return found[ref_idx].cost <= _SPLIT_MARGIN * least
    return ref_idx == scratch.best_ref_idx[motion] or ref_idx == scratch.best_ref_idx[_other_in_half(motion, mode)]


@inline
def _seeds(context: Context, mb: MacroblockContext, motion: int, ref_idx: int, mode: Const) -> Seeds:
    picture = context.picture
    which, block8x8 = motion >> 2, motion & 3
    slot = context.lists.slots[which, ref_idx]
    found = context.scratch.found[which, ref_idx]
    if mode == P_16X16:
        analyzed = preanalysis_vector(picture, mb, slot, 0, 0)
        if ref_idx == 0:
            return analyzed, vector_8x8(mb.neighbors.left, motion + 1), vector_8x8(mb.neighbors.above, motion + 2)
        nearest = vector_8x8(context.scratch.found[which, 0], _WHOLE)
        ratio = context.lists.distances[which, ref_idx] / context.lists.distances[which, 0]
        continued = Vector(int(ratio * nearest.x), int(ratio * nearest.y))
        return analyzed, continued, continued
    if mode == P_8X8:
        beside, above_or_below = touching_vectors(picture, mb, slot, block8x8)
        return vector_8x8(found, _WHOLE), beside, above_or_below
    return vector_8x8(found, block8x8), vector_8x8(found, block8x8), vector_8x8(found, _other_in_half(block8x8, mode))


@inline
def _other_in_half(block8x8: int, mode: int) -> int:
    return block8x8 + (1 if mode == P_16X8 else 2)


@inline
def _bi_prediction_error(
    context: Context, mb: MacroblockContext, macroblock: Record, block8x8: int, rows: Const, columns: Const
) -> int:
    picture = context.picture
    y, x = luma_origin(mb.row) + 8 * (block8x8 >> 1), luma_origin(mb.column) + 8 * (block8x8 & 1)
    past = picture.reference.luma[context.lists.slots[0, macroblock.ref_idx[block8x8]]]
    future = picture.reference.luma[context.lists.slots[1, 0]]
    from_past = predict_luma(past, y, x, vector_8x8(macroblock, block8x8), rows, columns)
    from_future = predict_luma(future, y, x, vector_8x8(macroblock, 4 + block8x8), rows, columns)
    return satd(load(picture.source.luma, y, x, rows, columns), average(from_past, from_future))
