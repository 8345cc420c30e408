"""The macroblock layer (5.3). With no sink, these routines count the bits that the trellis weighs."""

from grencoder.common.bit_writer import BitWriter, put, put_code
from grencoder.common.motion import quarter_vector
from grencoder.h263.block_layer import put_coefficients, put_intra_dc
from grencoder.h263.state import INTER, INTER4V, INTRA, SKIP, Context, Neighbors, is_coded
from grencoder.h263.tables import CBPY, DQUANT, I_MCBPC, INTRA_MODE, P_MCBPC, SMALL_STEPS
from grencoder.h263.vectors import predict_vector, put_vector_difference
from grencoder.jit import Record, inline, kernel


@inline
def quant_after(macroblock: Record, running: int) -> int:
    """A macroblock with no use for a quantiser leaves the running one alone."""
    return macroblock.quant if macroblock.cbp or macroblock.mode == INTRA else running


@kernel
def put_header(sink: BitWriter | None, context: Context, macroblock: Record, around: Neighbors, running: int) -> int:
    """Write all that precedes the blocks: the only bits that depend on the macroblock to the left."""
    plus, mode = context.plus, macroblock.mode
    if mode == SKIP:
        return put(sink, 1, 1)
    quant = quant_after(macroblock, running)
    changes, cbpc, cbpy = int(quant != running), macroblock.cbp & 3, macroblock.cbp >> 2
    if context.worker.cursor.keyframe:
        bits = put_code(sink, I_MCBPC[changes, cbpc])
    else:
        bits = put(sink, 0, 1) + put_code(sink, P_MCBPC[mode - INTER, changes, cbpc])
    if mode == INTRA and plus:
        bits += put_code(sink, INTRA_MODE[macroblock.intra_mode])
    as_intra = mode == INTRA or (plus and cbpc == 3)  # S.3
    bits += put_code(sink, CBPY[cbpy if as_intra else 15 - cbpy])
    if changes:
        bits += _put_dquant(sink, quant, running, plus)
    for block in range(4 if mode == INTER4V else int(mode == INTER)):
        predictor = predict_vector(macroblock, block, around)
        bits += put_vector_difference(sink, quarter_vector(macroblock, block), predictor, plus)
    return bits


@kernel
def put_blocks(sink: BitWriter | None, candidate: Record, plus: bool) -> int:
    first = int(candidate.macroblock.mode == INTRA and not plus)
    bits = 0
    for block in range(6):
        if first:
            bits += put_intra_dc(sink, candidate.levels[block, 0])
        if is_coded(candidate.macroblock, block):
            bits += put_coefficients(sink, candidate.levels[block], first, candidate.tables[block])
    return bits


@inline
def _put_dquant(sink: BitWriter | None, quant: int, running: int, plus: bool) -> int:
    if not plus:
        return put_code(sink, DQUANT[quant - running + 2])
    for step in range(2):  # T.2
        if SMALL_STEPS[step, running] == quant:
            return put(sink, 2 + step, 2)
    return put(sink, quant, 6)
