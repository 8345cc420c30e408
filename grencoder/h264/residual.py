"""Code the difference between a candidate's prediction and the source, and reconstruct it in place (8.5)."""

import numpy as np

from grencoder.common.macroblock import MacroblockContext
from grencoder.common.pixels import ssd
from grencoder.h264.cabac_macroblock import put_chroma_pattern, put_luma_pattern
from grencoder.h264.cabac_rdoq import rdoq_cabac
from grencoder.h264.cavlc_rdoq import rdoq_cavlc
from grencoder.h264.quantize import (
    CHROMA_WEIGHT,
    DEQUANTIZE,
    DEQUANTIZE_8X8,
    SCALE,
    SCALE_8X8,
    SQUARED_STEP,
    TINT_WEIGHT,
    Quantizer,
    RdCost,
    add_costs,
    chroma_qp,
    profit_of,
    quantizer_for,
)
from grencoder.h264.rdo import chroma_error
from grencoder.h264.state import (
    CATEGORY_4X4,
    CATEGORY_8X8,
    CATEGORY_CHROMA_AC,
    CATEGORY_CHROMA_DC,
    CATEGORY_LUMA_AC,
    CATEGORY_LUMA_DC,
    CHROMA_DC,
    LUMA_DC,
    Context,
    Neighbors,
)
from grencoder.h264.transform import chroma_dc, forward, forward_luma_dc, inverse, inverse_luma_dc
from grencoder.h264.transform8x8 import forward_8x8, inverse_8x8
from grencoder.jit import (
    Block,
    Const,
    Record,
    bitmask,
    f32,
    fill,
    i16,
    i32,
    inline,
    kernel,
    load_packed,
    part,
    store_packed,
    to_pixels,
    where,
)

_IS_AC = np.arange(16, dtype=np.int16)
_CAVLC_LUMA_PATTERN_BITS, _CAVLC_CHROMA_PATTERN_BITS = 1.5, 2.0
"""About what one more coded 8x8 block, or one more step of chroma, adds to coded_block_pattern."""
_MIN_BITS_TO_TRY_4X4 = 15.0
"""Where the 8x8 transform takes fewer, the 4x4 one seldom does better."""


@inline
def rdoq_block(
    context: Context, candidate: Record, neighbors: Neighbors, block: int, category: int, quantizer: Quantizer
) -> RdCost:
    """Choose the levels for a block's scaled coefficients, against the bits of the stream's entropy coder."""
    if context.sequence.cabac:
        return rdoq_cabac(context.scratch, candidate, neighbors, block, category, quantizer)
    return rdoq_cavlc(context.scratch, candidate, neighbors, block, category, quantizer)


@kernel
def code_inter_luma(context: Context, candidate: Record, mb: MacroblockContext) -> None:
    """Each 8x8 block is kept only if it is worth its bits. Of the two transforms, the more profitable is taken."""
    scratch, macroblock = context.scratch, candidate.macroblock
    quantizer = quantizer_for(context, mb.qp, mb.lambda_)
    blocks = 0
    for block8x8 in range(4):
        error = ssd(load_packed(scratch.source, block8x8, 8, 8), load_packed(candidate.pixels, block8x8, 8, 8))
        blocks |= int(not _is_negligible(context, error, quantizer)) << block8x8
    if not blocks:
        return
    bits, profit = _quantize_luma(context, candidate, mb.neighbors, blocks, context.sequence.transform_8x8, quantizer)
    if context.sequence.transform_8x8 and bits >= _MIN_BITS_TO_TRY_4X4:
        _copy_luma_levels(scratch.spare, candidate)
        bits_4x4, profit_4x4 = _quantize_luma(context, candidate, mb.neighbors, blocks, False, quantizer)
        if profit_4x4 > profit:
            bits = bits_4x4
        else:
            _copy_luma_levels(candidate, scratch.spare)
    candidate.residual_bits += bits
    for block8x8 in range(4):
        if macroblock.cbp >> block8x8 & 1:
            if macroblock.transform_8x8:
                reconstruct_8x8(candidate, block8x8, mb.qp)
            else:
                _reconstruct(scratch, candidate, block8x8, 0, mb.qp)


