"""The ways of coding a macroblock that are worth offering to the trellis."""

import numpy as np

from grencoder.common.block8x8 import gather, squared_error
from grencoder.common.macroblock import Site, quarter_seeds, target_for, whole_seeds
from grencoder.common.motion import Vector, same, set_quarter_vector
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

_FEWEST_CODED_BITS = 14
"""A skip whose whole error is worth fewer bits than this is taken at once."""
_INTRA_MARGIN = 1.15
"""INTRA is tried if the survey's intra SATD is under this multiple of what motion leaves."""
_CHANGE_THRESHOLD = 30.0
"""QUANT changes when its squared relative distance from the wanted one, times SATD / QUANT, exceeds this."""


@kernel
def propose(context: Context, column: int, left: int, running: int) -> int:
    """Fill the column's candidates and return their number."""
    picture, row = context.picture, context.worker.cursor.row
    around = neighbors_of(context, column, context.candidates[column, left].macroblock)
    site = Site(row, column, _choose_quant(context, column, running), picture.multipliers[row, column], around)
    gather(picture.source, row, column, context.scratch.source)
    if context.worker.cursor.keyframe:
        return _propose_intra(context, site, 0, left)
    skip = _blank(context, site, 0, SKIP, Vector(0, 0))
    compensate(context, column, skip)
    skip.distortion = squared_error(context.scratch.source, skip.pixels, 1.0)
    if skip.distortion < _FEWEST_CODED_BITS * site.multiplier:
        return 1
    count, cost = (1, NO_MATCH) if context.refresh_due[row, column] else _propose_inter(context, site)
    if picture.findings[row, column].intra < _INTRA_MARGIN * cost:
        count = _propose_intra(context, site, count, left)
    return count


@inline
def _choose_quant(context: Context, column: int, running: int) -> int:
    """Changing the quantiser takes bits, so keep it unless it is far off for a macroblock this busy."""
    cursor = context.worker.cursor
    wanted, finding = context.picture.quantizers[cursor.row, column], context.picture.findings[cursor.row, column]
    load = (finding.intra if cursor.keyframe else min(finding.inter, finding.intra)) / wanted
    if (wanted - running) ** 2 / (wanted * running) * load < _CHANGE_THRESHOLD:
        return running
    quant = int(wanted + 0.5)
    return quant if context.plus else min(max(quant, running - 2), running + 2)


@inline
def _blank(context: Context, site: Site, index: int, mode: int, vector: Vector) -> Record:
    candidate = context.candidates[site.column + 1, index]
    macroblock = candidate.macroblock
    macroblock.mode, macroblock.quant, macroblock.cbp, candidate.block_bits = mode, site.quantizer, 0, 0
    for block in range(4):
        set_quarter_vector(macroblock, block, vector)
    return candidate


@kernel
def _propose_inter(context: Context, site: Site) -> tuple[int, int]:
    """Return the number of candidates, the skip included, and the least SATD that motion leaves."""
    picture, predictor = context.picture, predict_vector(site.around.left, 0, site.around)
    target = target_for(site, 0, predictor, allowed_vectors(context, site.column))
    match = estimate_motion(picture, target, whole_seeds(picture, site), picture.effort.whole, 16, 16)
    _blank(context, site, 1, INTER, match.vector)
    count, cost = 2, match.cost
    predicted = measure(picture.field, target, predictor, satd, 16, 16)
    if predicted.cost < context.preset.predictor_margin * match.cost and not same(predicted.vector, match.vector):
        _blank(context, site, count, INTER, predicted.vector)
        count += 1
    if context.plus and match.cost > context.preset.split_cost * site.quantizer:
        split = _blank(context, site, count, INTER4V, match.vector)
        split_cost = _search_four_vectors(context, site, split.macroblock, match.vector)
        if split_cost < match.cost:
            count, cost = count + 1, split_cost
    for index in range(1, count):
        compensate(context, site.column, context.candidates[site.column + 1, index])
        code_residual(context, context.candidates[site.column + 1, index], site.multiplier)
    return count, cost


@inline
def _search_four_vectors(context: Context, site: Site, macroblock: Record, whole: Vector) -> int:
    picture, window, cost, differs = context.picture, allowed_block_vectors(context, site.column), 0, False
    for block in range(4):
        target = target_for(site, block, predict_vector(macroblock, block, site.around), window)
        seeds = quarter_seeds(picture, site, block, whole)
        match = estimate_motion(picture, target, seeds, picture.effort.quarters, 8, 8)
        set_quarter_vector(macroblock, block, match.vector)
        cost, differs = cost + match.cost, differs or not same(match.vector, whole)
    return cost if differs else NO_MATCH


@kernel
def _propose_intra(context: Context, site: Site, count: int, left: int) -> int:
    """Annex I's other prediction modes are tried only while intra beats every inter candidate."""
    best_inter = np.inf
    for index in range(count):
        best_inter = min(best_inter, _own_cost(context.candidates[site.column + 1, index], site))
    transform_source(context.scratch)
    for intra_mode in (DC_ONLY, FROM_ABOVE, FROM_LEFT):
        if may_predict(intra_mode, site.around, site.quantizer):
            candidate = _blank(context, site, count, INTRA, Vector(0, 0))
            candidate.macroblock.intra_mode, candidate.follows = intra_mode, intra_basis(site.around.left, left)
            code_intra(context, candidate, site.around, site.multiplier)
            count += 1
            if not context.plus or _own_cost(candidate, site) > best_inter:
                break
    return count


@inline
def _own_cost(candidate: Record, site: Site) -> float:
    return candidate.distortion + site.multiplier * candidate.block_bits
