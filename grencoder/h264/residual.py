"""Code the difference between a candidate's prediction and the source, and reconstruct it in place (8.5)."""

import numpy as np

from grencoder.common.pixels import ssd
from grencoder.h264.cavlc import CHROMA_DC_CONTEXT, context_of
from grencoder.h264.quantize import (
    CHROMA_QP,
    CHROMA_WEIGHT,
    DEQUANTIZE,
    ROUNDING,
    SCALE,
    SQUARED_STEP,
    Outcome,
    Quantizer,
    both,
    choose_levels,
    pays,
    quantizer_for,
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
"""About what one more coded square adds to coded_block_pattern."""
_CHROMA_PATTERN_BITS = 2.0
_NEGLIGIBLE_BITS = 10
"""A square whose whole error is worth fewer bits is not transformed: a level or two would remove too little of it."""


@kernel
def code_luma(scratch: Record, candidate: Record, around: Neighbors, quantizer: Quantizer) -> None:
    """An inter macroblock's luma, where each square is kept only if it pays."""
    for square in range(4):
        if _is_negligible(scratch, candidate, square, quantizer):
            continue
        if not _analyze(scratch, candidate, square, 0, quantizer.qp):
            continue
        outcome = _choose_square(scratch, candidate, square, 0, around, quantizer)
        if pays(outcome, _PATTERN_BITS, quantizer):
            candidate.macroblock.cbp |= 1 << square
            candidate.residual_bits += outcome.bits
            _rebuild(scratch, candidate, square, 0, quantizer.qp)
        else:
            _discard(candidate, square)


@kernel
def code_luma_with_dc(scratch: Record, candidate: Record, around: Neighbors, quantizer: Quantizer) -> None:
    """An I16x16 macroblock's luma, whose AC levels are kept or dropped all together."""
    outcome, qp = Outcome(0, 0.0), quantizer.qp
    for square in range(4):
        _analyze(scratch, candidate, square, 1, quantizer.qp)
        outcome = both(outcome, _choose_square(scratch, candidate, square, 1, around, quantizer))
    if pays(outcome, _PATTERN_BITS, quantizer):
        candidate.macroblock.cbp |= 15
        candidate.residual_bits += outcome.bits
    else:
        for square in range(4):
            _discard(candidate, square)
    spectrum = forward_luma_dc(i32(load_packed(scratch.dc, 0, 1, 16)))
    store_packed(scratch.scaled, LUMA_DC, f32(spectrum) * (SCALE[qp, 0] / 4))
    context = context_of(candidate.macroblock, around, 0)
    candidate.residual_bits += choose_levels(scratch, candidate, LUMA_DC, 0, context, quantizer).bits
    dc = inverse_luma_dc(i32(load_packed(candidate.levels, LUMA_DC, 1, 16)))
    store_packed(scratch.dc, 0, i16((dc * DEQUANTIZE[qp, 0] + 2) >> 2))
    for square in range(4):
        _rebuild(scratch, candidate, square, 1, qp)


@kernel
def code_chroma(scratch: Record, candidate: Record, around: Neighbors, multiplier: float) -> None:
    """Keep DC and AC levels, DC levels alone, or none."""
    qp = candidate.macroblock.qp
    quantizer = quantizer_for(CHROMA_QP[qp], multiplier / CHROMA_WEIGHT[qp])
    if _is_negligible(scratch, candidate, 4, quantizer) and _is_negligible(scratch, candidate, 5, quantizer):
        return
    dc, ac, any_ac = Outcome(0, 0.0), Outcome(0, 0.0), False
    for square in range(4, 6):
        any_ac |= _analyze(scratch, candidate, square, 1, quantizer.qp)
        dc = both(dc, _choose_chroma_dc(scratch, candidate, square, quantizer))
    if any_ac:
        for square in range(4, 6):
            ac = both(ac, _choose_square(scratch, candidate, square, 1, around, quantizer))
    with_ac = pays(ac, _CHROMA_PATTERN_BITS, quantizer)
    kept = both(dc, ac) if with_ac else dc
    coded = pays(kept, _CHROMA_PATTERN_BITS, quantizer)
    if not (coded and with_ac):
        _discard(candidate, 4)
        _discard(candidate, 5)
    if coded:
        candidate.macroblock.cbp |= 32 if with_ac else 16
        candidate.residual_bits += kept.bits
        for square in range(4, 6):
            values = chroma_dc(i32(load_packed(candidate.levels, CHROMA_DC + square - 4, 1, 4)))
            store_packed(scratch.dc, 4 * square, i16((values * DEQUANTIZE[quantizer.qp, 0]) >> 1))
            _rebuild(scratch, candidate, square, 1, quantizer.qp)


@inline
def _is_negligible(scratch: Record, candidate: Record, square: int, quantizer: Quantizer) -> bool:
    energy = ssd(load_packed(scratch.source, square, 8, 8), load_packed(candidate.pixels, square, 8, 8))
    return energy < _NEGLIGIBLE_BITS * quantizer.bit_cost * SQUARED_STEP[quantizer.qp]


@inline
def _analyze(scratch: Record, candidate: Record, square: int, first: Const, qp: int) -> bool:
    """Transform and scale a square, and say whether any coefficient from position `first` on rounds to a level."""
    residual = i16(load_packed(scratch.source, square, 8, 8)) - i16(load_packed(candidate.pixels, square, 8, 8))
    coefficients = forward(residual)
    if first:
        store_packed(scratch.dc, 4 * square, part(coefficients, 0, 0, 4, 1))
        coefficients = where(load_packed(_IS_AC, 0, 1, 16) != 0, coefficients, 0)
    scaled = f32(coefficients) * load_packed(SCALE, qp, 1, 16)
    store_packed(scratch.scaled, 4 * square, scaled)
    return bitmask(abs(scaled) >= 1 - ROUNDING) != 0


@inline
def _choose_square(
    scratch: Record, candidate: Record, square: int, first: int, around: Neighbors, quantizer: Quantizer
) -> Outcome:
    outcome = Outcome(0, 0.0)
    for block in range(4 * square, 4 * square + 4):
        context = context_of(candidate.macroblock, around, block)
        outcome = both(outcome, choose_levels(scratch, candidate, block, first, context, quantizer))
    return outcome


@inline
def _choose_chroma_dc(scratch: Record, candidate: Record, square: int, quantizer: Quantizer) -> Outcome:
    block = CHROMA_DC + square - 4
    spectrum = chroma_dc(i32(load_packed(scratch.dc, 4 * square, 1, 4)))
    store_packed(scratch.scaled, block, f32(spectrum) * (SCALE[quantizer.qp, 0] / 2))
    return choose_levels(scratch, candidate, block, 0, CHROMA_DC_CONTEXT, quantizer)


@kernel
def _rebuild(scratch: Record, candidate: Record, square: int, first: Const, qp: int) -> None:
    coefficients = load_packed(candidate.levels, 4 * square, 4, 16) * load_packed(DEQUANTIZE, qp, 1, 16)
    if first:
        dc = load_packed(scratch.dc, 4 * square, 4, 1)
        coefficients = where(load_packed(_IS_AC, 0, 1, 16) != 0, coefficients, dc)
    prediction = i16(load_packed(candidate.pixels, square, 8, 8))
    store_packed(candidate.pixels, square, to_pixels(prediction + inverse(coefficients)))


@inline
def _discard(candidate: Record, square: int) -> None:
    fill(candidate.levels, 4 * square, 64, 0)
    fill(candidate.macroblock.totals, 4 * square, 4, 0)