@kernel
def code_luma_with_dc(context: Context, candidate: Record, mb: MacroblockContext) -> None:
    """An Intra_16x16 macroblock's luma, whose AC levels are kept or dropped all together."""
    scratch, qp = context.scratch, mb.qp
    quantizer = quantizer_for(context, qp, mb.lambda_)
    any_ac = False
    for block8x8 in range(4):
        any_ac |= _transform(context, candidate, block8x8, 1, qp)
    ac = _rdoq_blocks(context, candidate, mb.neighbors, 0, 16 if any_ac else 0, CATEGORY_LUMA_AC, quantizer)
    if ac.gain > 0 and profit_of(ac, _CAVLC_LUMA_PATTERN_BITS, quantizer) > 0:
        candidate.macroblock.cbp |= 15
        candidate.residual_bits += ac.bits
    else:
        for block8x8 in range(4):
            _discard(candidate, block8x8)
    spectrum = forward_luma_dc(i32(load_packed(scratch.dc, 0, 1, 16)))
    store_packed(scratch.scaled, LUMA_DC, f32(spectrum) * (SCALE[qp, 0] / 4))
    candidate.residual_bits += rdoq_block(context, candidate, mb.neighbors, LUMA_DC, CATEGORY_LUMA_DC, quantizer).bits
    dc = inverse_luma_dc(i32(load_packed(candidate.levels, LUMA_DC, 1, 16)))
    store_packed(scratch.dc, 0, i16((dc * DEQUANTIZE[qp, 0] + 2) >> 2))
    for block8x8 in range(4):
        _reconstruct(scratch, candidate, block8x8, 1, qp)


@kernel
def code_chroma(context: Context, candidate: Record, mb: MacroblockContext) -> float:
    """Keep DC and AC levels, DC levels alone, or none. Return their bits, which are also added to the candidate's."""
    scratch, neighbors = context.scratch, mb.neighbors
    qp = chroma_qp(mb.qp, context.sequence.chroma_qp_offset)
    quantizer = quantizer_for(context, qp, mb.lambda_ / CHROMA_WEIGHT[mb.qp])
    error = max(chroma_error(scratch.source, candidate.pixels, 4), chroma_error(scratch.source, candidate.pixels, 5))
    if _is_negligible(context, error, quantizer):
        return 0.0
    any_ac = False
    for block8x8 in range(4, 6):
        any_ac |= _transform(context, candidate, block8x8, 1, quantizer.qp)
        spectrum = chroma_dc(i32(load_packed(scratch.dc, 4 * block8x8, 1, 4)))
        store_packed(scratch.scaled, CHROMA_DC + block8x8 - 4, f32(spectrum) * (SCALE[quantizer.qp, 0] / 2))
    dc_quantizer = Quantizer(qp, quantizer.bit_cost / TINT_WEIGHT)
    dc = _rdoq_blocks(context, candidate, neighbors, CHROMA_DC, 2, CATEGORY_CHROMA_DC, dc_quantizer)
    dc = RdCost(dc.bits, TINT_WEIGHT * dc.gain)
    ac = _rdoq_blocks(context, candidate, neighbors, 16, 8 if any_ac else 0, CATEGORY_CHROMA_AC, quantizer)
    both = add_costs(dc, ac)
    dc_profit = profit_of(dc, _chroma_pattern_bits(context, neighbors, 1), quantizer) if dc.gain > 0 else 0.0
    both_profit = profit_of(both, _chroma_pattern_bits(context, neighbors, 2), quantizer) if ac.gain > 0 else 0.0
    with_ac = both_profit > max(dc_profit, 0)
    if not with_ac:
        _discard(candidate, 4)
        _discard(candidate, 5)
        if dc_profit <= 0:
            fill(candidate.macroblock.total_coeff, CHROMA_DC, 2, 0)
            return 0.0
    candidate.macroblock.cbp |= 32 if with_ac else 16
    for block8x8 in range(4, 6):
        values = chroma_dc(i32(load_packed(candidate.levels, CHROMA_DC + block8x8 - 4, 1, 4)))
        store_packed(scratch.dc, 4 * block8x8, i16((values * DEQUANTIZE[quantizer.qp, 0]) >> 1))
        _reconstruct(scratch, candidate, block8x8, 1, quantizer.qp)
    bits = both.bits if with_ac else dc.bits
    candidate.residual_bits += bits
    return bits


