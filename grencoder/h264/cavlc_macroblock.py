"""macroblock_layer (7.3.5) in CAVLC, for Baseline. With no writer, these routines count the bits."""

import numpy as np

from grencoder.common.bit_writer import BitWriter, put
from grencoder.common.motion import vector_8x8
from grencoder.h264.cavlc import CHROMA_DC_NC, predict_nc, put_block
from grencoder.h264.golomb import put_se, put_ue
from grencoder.h264.state import (
    CHROMA_DC,
    I_4X4,
    I_16X16,
    I_PCM,
    LUMA_DC,
    P_8X8,
    P_16X16,
    Context,
    Neighbors,
    is_inter,
    mb_qp_delta,
    predicted_intra_mode,
    sends_qp,
)
from grencoder.h264.vectors import STARTS, predict_vector
from grencoder.jit import Record, inline, kernel

# Table 9-4: coded_block_pattern by codeNum, for inter and for I4x4 macroblocks.
_PATTERNS = [
    [0, 16, 1, 2, 4, 8, 32, 3, 5, 10, 12, 15, 47, 7, 11, 13, 14, 6, 9, 31, 35, 37, 42, 44,
     33, 34, 36, 40, 39, 43, 45, 46, 17, 18, 20, 24, 19, 21, 26, 28, 23, 27, 29, 30, 22, 25, 38, 41],
    [47, 31, 15, 0, 23, 27, 29, 30, 7, 11, 13, 14, 39, 43, 45, 46, 16, 3, 5, 10, 12, 19, 21, 26,
     28, 35, 37, 42, 44, 1, 2, 4, 8, 17, 18, 20, 24, 6, 9, 22, 25, 32, 33, 34, 36, 40, 38, 41],
]  # fmt: skip
_PATTERN_CODE = np.argsort(_PATTERNS)


@kernel
def put_header(
    writer: BitWriter | None, context: Context, macroblock: Record, neighbors: Neighbors, running_qp: int
) -> int:
    """Write all that precedes the residual."""
    bits = put_ue(writer, _mb_type(macroblock, context.worker.cursor.keyframe))
    if macroblock.mode == I_PCM:
        return bits
    if is_inter(macroblock):
        bits += _put_motion(writer, macroblock, neighbors, context.lists.sizes[0])
    else:
        bits += _put_intra_modes(writer, macroblock, neighbors)
    if macroblock.mode != I_16X16:
        bits += put_ue(writer, _PATTERN_CODE[int(macroblock.mode == I_4X4), macroblock.cbp])
    if sends_qp(macroblock):
        bits += put_se(writer, mb_qp_delta(macroblock.qp - running_qp))
    return bits


@kernel
def put_residual(writer: BitWriter, candidate: Record, neighbors: Neighbors) -> None:
    """7.3.5.3."""
    macroblock, levels = candidate.macroblock, candidate.levels
    first = int(macroblock.mode == I_16X16)
    if first:
        put_block(writer, levels[LUMA_DC], 0, predict_nc(macroblock, neighbors, 0))
    for block in range(16):
        if macroblock.cbp >> (block >> 2) & 1:
            put_block(writer, levels[block], first, predict_nc(macroblock, neighbors, block))
    for block in range(CHROMA_DC, CHROMA_DC + 2 if macroblock.cbp >= 16 else 0):
        put_block(writer, levels[block], 0, CHROMA_DC_NC)
    for block in range(16, 24 if macroblock.cbp >= 32 else 0):
        put_block(writer, levels[block], 1, predict_nc(macroblock, neighbors, block))


@kernel
def put_samples(writer: BitWriter, pixels: np.ndarray) -> None:
    """I_PCM: align, then each plane in raster order."""
    put(writer, 0, -writer.progress.pending_bits & 7)
    for index in range(256):
        put(writer, pixels[2 * (index >> 7) + (index >> 3 & 1), index >> 4 & 7, index & 7], 8)
    for index in range(128):
        put(writer, pixels[4 + (index >> 6), index >> 3 & 7, index & 7], 8)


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
def _put_motion(writer: BitWriter | None, macroblock: Record, neighbors: Neighbors, references: int) -> int:
    bits = put(writer, 0b1111, 4) if macroblock.mode == P_8X8 else 0  # sub_mb_type: P_L0_8x8, four times
    for block8x8 in range(4 if references > 1 else 0):
        if STARTS[macroblock.mode] >> block8x8 & 1:
            ref_idx = macroblock.ref_idx[block8x8]
            bits += put(writer, 1 - ref_idx, 1) if references == 2 else put_ue(writer, ref_idx)  # te(v)
    for block8x8 in range(4):
        if STARTS[macroblock.mode] >> block8x8 & 1:
            vector = vector_8x8(macroblock, block8x8)
            predictor = predict_vector(macroblock, macroblock.mode, block8x8, macroblock.ref_idx[block8x8], neighbors)
            bits += put_se(writer, vector.x - predictor.x) + put_se(writer, vector.y - predictor.y)
    return bits


@inline
def _put_intra_modes(writer: BitWriter | None, macroblock: Record, neighbors: Neighbors) -> int:
    bits = 0
    for block in range(16 if macroblock.mode == I_4X4 else 0):
        mode = macroblock.block_modes[block]
        predicted = predicted_intra_mode(macroblock, neighbors, block)
        bits += put(writer, 1, 1) if mode == predicted else put(writer, mode - int(mode > predicted), 4)
    return bits + put_ue(writer, macroblock.chroma_mode)
