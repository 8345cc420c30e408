"""H.264's part in the row trellis.

A candidate's samples and levels are fixed when it is proposed. One that moves as a skip would and has no residual
*is* a skip after that left neighbour, and a 16x16 after any other.
"""

from grencoder.common.bit_writer import put
from grencoder.common.block8x8 import scatter
from grencoder.common.motion import quarter_vector, same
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
        put_ue(context.worker.sink, run)
    put(context.worker.sink, 1, 1)  # rbsp_stop_one_bit
    return context.worker.cursor.row


@inline
def link(context: Context, column: int, index: int, left_index: int, carry: int) -> tuple[float, int]:
    """mb_skip_run is charged as it grows, and its first bit to the macroblock that ends it."""
    candidate, cursor = context.candidates[column + 1, index], context.worker.cursor
    if candidate.follows != ANY and candidate.follows != left_index:
        return FORBIDDEN, carry
    macroblock, multiplier = candidate.macroblock, context.picture.multipliers[cursor.row, column]
    around = neighbors_of(context, column, context.candidates[column, left_index].macroblock)
    run, running = carry // ONE_SKIP, carry % ONE_SKIP
    if _is_skip(macroblock, around):
        return candidate.distortion + multiplier * (put_ue(None, run + 1) - put_ue(None, run)), carry + ONE_SKIP
    bits = put_header(None, macroblock, around, cursor.keyframe, running) + candidate.residual_bits
    if bits > _MAX_MACROBLOCK_BITS - 64:  # The margin is for nC, which was estimated.
        return FORBIDDEN, carry
    cost = candidate.distortion + multiplier * (bits + int(not cursor.keyframe))
    return cost, macroblock.qp if sends_qp(macroblock) else running


@kernel
def commit(context: Context, column: int, index: int, carry: int) -> int:
    candidate, cursor, sink = context.candidates[column + 1, index], context.worker.cursor, context.worker.sink
    around = neighbors_of(context, column, context.macroblocks[cursor.row + 1, column])
    scatter(context.picture.reconstruction, cursor.row, column, candidate.pixels)
    context.macroblocks[cursor.row + 1, column + 1] = candidate.macroblock
    macroblock, running = context.macroblocks[cursor.row + 1, column + 1], carry % ONE_SKIP
    if _is_skip(macroblock, around):
        macroblock.mode, macroblock.qp = P_SKIP, running
        return carry + ONE_SKIP
    if not cursor.keyframe:
        put_ue(sink, carry // ONE_SKIP)
    put_header(sink, macroblock, around, cursor.keyframe, running)
    if macroblock.mode == I_PCM:
        put_samples(sink, candidate.pixels)
        return running
    put_residual(sink, candidate, around)
    if not sends_qp(macroblock):
        macroblock.qp = running
    return macroblock.qp


@inline
def _is_skip(macroblock: Record, around: Neighbors) -> bool:
    is_bare = macroblock.mode == P_16X16 and not macroblock.cbp
    return is_bare and same(quarter_vector(macroblock, 0), skip_vector(around))
