"""The macroblock layer (5.3). With no writer, these routines count the bits that the trellis weighs."""

from grencoder.common.bit_writer import BitWriter, put, put_code
from grencoder.common.motion import vector_8x8
from grencoder.h263.block_layer import put_coefficients, put_intra_dc
from grencoder.h263.state import INTER, INTER4V, INTRA, SKIP, Context, Neighbors, is_coded
from grencoder.h263.tables import CBPY, DQUANT, I_MCBPC, INTRA_MODE, P_MCBPC, SMALL_STEPS
from grencoder.h263.vectors import predict_vector, put_vector_difference
from grencoder.jit import Record, inline, kernel


@inline
def quant_after(macroblock: Record, running_quant: int) -> int:
    """A macroblock with no use for a quantiser leaves the running one alone."""
    return macroblock.quant if macroblock.cbp or macroblock.mode == INTRA else running_quant


@kernel
def put_header(
    writer: BitWriter | None, context: Context, macroblock: Record, neighbors: Neighbors, running_quant: int
) -> int:
    """Write all that precedes the blocks: the only bits that depend on the macroblock to the left."""
    plus, mode = context.plus, macroblock.mode
    if mode == SKIP:
        return put(writer, 1, 1)
    quant = quant_after(macroblock, running_quant)
    changes = int(quant != running_quant)
    cbpc = macroblock.cbp & 3
    cbpy = macroblock.cbp >> 2
    if context.worker.cursor.keyframe:
        bits = put_code(writer, I_MCBPC[changes, cbpc])
    else:
        bits = put(writer, 0, 1) + put_code(writer, P_MCBPC[mode - INTER, changes, cbpc])
    if mode == INTRA and plus:
        bits += put_code(writer, INTRA_MODE[macroblock.intra_mode])
    as_intra = mode == INTRA or (plus and cbpc == 3)  # S.3
    bits += put_code(writer, CBPY[cbpy if as_intra else 15 - cbpy])
    if changes:
        bits += _put_dquant(writer, quant, running_quant, plus)
    for block in range(4 if mode == INTER4V else int(mode == INTER)):
        predictor = predict_vector(macroblock, block, neighbors)
        bits += put_vector_difference(writer, vector_8x8(macroblock, block), predictor, plus)
    return bits


@kernel
def put_blocks(writer: BitWriter | None, candidate: Record, plus: bool) -> int:
    first = int(candidate.macroblock.mode == INTRA and not plus)
    bits = 0
    for block in range(6):
        if first:
            bits += put_intra_dc(writer, candidate.levels[block, 0])
        if is_coded(candidate.macroblock, block):
            bits += put_coefficients(writer, candidate.levels[block], first, candidate.tables[block])
    return bits


@inline
def _put_dquant(writer: BitWriter | None, quant: int, running_quant: int, plus: bool) -> int:
    if not plus:
        return put_code(writer, DQUANT[quant - running_quant + 2])
    for step in range(2):  # T.2
        if SMALL_STEPS[step, running_quant] == quant:
            return put(writer, 2 + step, 2)
    return put(writer, quant, 6)
