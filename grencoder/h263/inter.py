"""Motion compensation (6.1) and the coding of what it leaves."""

from grencoder.common.motion import predict_luma, vector_8x8
from grencoder.common.pixels import ssd
from grencoder.common.planes import Pixels, Planes, luma_origin
from grencoder.h263.block_layer import put_coefficients, reveals_intra_table
from grencoder.h263.quantize import dead_zone, dequantize, quantizer_for, rdoq_block, within_range
from grencoder.h263.state import DC_ONLY, Context
from grencoder.h263.tables import CHROMA_ROUNDING, INTER_TABLE, INTRA_TABLE
from grencoder.h263.transform import forward, scan, unscan
from grencoder.jit import (
    Block,
    Const,
    Record,
    bitmask,
    f32,
    i16,
    inline,
    kernel,
    load,
    load_packed,
    store,
    store_packed,
    to_pixels,
    total,
)


@kernel
def interpolate(reconstruction: Planes, phases: Pixels) -> None:
    for y in range(len(reconstruction.luma) - 1):
        for x in range(0, reconstruction.luma.shape[1] - 16, 16):
            for phase in range(4):
                samples = _bilinear(reconstruction.luma, 2 * y + (phase >> 1), 2 * x + (phase & 1), 1, 16)
                store(phases[phase], y, x, samples)


@kernel
def compensate(context: Context, column: int, candidate: Record) -> None:
    reference = context.picture.reference
    y, x = luma_origin(context.worker.cursor.row), luma_origin(column)
    across = down = 0
    for block in range(4):
        vector = vector_8x8(candidate.macroblock, block)
        across, down = across + (vector.x >> 1), down + (vector.y >> 1)
        pixels = predict_luma(reference.luma[0], y + 8 * (block >> 1), x + 8 * (block & 1), vector, 8, 8)
        store_packed(candidate.pixels, block, pixels)
    # A luma coordinate is also the chroma coordinate in half samples.
    y, x = y + _chroma_component(down), x + _chroma_component(across)
    for component in range(2):
        pixels = _bilinear(reference.chroma[0, component], y, x, 8, 8)
        store_packed(candidate.pixels, 4 + component, pixels)


@kernel
def code_residual(context: Context, candidate: Record, lambda_: float) -> None:
    candidate.macroblock.cbp, candidate.block_bits, candidate.distortion = 0, 0, 0.0
    for block in range(6):
        candidate.distortion += _code_block(context, candidate, block, lambda_)


@inline
def _code_block(context: Context, candidate: Record, block: int, lambda_: float) -> float:
    """Return the squared error that remains."""
    scratch = context.scratch
    levels = candidate.levels[block]
    source = load_packed(scratch.source, block, 8, 8)
    prediction = load_packed(candidate.pixels, block, 8, 8)
    quantizer = quantizer_for(candidate.macroblock.quant, block, context.plus, False)
    energy = ssd(source, prediction)
    threshold = dead_zone(quantizer, lambda_)
    if energy <= 2 * threshold * threshold:
        return energy
    spectrum = forward(i16(source) - i16(prediction))
    if not bitmask(abs(spectrum) > threshold):
        return energy
    store_packed(scratch.scanned, 0, scan(within_range(spectrum, quantizer), DC_ONLY))
    if not rdoq_block(scratch, levels, 0, quantizer, lambda_):
        return energy
    candidate.macroblock.cbp |= 32 >> block
    candidate.block_bits += _choose_table(candidate, block, context.plus)
    coefficients = unscan(dequantize(load_packed(levels, 0, 1, 64), quantizer), DC_ONLY)
    store_packed(candidate.coefficients, block, coefficients)
    error = spectrum - f32(coefficients)
    return total(error * error)


@inline
def _choose_table(candidate: Record, block: int, plus: bool) -> int:
    """Annex S lets a block with many large levels borrow the intra table. Return the block's bits."""
    levels = candidate.levels[block]
    candidate.tables[block] = INTER_TABLE
    bits = put_coefficients(None, levels, 0, INTER_TABLE)
    if plus and bits > 20 and reveals_intra_table(levels):
        other_bits = put_coefficients(None, levels, 0, INTRA_TABLE)
        if other_bits < bits:
            candidate.tables[block], bits = INTRA_TABLE, other_bits
    return bits


@inline
def _chroma_component(sum_of_four: int) -> int:
    """F.2. For four equal vectors it agrees with 6.1.1."""
    return 2 * (sum_of_four >> 4) + CHROMA_ROUNDING[sum_of_four & 15]


@inline
def _bilinear(plane: Pixels, half_y: int, half_x: int, rows: Const, columns: Const) -> Block:
    """Figure 13. Counting a sample twice where the position is whole makes its four cases one.

    RTYPE stays 0. Alternating it would gain 0.03 dB, but FFmpeg's fast path for RTYPE 1 is inexact near black.
    """
    top = half_y >> 1
    bottom = (half_y + 1) >> 1
    left = half_x >> 1
    right = (half_x + 1) >> 1
    upper = i16(load(plane, top, left, rows, columns)) + i16(load(plane, top, right, rows, columns))
    lower = i16(load(plane, bottom, left, rows, columns)) + i16(load(plane, bottom, right, rows, columns))
    return to_pixels((upper + lower + 2) >> 2)
