"""H.264's part in the row trellis.

A candidate's samples and levels are fixed when it is proposed. In a P slice, one that moves as a skip would and has no
residual *is* a skip after that left neighbour, and a 16x16 after any other.

Beside the running QP, the carry holds the length of the skip run in CAVLC, and in CABAC what the last macroblock did.
CABAC prices a whole row at the states that its contexts have at the row's start.
"""

from grencoder.common.bit_writer import BitWriter, put
from grencoder.common.block8x8 import scatter
from grencoder.common.motion import same, vector_8x8
from grencoder.common.slices import code_rows
from grencoder.common.trellis import FORBIDDEN
from grencoder.h264 import cabac, cabac_macroblock, cavlc_macroblock
from grencoder.h264.cabac_rdoq import tabulate_significance
from grencoder.h264.candidates import propose
from grencoder.h264.golomb import put_ue
from grencoder.h264.state import (
    ANY,
    CARRY_QPS,
    DIRECT,
    I_PCM,
    P_16X16,
    SKIP,
    Context,
    Neighbors,
    is_inter,
    neighbors_of,
    sends_qp,
)
from grencoder.h264.vectors import skip_vector
from grencoder.jit import Record, copy, entry, fill, inline, kernel

_MAX_MACROBLOCK_BITS = 3200 - 64
"""A.3.1, less a margin for the contexts, which were estimated."""
_SKIPPED, _CHANGED_QP = 1, 2


@entry
def code_slice(context: Context, first: int, end: int, keyframe: bool, qp: int) -> int:
    """Return the first row that is left."""
    writer = context.worker.writer
    if context.sequence.cabac:
        cabac.start_slice(writer, context.scratch.cabac, keyframe, qp)
    skip_run = code_rows(context, first, end, keyframe, qp, _propose, link, commit) // CARRY_QPS
    if context.sequence.cabac:
        cabac.put_terminate(writer, context.scratch.cabac, True)  # end_of_slice_flag, and rbsp_stop_one_bit
    else:
        if skip_run:
            put_ue(writer, skip_run)
        put(writer, 1, 1)  # rbsp_stop_one_bit
    return context.worker.cursor.row


@inline
def _propose(context: Context, column: int, left: int, carry: int) -> int:
    if column == 0 and context.sequence.cabac:
        tabulate_significance(context.scratch)
    return propose(context, column, left, carry % CARRY_QPS)


@inline
def link(context: Context, column: int, index: int, left_index: int, carry: int) -> tuple[float, int]:
    candidate = context.candidates[column + 1, index]
    if candidate.follows != ANY and candidate.follows != left_index:
        return FORBIDDEN, carry
    macroblock = candidate.macroblock
    neighbors = neighbors_of(context, column, context.candidates[column, left_index].macroblock)
    is_skipped = _is_skip(context, macroblock, neighbors)
    if context.sequence.cabac:
        bits = _put_cabac_header(None, context, macroblock, neighbors, is_skipped, carry)
    else:
        bits = _count_cavlc_header(context, macroblock, neighbors, is_skipped, carry)
    bits += candidate.residual_bits
    if bits > _MAX_MACROBLOCK_BITS:
        return FORBIDDEN, carry
    cost = candidate.distortion + context.picture.lambda_map[context.worker.cursor.row, column] * bits
    return cost, _next_carry(context, macroblock, is_skipped, carry)


@kernel
def commit(context: Context, column: int, index: int, carry: int) -> int:
    candidate = context.candidates[column + 1, index]
    row = context.worker.cursor.row
    neighbors = neighbors_of(context, column, context.macroblocks[row + 1, column])
    scatter(context.picture.reconstruction, row, column, candidate.pixels)
    context.macroblocks[row + 1, column + 1] = candidate.macroblock
    macroblock = context.macroblocks[row + 1, column + 1]
    is_skipped = _is_skip(context, macroblock, neighbors)
    if context.sequence.cabac:
        _write_cabac(context, column, candidate, neighbors, is_skipped, carry)
    elif not is_skipped:
        _write_cavlc(context, candidate, neighbors, carry)
    carry = _next_carry(context, macroblock, is_skipped, carry)
    if macroblock.mode != I_PCM:
        macroblock.qp = carry % CARRY_QPS
    if is_skipped:
        macroblock.mode = SKIP
        fill(macroblock.mvd, 0, 16, 0)
    elif is_inter(macroblock) and macroblock.mode != DIRECT:
        copy(macroblock.mvd, context.scratch.mvd)
    return carry


