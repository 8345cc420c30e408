"""H.264's part in the row trellis.

A candidate's samples and levels are fixed when it is proposed. One that moves as a skip would and has no residual
*is* a skip after that left neighbour, and a 16x16 after any other.
"""

from grencoder.common.bit_writer import put
from grencoder.common.block8x8 import scatter
from grencoder.common.motion import same, vector_8x8
from grencoder.common.slices import code_rows
from grencoder.common.trellis import FORBIDDEN
from grencoder.h264.candidates import propose
from grencoder.h264.golomb import put_ue
from grencoder.h264.macroblock_layer import put_header, put_residual, put_samples, sends_qp
from grencoder.h264.state import ANY, I_PCM, ONE_SKIP, P_16X16, P_SKIP, Context, Neighbors, neighbors_of
from grencoder.h264.vectors import skip_vector
from grencoder.jit import Record, entry, inline, kernel

_MAX_MACROBLOCK_BITS = 3200
"""A.3.1."""


@entry
def code_slice(context: Context, first: int, end: int, keyframe: bool, qp: int) -> int:
    """Return the first row that is left."""
    run = code_rows(context, first, end, keyframe, qp, propose, link, commit) // ONE_SKIP
    if run:
        put_ue(context.worker.writer, run)
    put(context.worker.writer, 1, 1)  # rbsp_stop_one_bit
    return context.worker.cursor.row


@inline
def link(context: Context, column: int, index: int, left_index: int, carry: int) -> tuple[float, int]:
    """mb_skip_run is charged as it grows, and its first bit to the macroblock that ends it."""
    candidate = context.candidates[column + 1, index]
    cursor = context.worker.cursor
    if candidate.follows != ANY and candidate.follows != left_index:
        return FORBIDDEN, carry
    macroblock = candidate.macroblock
    lambda_ = context.picture.lambda_map[cursor.row, column]
    neighbors = neighbors_of(context, column, context.candidates[column, left_index].macroblock)
    run, running_qp = carry // ONE_SKIP, carry % ONE_SKIP
    if _is_skip(macroblock, neighbors):
        return candidate.distortion + lambda_ * (put_ue(None, run + 1) - put_ue(None, run)), carry + ONE_SKIP
    bits = put_header(None, macroblock, neighbors, cursor.keyframe, running_qp) + candidate.residual_bits
    if bits > _MAX_MACROBLOCK_BITS - 64:  # The margin is for nC, which was estimated.
        return FORBIDDEN, carry
    cost = candidate.distortion + lambda_ * (bits + int(not cursor.keyframe))
    return cost, macroblock.qp if sends_qp(macroblock) else running_qp


@kernel
def commit(context: Context, column: int, index: int, carry: int) -> int:
    candidate = context.candidates[column + 1, index]
    cursor = context.worker.cursor
    writer = context.worker.writer
    neighbors = neighbors_of(context, column, context.macroblocks[cursor.row + 1, column])
    scatter(context.picture.reconstruction, cursor.row, column, candidate.pixels)
    context.macroblocks[cursor.row + 1, column + 1] = candidate.macroblock
    macroblock = context.macroblocks[cursor.row + 1, column + 1]
    running_qp = carry % ONE_SKIP
    if _is_skip(macroblock, neighbors):
        macroblock.mode, macroblock.qp = P_SKIP, running_qp
        return carry + ONE_SKIP
    if not cursor.keyframe:
        put_ue(writer, carry // ONE_SKIP)
    put_header(writer, macroblock, neighbors, cursor.keyframe, running_qp)
    if macroblock.mode == I_PCM:
        put_samples(writer, candidate.pixels)
        return running_qp
    put_residual(writer, candidate, neighbors)
    if not sends_qp(macroblock):
        macroblock.qp = running_qp
    return macroblock.qp


@inline
def _is_skip(macroblock: Record, neighbors: Neighbors) -> bool:
    is_bare = macroblock.mode == P_16X16 and not macroblock.cbp
    return is_bare and same(vector_8x8(macroblock, 0), skip_vector(neighbors))
