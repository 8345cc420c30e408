"""The ways of coding a macroblock that are worth offering to the trellis."""

import numpy as np

from grencoder.common.block8x8 import gather
from grencoder.common.macroblock import Site
from grencoder.h264.candidate import blank
from grencoder.h264.inter_candidates import propose_inter, propose_skip
from grencoder.h264.intra_candidates import propose_intra
from grencoder.h264.macroblock_layer import PCM_BITS
from grencoder.h264.state import I_PCM, ONE_SKIP, Context, neighbors_of
from grencoder.jit import fill, inline, kernel, load_packed, store_packed

_CHANGE_THRESHOLD = 300.0
"""QP changes when its squared distance from the wanted one, times the macroblock's cost in bits, exceeds this."""
_FURTHEST_QP = 4
_NEAR_PCM_BITS = PCM_BITS - 400


@kernel
def propose(context: Context, column: int, left: int, carry: int) -> int:
    """Fill the column's candidates and return their number."""
    picture, row = context.picture, context.worker.cursor.row
    around = neighbors_of(context, column, context.candidates[column, left].macroblock)
    site = Site(row, column, _choose_qp(context, column, carry % ONE_SKIP), picture.multipliers[row, column], around)
    gather(picture.source, row, column, context.scratch.source)
    count, cost = 0, np.inf
    if not context.worker.cursor.keyframe:
        if propose_skip(context, site) < context.preset.skip_bits * site.multiplier:
            return 1
        count, cost = propose_inter(context, site)
    if picture.findings[row, column].intra < context.preset.intra_margin * cost:
        count = propose_intra(context, site, count, left, cost)
    for index in range(count):
        if context.candidates[column + 1, index].residual_bits > _NEAR_PCM_BITS:
            return _propose_pcm(context, site, count)
    return count


@inline
def _choose_qp(context: Context, column: int, running: int) -> int:
    """Changing QP takes bits, so keep it unless it is far off for a macroblock this busy."""
    picture, row = context.picture, context.worker.cursor.row
    wanted, finding = picture.quantizers[row, column], picture.findings[row, column]
    cost = finding.intra if context.worker.cursor.keyframe else min(finding.inter, finding.intra)
    distance, bits = abs(wanted - running), cost / np.sqrt(picture.multipliers[row, column])
    return running if distance < _FURTHEST_QP and distance**2 * bits < _CHANGE_THRESHOLD else int(wanted + 0.5)


@inline
def _propose_pcm(context: Context, site: Site, count: int) -> int:
    """Noise at a fine quantiser can need more bits than a macroblock may have (A.3.1)."""
    candidate = blank(context, site, count, I_PCM)
    store_packed(candidate.pixels, 0, load_packed(context.scratch.source, 0, 6, 64))
    fill(candidate.macroblock.totals, 0, 24, 16)
    candidate.macroblock.qp, candidate.distortion, candidate.residual_bits = 0, 0.0, PCM_BITS
    return count + 1
