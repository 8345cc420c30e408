"""macroblock_layer (7.3.5). With no sink, these routines count the bits that the trellis weighs."""

import numpy as np

from grencoder.common.bit_writer import BitWriter, put
from grencoder.common.motion import quarter_vector
from grencoder.h264.cavlc import CHROMA_DC_CONTEXT, context_of, put_block
from grencoder.h264.golomb import put_se, put_ue
from grencoder.h264.intra4x4 import predicted_mode
from grencoder.h264.state import CHROMA_DC, I_4X4, I_16X16, I_PCM, LUMA_DC, P_8X8, P_16X16, Neighbors, is_inter
from grencoder.h264.vectors import STARTS, predict_vector
from grencoder.jit import Record, inline, kernel

PCM_BITS = 384 * 8

# Table 9-4: coded_block_pattern by codeNum, for inter and for I4x4 macroblocks.
_PATTERNS = [
    [0, 16, 1, 2, 4, 8, 32, 3, 5, 10, 12, 15, 47, 7, 11, 13, 14, 6, 9, 31, 35, 37, 42, 44,
     33, 34, 36, 40, 39, 43, 45, 46, 17, 18, 20, 24, 19, 21, 26, 28, 23, 27, 29, 30, 22, 25, 38, 41],
    [47, 31, 15, 0, 23, 27, 29, 30, 7, 11, 13, 14, 39, 43, 45, 46, 16, 3, 5, 10, 12, 19, 21, 26,
     28, 35, 37, 42, 44, 1, 2, 4, 8, 17, 18, 20, 24, 6, 9, 22, 25, 32, 33, 34, 36, 40, 38, 41],
]  # fmt: skip
_PATTERN_CODE = np.argsort(_PATTERNS)


@inline
def sends_qp(macroblock: Record) -> bool:
    return macroblock.cbp != 0 or macroblock.mode == I_16X16


@kernel
def put_header(sink: BitWriter | None, macroblock: Record, around: Neighbors, keyframe: bool, running: int) -> int:
    """Write all that precedes the residual."""
    bits = put_ue(sink, _mb_type(macroblock, keyframe))
    if macroblock.mode == I_PCM:
        return bits
    if is_inter(macroblock):
        bits += _put_vectors(sink, macroblock, around)
    else:
        bits += _put_intra_modes(sink, macroblock, around)
    if macroblock.mode != I_16X16:
        bits += put_ue(sink, _PATTERN_CODE[int(macroblock.mode == I_4X4), macroblock.cbp])
    if sends_qp(macroblock):
        change = macroblock.qp - running  # mb_qp_delta wraps round, from -26 to 25
        bits += put_se(sink, change - 52 if change > 25 else change + 52 if change < -26 else change)
    return bits


@kernel
def put_residual(sink: BitWriter, candidate: Record, around: Neighbors) -> None:
    """7.3.5.3."""
    macroblock, levels = candidate.macroblock, candidate.levels
    first = int(macroblock.mode == I_16X16)
    if first:
        put_block(sink, levels[LUMA_DC], 0, context_of(macroblock, around, 0))
    for block in range(16):
        if macroblock.cbp >> (block >> 2) & 1:
            put_block(sink, levels[block], first, context_of(macroblock, around, block))
    for block in range(CHROMA_DC, CHROMA_DC + 2 if macroblock.cbp >= 16 else 0):
        put_block(sink, levels[block], 0, CHROMA_DC_CONTEXT)
    for block in range(16, 24 if macroblock.cbp >= 32 else 0):
        put_block(sink, levels[block], 1, context_of(macroblock, around, block))


@kernel
def put_samples(sink: BitWriter, pixels: np.ndarray) -> None:
    """I_PCM: align, then each plane in raster order."""
    put(sink, 0, -sink.progress.pending_bits & 7)
    for index in range(256):
        put(sink, pixels[2 * (index >> 7) + (index >> 3 & 1), index >> 4 & 7, index & 7], 8)
    for index in range(128):
        put(sink, pixels[4 + (index >> 6), index >> 3 & 7, index & 7], 8)


@inline
def _mb_type(macroblock: Record, keyframe: bool) -> int:
    """Tables 7-11 and 7-13."""
    if is_inter(macroblock):
        return macroblock.mode - P_16X16
    base = 0 if keyframe else 5
    if macroblock.mode == I_16X16:
        return base + 1 + macroblock.luma_mode + 4 * (macroblock.cbp >> 4) + 12 * (macroblock.cbp & 1)
    return base if macroblock.mode == I_4X4 else base + 25


@inline
def _put_vectors(sink: BitWriter | None, macroblock: Record, around: Neighbors) -> int:
    bits = put(sink, 0b1111, 4) if macroblock.mode == P_8X8 else 0  # sub_mb_type: P_L0_8x8, four times
    for quarter in range(4):
        if STARTS[macroblock.mode] >> quarter & 1:
            vector = quarter_vector(macroblock, quarter)
            predictor = predict_vector(macroblock, macroblock.mode, quarter, around)
            bits += put_se(sink, vector.x - predictor.x) + put_se(sink, vector.y - predictor.y)
    return bits


@inline
def _put_intra_modes(sink: BitWriter | None, macroblock: Record, around: Neighbors) -> int:
    bits = 0
    for block in range(16 if macroblock.mode == I_4X4 else 0):
        mode, predicted = macroblock.block_modes[block], predicted_mode(macroblock, around, block)
        bits += put(sink, 1, 1) if mode == predicted else put(sink, mode - int(mode > predicted), 4)
    return bits + put_ue(sink, macroblock.chroma_mode)