@inline
def _is_skip(context: Context, macroblock: Record, neighbors: Neighbors) -> bool:
    if macroblock.cbp:
        return False
    if context.lists.sizes[1]:
        return macroblock.mode == DIRECT
    is_from_nearest = macroblock.mode == P_16X16 and macroblock.ref_idx[0] == 0
    return is_from_nearest and same(vector_8x8(macroblock, 0), skip_vector(neighbors))


@inline
def _next_carry(context: Context, macroblock: Record, is_skipped: bool, carry: int) -> int:
    running_qp = carry % CARRY_QPS
    if is_skipped:
        return running_qp + CARRY_QPS * _SKIPPED if context.sequence.cabac else carry + CARRY_QPS
    if not sends_qp(macroblock) or macroblock.qp == running_qp:
        return running_qp
    return macroblock.qp + CARRY_QPS * _CHANGED_QP if context.sequence.cabac else macroblock.qp


@inline
def _count_cavlc_header(
    context: Context, macroblock: Record, neighbors: Neighbors, is_skipped: bool, carry: int
) -> float:
    """mb_skip_run is charged as it grows, and its first bit to the macroblock that ends it."""
    run = carry // CARRY_QPS
    if is_skipped:
        return put_ue(None, run + 1) - put_ue(None, run)
    bits = cavlc_macroblock.put_header(None, context, macroblock, neighbors, carry % CARRY_QPS)
    return bits + int(not context.worker.cursor.keyframe)


@inline
def _write_cavlc(context: Context, candidate: Record, neighbors: Neighbors, carry: int) -> None:
    writer = context.worker.writer
    if not context.worker.cursor.keyframe:
        put_ue(writer, carry // CARRY_QPS)  # mb_skip_run
    cavlc_macroblock.put_header(writer, context, candidate.macroblock, neighbors, carry % CARRY_QPS)
    if candidate.macroblock.mode == I_PCM:
        cavlc_macroblock.put_samples(writer, candidate.pixels)
    else:
        cavlc_macroblock.put_residual(writer, candidate, neighbors)


@inline
def _put_cabac_header(
    writer: BitWriter | None, context: Context, macroblock: Record, neighbors: Neighbors, is_skipped: bool, carry: int
) -> float:
    last_did, running_qp = carry // CARRY_QPS, carry % CARRY_QPS
    bits = 0.0
    if not context.worker.cursor.keyframe:
        bits += cabac_macroblock.put_skip_flag(writer, context, neighbors, last_did == _SKIPPED, is_skipped)
    if not is_skipped:
        bits += cabac_macroblock.put_header(writer, context, macroblock, neighbors, running_qp, last_did == _CHANGED_QP)
    return bits


@inline
def _write_cabac(
    context: Context, column: int, candidate: Record, neighbors: Neighbors, is_skipped: bool, carry: int
) -> None:
    writer, cursor = context.worker.writer, context.worker.cursor
    coder = context.scratch.cabac
    if column or cursor.row > cursor.first_row:
        cabac.put_terminate(writer, coder, False)  # the last macroblock's end_of_slice_flag
    _put_cabac_header(writer, context, candidate.macroblock, neighbors, is_skipped, carry)
    if candidate.macroblock.mode == I_PCM:
        cavlc_macroblock.put_samples(writer, candidate.pixels)
        cabac.start_engine(coder)
    elif not is_skipped:
        cabac_macroblock.put_residual(writer, coder, candidate, neighbors)
