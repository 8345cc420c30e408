"""Mode analysis: the ways of coding a macroblock that are worth offering to the trellis."""

import numpy as np

from grencoder.common.block8x8 import gather
from grencoder.common.macroblock import MacroblockContext
from grencoder.h264.inter_candidates import propose_inter, propose_skip
from grencoder.h264.intra_candidates import propose_intra
from grencoder.h264.rdo import reset_candidate
from grencoder.h264.state import I_PCM, Context, neighbors_of
from grencoder.jit import fill, inline, kernel, load_packed, store_packed

_CHANGE_THRESHOLD = 2000.0
"""QP changes when its squared distance from the wanted one, times the macroblock's cost in bits, exceeds this."""
_MAX_QP_DISTANCE = 4
_PCM_BITS = 384 * 8
_NEAR_PCM_BITS = _PCM_BITS - 400


@kernel
def propose(context: Context, column: int, left: int, running_qp: int) -> int:
    """Fill the column's candidates and return their number."""
    picture = context.picture
    row = context.worker.cursor.row
    neighbors = neighbors_of(context, column, context.candidates[column, left].macroblock)
    qp = _choose_qp(context, column, running_qp)
    mb = MacroblockContext(row, column, qp, picture.lambda_map[row, column], neighbors)
    gather(picture.source, row, column, context.scratch.source)
    count, cost = 0, np.inf
    if not context.worker.cursor.keyframe:
        if propose_skip(context, mb, left) < context.preset.skip_bits * mb.lambda_:
            return 1
        count, cost = propose_inter(context, mb)
    if picture.mb_costs[row, column].intra < context.preset.intra_margin * cost:
        count = propose_intra(context, mb, count, left, cost)
    for index in range(count):
        if context.candidates[column + 1, index].residual_bits > _NEAR_PCM_BITS:
            return _propose_pcm(context, mb, count)
    return count


@inline
def _choose_qp(context: Context, column: int, running_qp: int) -> int:
    """Changing QP takes bits, so keep it unless it is far off for a macroblock this busy."""
    picture = context.picture
    row = context.worker.cursor.row
    wanted, mb_cost = picture.qp_map[row, column], picture.mb_costs[row, column]
    cost = mb_cost.intra if context.worker.cursor.keyframe else min(mb_cost.inter, mb_cost.intra)
    distance = abs(wanted - running_qp)
    bits = cost / np.sqrt(picture.lambda_map[row, column])
    return running_qp if distance < _MAX_QP_DISTANCE and distance**2 * bits < _CHANGE_THRESHOLD else int(wanted + 0.5)


@inline
def _propose_pcm(context: Context, mb: MacroblockContext, count: int) -> int:
    """Noise at a fine quantiser can need more bits than a macroblock may have (A.3.1)."""
    candidate = reset_candidate(context, mb, count, I_PCM)
    store_packed(candidate.pixels, 0, load_packed(context.scratch.source, 0, 6, 64))
    fill(candidate.macroblock.total_coeff, 0, 32, 16)
    candidate.macroblock.cbp = 47
    candidate.macroblock.qp = 0
    candidate.distortion = 0.0
    candidate.residual_bits = _PCM_BITS
    return count + 1
