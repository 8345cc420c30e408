"""Code the difference between a candidate's prediction and the source, and reconstruct it in place (8.5)."""

import numpy as np

from grencoder.common.pixels import ssd
from grencoder.h264.cavlc import CHROMA_DC_NC, predict_nc
from grencoder.h264.quantize import (
    CHROMA_QP,
    CHROMA_WEIGHT,
    DEQUANTIZE,
    ROUNDING,
    SCALE,
    SQUARED_STEP,
    Quantizer,
    RdCost,
    add_costs,
    is_worth_coding,
    quantizer_for,
    rdoq_block,
)
from grencoder.h264.state import CHROMA_DC, LUMA_DC, Neighbors
from grencoder.h264.transform import chroma_dc, forward, forward_luma_dc, inverse, inverse_luma_dc
from grencoder.jit import (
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
_PATTERN_BITS = 1.5
"""About what one more coded 8x8 block adds to coded_block_pattern."""
_CHROMA_PATTERN_BITS = 2.0
_NEGLIGIBLE_BITS = 10
"""An 8x8 block whose error is worth fewer bits is not transformed: a level or two would remove too little of it."""


@kernel
def code_luma(scratch: Record, candidate: Record, neighbors: Neighbors, quantizer: Quantizer) -> None:
    """An inter macroblock's luma, where each 8x8 block is kept only if it is worth its bits."""
    for block8x8 in range(4):
        if _is_negligible(scratch, candidate, block8x8, quantizer):
            continue
        if not _transform(scratch, candidate, block8x8, 0, quantizer.qp):
            continue
        rd_cost = _rdoq_8x8(scratch, candidate, block8x8, 0, neighbors, quantizer)
        if is_worth_coding(rd_cost, _PATTERN_BITS, quantizer):
            candidate.macroblock.cbp |= 1 << block8x8
            candidate.residual_bits += rd_cost.bits
            _reconstruct(scratch, candidate, block8x8, 0, quantizer.qp)
        else:
            _discard(candidate, block8x8)


@kernel
def code_luma_with_dc(scratch: Record, candidate: Record, neighbors: Neighbors, quantizer: Quantizer) -> None:
    """An Intra_16x16 macroblock's luma, whose AC levels are kept or dropped all together."""
    rd_cost, qp = RdCost(0, 0.0), quantizer.qp
    for block8x8 in range(4):
        _transform(scratch, candidate, block8x8, 1, quantizer.qp)
        rd_cost = add_costs(rd_cost, _rdoq_8x8(scratch, candidate, block8x8, 1, neighbors, quantizer))
    if is_worth_coding(rd_cost, _PATTERN_BITS, quantizer):
        candidate.macroblock.cbp |= 15
        candidate.residual_bits += rd_cost.bits
    else:
        for block8x8 in range(4):
            _discard(candidate, block8x8)
    spectrum = forward_luma_dc(i32(load_packed(scratch.dc, 0, 1, 16)))
    store_packed(scratch.scaled, LUMA_DC, f32(spectrum) * (SCALE[qp, 0] / 4))
    nC = predict_nc(candidate.macroblock, neighbors, 0)
    candidate.residual_bits += rdoq_block(scratch, candidate, LUMA_DC, 0, nC, quantizer).bits
    dc = inverse_luma_dc(i32(load_packed(candidate.levels, LUMA_DC, 1, 16)))
    store_packed(scratch.dc, 0, i16((dc * DEQUANTIZE[qp, 0] + 2) >> 2))
    for block8x8 in range(4):
        _reconstruct(scratch, candidate, block8x8, 1, qp)


@kernel
def code_chroma(scratch: Record, candidate: Record, neighbors: Neighbors, lambda_: float) -> None:
    """Keep DC and AC levels, DC levels alone, or none."""
    qp = candidate.macroblock.qp
    quantizer = quantizer_for(CHROMA_QP[qp], lambda_ / CHROMA_WEIGHT[qp])
    if _is_negligible(scratch, candidate, 4, quantizer) and _is_negligible(scratch, candidate, 5, quantizer):
        return
    dc = RdCost(0, 0.0)
    ac = RdCost(0, 0.0)
    any_ac = False
    for block8x8 in range(4, 6):
        any_ac |= _transform(scratch, candidate, block8x8, 1, quantizer.qp)
        dc = add_costs(dc, _rdoq_chroma_dc(scratch, candidate, block8x8, quantizer))
    if any_ac:
        for block8x8 in range(4, 6):
            ac = add_costs(ac, _rdoq_8x8(scratch, candidate, block8x8, 1, neighbors, quantizer))
    with_ac = is_worth_coding(ac, _CHROMA_PATTERN_BITS, quantizer)
    kept = add_costs(dc, ac) if with_ac else dc
    coded = is_worth_coding(kept, _CHROMA_PATTERN_BITS, quantizer)
    if not (coded and with_ac):
        _discard(candidate, 4)
        _discard(candidate, 5)
    if coded:
        candidate.macroblock.cbp |= 32 if with_ac else 16
        candidate.residual_bits += kept.bits
        for block8x8 in range(4, 6):
            values = chroma_dc(i32(load_packed(candidate.levels, CHROMA_DC + block8x8 - 4, 1, 4)))
            store_packed(scratch.dc, 4 * block8x8, i16((values * DEQUANTIZE[quantizer.qp, 0]) >> 1))
            _reconstruct(scratch, candidate, block8x8, 1, quantizer.qp)


@inline
def _is_negligible(scratch: Record, candidate: Record, block8x8: int, quantizer: Quantizer) -> bool:
    energy = ssd(load_packed(scratch.source, block8x8, 8, 8), load_packed(candidate.pixels, block8x8, 8, 8))
    return energy < _NEGLIGIBLE_BITS * quantizer.bit_cost * SQUARED_STEP[quantizer.qp]


@inline
def _transform(scratch: Record, candidate: Record, block8x8: int, first: Const, qp: int) -> bool:
    """Transform and scale an 8x8 block, and say whether any coefficient from `first` on rounds to a level."""
    residual = i16(load_packed(scratch.source, block8x8, 8, 8)) - i16(load_packed(candidate.pixels, block8x8, 8, 8))
    coefficients = forward(residual)
    if first:
        store_packed(scratch.dc, 4 * block8x8, part(coefficients, 0, 0, 4, 1))
        coefficients = where(load_packed(_IS_AC, 0, 1, 16) != 0, coefficients, 0)
    scaled = f32(coefficients) * load_packed(SCALE, qp, 1, 16)
    store_packed(scratch.scaled, 4 * block8x8, scaled)
    return bitmask(abs(scaled) >= 1 - ROUNDING) != 0


@inline
def _rdoq_8x8(
    scratch: Record, candidate: Record, block8x8: int, first: int, neighbors: Neighbors, quantizer: Quantizer
) -> RdCost:
    rd_cost = RdCost(0, 0.0)
    for block in range(4 * block8x8, 4 * block8x8 + 4):
        nC = predict_nc(candidate.macroblock, neighbors, block)
        rd_cost = add_costs(rd_cost, rdoq_block(scratch, candidate, block, first, nC, quantizer))
    return rd_cost


@inline
def _rdoq_chroma_dc(scratch: Record, candidate: Record, block8x8: int, quantizer: Quantizer) -> RdCost:
    block = CHROMA_DC + block8x8 - 4
    spectrum = chroma_dc(i32(load_packed(scratch.dc, 4 * block8x8, 1, 4)))
    store_packed(scratch.scaled, block, f32(spectrum) * (SCALE[quantizer.qp, 0] / 2))
    return rdoq_block(scratch, candidate, block, 0, CHROMA_DC_NC, quantizer)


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