@inline
def copy_chroma(target: Record, source: Record, bits: float) -> None:
    """A macroblock's intra candidates differ in luma alone."""
    store_packed(target.pixels, 4, load_packed(source.pixels, 4, 2, 64))
    store_packed(target.levels, 16, load_packed(source.levels, 16, 8, 16))
    store_packed(target.levels, CHROMA_DC, load_packed(source.levels, CHROMA_DC, 2, 16))
    store_packed(target.macroblock.total_coeff, 16, load_packed(source.macroblock.total_coeff, 16, 1, 8))
    store_packed(target.macroblock.total_coeff, CHROMA_DC, load_packed(source.macroblock.total_coeff, CHROMA_DC, 1, 2))
    target.macroblock.chroma_mode = source.macroblock.chroma_mode
    target.macroblock.cbp |= source.macroblock.cbp & 48
    target.residual_bits += bits


@kernel
def quantize_block8x8(
    context: Context, candidate: Record, neighbors: Neighbors, block8x8: int, is_8x8: bool, quantizer: Quantizer
) -> tuple[float, float]:
    """Give an 8x8 block of luma its levels and its bit in the pattern, if they profit. Return bits and profit."""
    scratch, macroblock = context.scratch, candidate.macroblock
    rd_cost = RdCost(0.0, 0.0)
    if is_8x8:
        scaled = forward_8x8(_residual(scratch, candidate, block8x8)) * load_packed(SCALE_8X8, quantizer.qp, 4, 16)
        if bitmask(abs(scaled) >= context.preset.min_coefficient):
            store_packed(scratch.scaled, 4 * block8x8, scaled)
            rd_cost = rdoq_cabac(scratch, candidate, neighbors, 4 * block8x8, CATEGORY_8X8, quantizer)
    elif _transform(context, candidate, block8x8, 0, quantizer.qp):
        rd_cost = _rdoq_blocks(context, candidate, neighbors, 4 * block8x8, 4, CATEGORY_4X4, quantizer)
    if rd_cost.gain > 0:
        profit = profit_of(rd_cost, _luma_pattern_bits(context, macroblock, neighbors, block8x8), quantizer)
        if profit > 0:
            macroblock.cbp |= 1 << block8x8
            return rd_cost.bits, profit
    fill(macroblock.total_coeff, 4 * block8x8, 4, 0)
    return 0.0, 0.0


@kernel
def reconstruct_8x8(candidate: Record, block8x8: int, qp: int) -> None:
    levels = i32(load_packed(candidate.levels, 4 * block8x8, 4, 16))
    coefficients = i16((levels * load_packed(DEQUANTIZE_8X8, qp, 4, 16) + 2) >> 2)
    prediction = i16(load_packed(candidate.pixels, block8x8, 8, 8))
    store_packed(candidate.pixels, block8x8, to_pixels(prediction + inverse_8x8(coefficients)))


@inline
def _quantize_luma(
    context: Context, candidate: Record, neighbors: Neighbors, blocks: int, is_8x8: bool, quantizer: Quantizer
) -> tuple[float, float]:
    """Quantise the 8x8 blocks whose bits are set in `blocks`. Return bits and profit."""
    macroblock = candidate.macroblock
    macroblock.cbp = 0
    bits = profit = 0.0
    for block8x8 in range(4):
        if blocks >> block8x8 & 1:
            block_bits, block_profit = quantize_block8x8(context, candidate, neighbors, block8x8, is_8x8, quantizer)
            bits += block_bits
            profit += block_profit
    macroblock.transform_8x8 = is_8x8 and macroblock.cbp != 0
    return bits, profit


