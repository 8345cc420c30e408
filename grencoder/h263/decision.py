"""H.263's part in the row trellis. The carry is the running QUANT, and every bit counted is a bit written."""

from grencoder.common.block8x8 import scatter
from grencoder.common.slices import code_rows
from grencoder.common.trellis import FORBIDDEN
from grencoder.h263.candidates import propose
from grencoder.h263.macroblock_layer import put_blocks, put_header, quant_after
from grencoder.h263.state import INTRA, Context, intra_basis, is_coded, neighbors_of
from grencoder.h263.transform import inverse
from grencoder.jit import Record, entry, i16, inline, kernel, load_packed, store_packed, to_pixels


@entry
def code_slice(context: Context, first: int, end: int, keyframe: bool, quant: int) -> int:
    """Return the first row that is left."""
    code_rows(context, first, end, keyframe, quant, propose, link, commit)
    return context.worker.cursor.row


@inline
def link(context: Context, column: int, index: int, left_index: int, running_quant: int) -> tuple[float, int]:
    candidate = context.candidates[column + 1, index]
    left = context.candidates[column, left_index].macroblock
    quant = quant_after(candidate.macroblock, running_quant)
    if not context.plus:
        if abs(quant - running_quant) > 2:
            return FORBIDDEN, quant
    elif candidate.macroblock.mode == INTRA and candidate.follows != intra_basis(left, left_index):
        return FORBIDDEN, quant
    bits = put_header(None, context, candidate.macroblock, neighbors_of(context, column, left), running_quant)
    lambda_ = context.picture.lambda_map[context.worker.cursor.row, column]
    return candidate.distortion + lambda_ * (bits + candidate.block_bits), quant


@kernel
def commit(context: Context, column: int, index: int, running_quant: int) -> int:
    candidate = context.candidates[column + 1, index]
    row = context.worker.cursor.row
    writer = context.worker.writer
    neighbors = neighbors_of(context, column, context.macroblocks[row + 1, column])
    put_header(writer, context, candidate.macroblock, neighbors, running_quant)
    put_blocks(writer, candidate, context.plus)
    _reconstruct(candidate)
    scatter(context.picture.reconstruction, row, column, candidate.pixels)
    context.macroblocks[row + 1, column + 1] = candidate.macroblock
    quant = quant_after(candidate.macroblock, running_quant)
    context.macroblocks[row + 1, column + 1].quant = quant
    return quant


@inline
def _reconstruct(candidate: Record) -> None:
    """6.3: prediction plus the inverse transform, clipped. Only the chosen candidate needs it."""
    intra = candidate.macroblock.mode == INTRA
    for block in range(6):
        if intra or is_coded(candidate.macroblock, block):
            samples = inverse(load_packed(candidate.coefficients, block, 8, 8))
            prediction = i16(load_packed(candidate.pixels, block, 8, 8))
            store_packed(candidate.pixels, block, to_pixels(samples if intra else samples + prediction))
