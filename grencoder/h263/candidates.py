"""Mode analysis: the ways of coding a macroblock that are worth offering to the trellis."""

import numpy as np

from grencoder.common.block8x8 import gather, squared_error
from grencoder.common.macroblock import MacroblockContext, preanalysis_vector, target_for, touching_vectors
from grencoder.common.motion import Vector, same, set_vector_8x8, vector_8x8
from grencoder.common.motion_estimation import estimate_motion
from grencoder.common.pixels import satd
from grencoder.common.search import NO_MATCH, measure
from grencoder.h263.inter import code_residual, compensate
from grencoder.h263.intra import code_intra, may_predict, transform_source
from grencoder.h263.state import (
    DC_ONLY,
    FROM_ABOVE,
    FROM_LEFT,
    INTER,
    INTER4V,
    INTRA,
    SKIP,
    Context,
    intra_basis,
    neighbors_of,
)
from grencoder.h263.vectors import allowed_block_vectors, allowed_vectors, predict_vector
from grencoder.jit import Record, inline, kernel

_MIN_CODED_BITS = 14
"""A skip whose whole error is worth fewer bits than this is taken at once."""
_INTRA_MARGIN = 1.15
"""INTRA is tried if the pre-analysis's intra SATD is under this multiple of what motion leaves."""
_CHANGE_THRESHOLD = 30.0
"""QUANT changes when its squared relative distance from the wanted one, times SATD / QUANT, exceeds this."""


@kernel
def propose(context: Context, column: int, left: int, running_quant: int) -> int:
    """Fill the column's candidates and return their number."""
    picture = context.picture
    row = context.worker.cursor.row
    neighbors = neighbors_of(context, column, context.candidates[column, left].macroblock)
    quant = _choose_quant(context, column, running_quant)
    mb = MacroblockContext(row, column, quant, picture.lambda_map[row, column], neighbors)
    gather(picture.source, row, column, context.scratch.source)
    if context.worker.cursor.keyframe:
        return _propose_intra(context, mb, 0, left)
    skip = _reset_candidate(context, mb, 0, SKIP, Vector(0, 0))
    compensate(context, column, skip)
    skip.distortion = squared_error(context.scratch.source, skip.pixels)
    if skip.distortion < _MIN_CODED_BITS * mb.lambda_:
        return 1
    count, cost = (1, NO_MATCH) if context.refresh_due[row, column] else _propose_inter(context, mb)
    if picture.mb_costs[row, column].intra < _INTRA_MARGIN * cost:
        count = _propose_intra(context, mb, count, left)
    return count


@inline
def _choose_quant(context: Context, column: int, running_quant: int) -> int:
    """Changing the quantiser takes bits, so keep it unless it is far off for a macroblock this busy."""
    cursor = context.worker.cursor
    wanted = context.picture.qp_map[cursor.row, column]
    mb_cost = context.picture.mb_costs[cursor.row, column]
    load = (mb_cost.intra if cursor.keyframe else min(mb_cost.inter, mb_cost.intra)) / wanted
    if (wanted - running_quant) ** 2 / (wanted * running_quant) * load < _CHANGE_THRESHOLD:
        return running_quant
    quant = int(wanted + 0.5)
    return quant if context.plus else min(max(quant, running_quant - 2), running_quant + 2)


@inline
def _reset_candidate(context: Context, mb: MacroblockContext, index: int, mode: int, vector: Vector) -> Record:
    candidate = context.candidates[mb.column + 1, index]
    macroblock = candidate.macroblock
    macroblock.mode = mode
    macroblock.quant = mb.qp
    macroblock.cbp = 0
    candidate.block_bits = 0
    for block in range(4):
        set_vector_8x8(macroblock, block, vector)
    return candidate


@kernel
def _propose_inter(context: Context, mb: MacroblockContext) -> tuple[int, int]:
    """Return the number of candidates, the skip included, and the least SATD that motion leaves."""
    picture = context.picture
    predictor = predict_vector(mb.neighbors.left, 0, mb.neighbors)
    target = target_for(mb, 0, 0, predictor, allowed_vectors(context, mb.column))
    seeds = (
        preanalysis_vector(picture, mb, 0, 0, 0),
        vector_8x8(mb.neighbors.left, 1),
        vector_8x8(mb.neighbors.above, 2),
    )
    match = estimate_motion(picture, target, seeds, picture.effort.refine_16x16, NO_MATCH, 16, 16)
    _reset_candidate(context, mb, 1, INTER, match.vector)
    count, cost = 2, match.cost
    predicted = measure(picture.search_planes, target, predictor, satd, 16, 16)
    if predicted.cost < context.preset.predictor_margin * match.cost and not same(predicted.vector, match.vector):
        _reset_candidate(context, mb, count, INTER, predicted.vector)
        count += 1
    if context.plus and match.cost > context.preset.split_cost * mb.qp:
        split = _reset_candidate(context, mb, count, INTER4V, match.vector)
        split_cost = _search_four_vectors(context, mb, split.macroblock, match.vector)
        if split_cost < match.cost:
            count, cost = count + 1, split_cost
    for index in range(1, count):
        compensate(context, mb.column, context.candidates[mb.column + 1, index])
        code_residual(context, context.candidates[mb.column + 1, index], mb.lambda_)
    return count, cost


@inline
def _search_four_vectors(context: Context, mb: MacroblockContext, macroblock: Record, vector_16x16: Vector) -> int:
    picture = context.picture
    vector_range = allowed_block_vectors(context, mb.column)
    cost = 0
    differs = False
    for block in range(4):
        target = target_for(mb, block, 0, predict_vector(macroblock, block, mb.neighbors), vector_range)
        beside, above_or_below = touching_vectors(picture, mb, 0, block)
        seeds = vector_16x16, beside, above_or_below
        match = estimate_motion(picture, target, seeds, picture.effort.refine_8x8, NO_MATCH, 8, 8)
        set_vector_8x8(macroblock, block, match.vector)
        cost = cost + match.cost
        differs = differs or not same(match.vector, vector_16x16)
    return cost if differs else NO_MATCH


@kernel
def _propose_intra(context: Context, mb: MacroblockContext, count: int, left: int) -> int:
    """Annex I's other prediction modes are tried only while intra beats every inter candidate."""
    best_inter = np.inf
    for index in range(count):
        best_inter = min(best_inter, _own_cost(context.candidates[mb.column + 1, index], mb))
    transform_source(context.scratch)
    for intra_mode in (DC_ONLY, FROM_ABOVE, FROM_LEFT):
        if may_predict(intra_mode, mb.neighbors, mb.qp):
            candidate = _reset_candidate(context, mb, count, INTRA, Vector(0, 0))
            candidate.macroblock.intra_mode = intra_mode
            candidate.follows = intra_basis(mb.neighbors.left, left)
            code_intra(context, candidate, mb.neighbors, mb.lambda_)
            count += 1
            if not context.plus or _own_cost(candidate, mb) > best_inter:
                break
    return count


@inline
def _own_cost(candidate: Record, mb: MacroblockContext) -> float:
    return candidate.distortion + mb.lambda_ * candidate.block_bits