@inline
def _copy_luma_levels(target: Record, source: Record) -> None:
    store_packed(target.levels, 0, load_packed(source.levels, 0, 16, 16))
    target.macroblock = source.macroblock


@inline
def _luma_pattern_bits(context: Context, macroblock: Record, neighbors: Neighbors, block8x8: int) -> float:
    if not context.sequence.cabac:
        return _CAVLC_LUMA_PATTERN_BITS
    coded = put_luma_pattern(None, context.scratch.cabac, macroblock.cbp, neighbors, block8x8, 1)
    return coded - put_luma_pattern(None, context.scratch.cabac, macroblock.cbp, neighbors, block8x8, 0)


@inline
def _chroma_pattern_bits(context: Context, neighbors: Neighbors, pattern: int) -> float:
    if not context.sequence.cabac:
        return pattern * _CAVLC_CHROMA_PATTERN_BITS
    coded = put_chroma_pattern(None, context.scratch.cabac, neighbors, pattern)
    return coded - put_chroma_pattern(None, context.scratch.cabac, neighbors, 0)


@inline
def _is_negligible(context: Context, error: float, quantizer: Quantizer) -> bool:
    return error < context.preset.negligible_bits * quantizer.bit_cost * SQUARED_STEP[quantizer.qp]


@inline
def _residual(scratch: Record, candidate: Record, block8x8: int) -> Block:
    return i16(load_packed(scratch.source, block8x8, 8, 8)) - i16(load_packed(candidate.pixels, block8x8, 8, 8))


@inline
def _transform(context: Context, candidate: Record, block8x8: int, first: Const, qp: int) -> bool:
    """Transform and scale four 4x4 blocks, and say whether any coefficient from `first` on may become a level."""
    scratch = context.scratch
    coefficients = forward(_residual(scratch, candidate, block8x8))
    if first:
        store_packed(scratch.dc, 4 * block8x8, part(coefficients, 0, 0, 4, 1))
        coefficients = where(load_packed(_IS_AC, 0, 1, 16) != 0, coefficients, 0)
    scaled = f32(coefficients) * load_packed(SCALE, qp, 1, 16)
    store_packed(scratch.scaled, 4 * block8x8, scaled)
    return bitmask(abs(scaled) >= context.preset.min_coefficient) != 0


@inline
def _rdoq_blocks(
    context: Context,
    candidate: Record,
    neighbors: Neighbors,
    first: int,
    count: int,
    category: int,
    quantizer: Quantizer,
) -> RdCost:
    rd_cost = RdCost(0.0, 0.0)
    for block in range(first, first + count):
        rd_cost = add_costs(rd_cost, rdoq_block(context, candidate, neighbors, block, category, quantizer))
    return rd_cost


@kernel
def _reconstruct(scratch: Record, candidate: Record, block8x8: int, first: Const, qp: int) -> None:
    coefficients = load_packed(candidate.levels, 4 * block8x8, 4, 16) * load_packed(DEQUANTIZE, qp, 1, 16)
    if first:
        dc = load_packed(scratch.dc, 4 * block8x8, 4, 1)
        coefficients = where(load_packed(_IS_AC, 0, 1, 16) != 0, coefficients, dc)
    prediction = i16(load_packed(candidate.pixels, block8x8, 8, 8))
    store_packed(candidate.pixels, block8x8, to_pixels(prediction + inverse(coefficients)))


@inline
def _discard(candidate: Record, block8x8: int) -> None:
    fill(candidate.levels, 4 * block8x8, 64, 0)
    fill(candidate.macroblock.total_coeff, 4 * block8x8, 4, 0)
