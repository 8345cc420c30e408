"""Intra macroblocks: plain, or with coefficients predicted from their neighbours (annex I)."""

import numpy as np

from grencoder.h263.macroblock_layer import put_blocks
from grencoder.h263.quantize import dequantize, quantizer_for, rdoq_block, within_range
from grencoder.h263.state import DC_ONLY, FROM_ABOVE, FROM_LEFT, INTRA, Context, Neighbors
from grencoder.h263.transform import forward, scan, unscan
from grencoder.jit import (
    Block,
    Record,
    f32,
    fill,
    inline,
    kernel,
    load,
    load_packed,
    store,
    store_packed,
    total,
    transpose,
)

_MID_GRAY = 1024

# The block above and the block to the left of each block; luma blocks 2 and 3, and 1 and 3, find them inside.
_ABOVE = np.array([2, 3, 0, 1, 4, 5])
_LEFT = np.array([1, 0, 3, 2, 4, 5])


@kernel
def transform_source(scratch: Record) -> None:
    for block in range(6):
        store_packed(scratch.spectra, block, forward(load_packed(scratch.source, block, 8, 8)))


@inline
def may_predict(intra_mode: int, neighbors: Neighbors, quant: int) -> bool:
    """FFmpeg predicts levels where I.3 predicts coefficients. They agree only under one quantiser."""
    neighbor = neighbors.above if intra_mode == FROM_ABOVE else neighbors.left
    return intra_mode == DC_ONLY or neighbor.mode != INTRA or neighbor.quant == quant


@kernel
def code_intra(context: Context, candidate: Record, neighbors: Neighbors, lambda_: float) -> None:
    candidate.macroblock.cbp, candidate.distortion = 0, 0.0
    for block in range(6):
        if context.plus:
            coded = _code_predicted_block(context.scratch, candidate, block, neighbors, lambda_)
        else:
            coded = _code_plain_block(context.scratch, candidate, block, lambda_)
        candidate.macroblock.cbp |= int(coded) << 5 - block
        spectrum = load_packed(context.scratch.spectra, block, 8, 8)
        error = spectrum - f32(load_packed(candidate.coefficients, block, 8, 8))
        candidate.distortion += total(error * error)
    candidate.block_bits = put_blocks(None, candidate, context.plus)


@inline
def _code_plain_block(scratch: Record, candidate: Record, block: int, lambda_: float) -> bool:
    levels = candidate.levels[block]
    quantizer = quantizer_for(candidate.macroblock.quant, block, False, False)
    store_packed(scratch.scanned, 0, scan(load_packed(scratch.spectra, block, 8, 8), DC_ONLY))
    coded = rdoq_block(scratch, levels, 1, quantizer, lambda_)
    store_packed(candidate.coefficients, block, unscan(dequantize(load_packed(levels, 0, 1, 64), quantizer), DC_ONLY))
    levels[0] = min(max(int(scratch.scanned[0] / 8 + 0.5), 1), 254)
    candidate.coefficients[block, 0, 0] = 8 * levels[0]
    candidate.tables[block] = quantizer.table
    return coded


@inline
def _code_predicted_block(scratch: Record, candidate: Record, block: int, neighbors: Neighbors, lambda_: float) -> bool:
    macroblock = candidate.macroblock
    levels = candidate.levels[block]
    coefficients = candidate.coefficients[block]
    quantizer = quantizer_for(macroblock.quant, block, True, True)
    prediction = _predict(macroblock, block, neighbors, coefficients)
    residual = within_range(load_packed(scratch.spectra, block, 8, 8), quantizer) - f32(prediction)
    store_packed(scratch.scanned, 0, scan(residual, macroblock.intra_mode))
    coded = rdoq_block(scratch, levels, 0, quantizer, lambda_)
    residual_levels = unscan(load_packed(levels, 0, 1, 64), macroblock.intra_mode)
    store_packed(coefficients, 0, prediction + dequantize(residual_levels, quantizer))
    coefficients[0, 0] = max(coefficients[0, 0] | 1, 0)  # oddifyclipDC
    candidate.tables[block] = quantizer.table
    store_packed(macroblock.first_rows, block, load_packed(coefficients, 0, 1, 8))
    store_packed(macroblock.first_columns, block, load(coefficients, 0, 0, 8, 1))
    return coded


@inline
def _predict(macroblock: Record, block: int, neighbors: Neighbors, matrix: np.ndarray) -> Block:
    """I.3. The prediction is laid out in `matrix`, and returned."""
    above = macroblock if block == 2 or block == 3 else neighbors.above
    left = macroblock if block == 1 or block == 3 else neighbors.left
    has_above = above.mode == INTRA and macroblock.intra_mode != FROM_LEFT
    has_left = left.mode == INTRA and macroblock.intra_mode != FROM_ABOVE
    row, column = above.first_rows[_ABOVE[block]], left.first_columns[_LEFT[block]]
    fill(matrix, 0, 64, 0)
    if has_above and macroblock.intra_mode == FROM_ABOVE:
        store(matrix, 0, 0, load_packed(row, 0, 1, 8))
    elif has_left and macroblock.intra_mode == FROM_LEFT:
        store(matrix, 0, 0, transpose(load_packed(column, 0, 1, 8)))
    elif has_above and has_left:
        matrix[0, 0] = (row[0] + column[0]) >> 1
    elif has_above:
        matrix[0, 0] = row[0]
    else:
        matrix[0, 0] = column[0] if has_left else _MID_GRAY
    return load_packed(matrix, 0, 8, 8)
