"""macroblock_layer (7.3.5) in CABAC: binarisations (9.3.2) and contexts (9.3.3.1). With no writer it counts bits."""

from grencoder.common.bit_writer import BitWriter, codes
from grencoder.common.motion import vector_8x8
from grencoder.h264.cabac import put_bypass, put_decision, put_exp_golomb, put_terminate
from grencoder.h264.cabac_residual import put_block
from grencoder.h264.state import (
    CATEGORY_4X4,
    CATEGORY_8X8,
    CATEGORY_CHROMA_AC,
    CATEGORY_CHROMA_DC,
    CATEGORY_LUMA_AC,
    CATEGORY_LUMA_DC,
    CHROMA_DC,
    DIRECT,
    I_4X4,
    I_8X8,
    I_16X16,
    I_PCM,
    LUMA_DC,
    OUTSIDE,
    P_8X8,
    P_8X16,
    P_16X8,
    P_16X16,
    SKIP,
    Context,
    Neighbors,
    is_inter,
    mb_qp_delta,
    predicted_intra_mode,
    sends_qp,
)
from grencoder.h264.vectors import STARTS, predict_vector, set_mvd
from grencoder.jit import Record, inline, kernel, wide

# ctxIdxOffset (table 9-34).
_MB_TYPE_I, _MB_SKIP_P, _MB_TYPE_P, _INTRA_TYPE_P, _SUB_MB_TYPE_P = 3, 11, 14, 17, 21
_MB_SKIP_B, _MB_TYPE_B, _INTRA_TYPE_B, _SUB_MB_TYPE_B = 24, 27, 32, 36
_MVD_X, _MVD_Y, _REF_IDX, _MB_QP_DELTA, _CHROMA_MODE = 40, 47, 54, 60, 64
_PREDICTED_MODE_FLAG, _REMAINING_MODE, _CBP_LUMA, _CBP_CHROMA, _TRANSFORM_8X8 = 68, 69, 73, 77, 399

# Tables 9-37 and 9-38, without the first bin. A partition's prediction is L0, L1 or Bi, in that order.
_B_16X16 = codes("00 01 10000")
_B_16X8 = codes("10001 10101 110000  10111 10011 110010  110100 110110 111000").reshape(3, 3)
_B_8X16 = codes("10010 10110 110001  11110 10100 110011  110101 110111 111001").reshape(3, 3)
_B_8X8_AND_INTRA = codes("11111 11101")
_SUB_B_8X8 = codes("00 01 1000")

_MAX_MVD_PREFIX = 9


@inline
def put_skip_flag(
    writer: BitWriter | None, context: Context, neighbors: Neighbors, left_is_skipped: bool, is_skipped: bool
) -> float:
    """mb_skip_flag. Whether the left macroblock is skipped depends on the trellis's path, so the caller tells."""
    offset = _MB_SKIP_B if context.lists.sizes[1] else _MB_SKIP_P
    increment = int(neighbors.left.mode != OUTSIDE and not left_is_skipped) + int(SKIP < neighbors.above.mode < OUTSIDE)
    return put_decision(writer, context.scratch.cabac, offset + increment, int(is_skipped))


@kernel
def put_header(
    writer: BitWriter | None,
    context: Context,
    macroblock: Record,
    neighbors: Neighbors,
    running_qp: int,
    qp_just_changed: bool,
) -> float:
    """Write all that precedes the residual."""
    cabac = context.scratch.cabac
    bits = _put_mb_type(writer, context, macroblock, neighbors)
    if macroblock.mode == I_PCM:
        return bits
    if not is_inter(macroblock):
        if macroblock.mode != I_16X16 and context.sequence.transform_8x8:
            bits += _put_transform_size(writer, cabac, macroblock, neighbors)
        bits += _put_intra_modes(writer, cabac, macroblock, neighbors)
    elif macroblock.mode != DIRECT:
        bits += _put_ref_indices(writer, context, macroblock, neighbors)
        bits += _put_vectors(writer, context.scratch, macroblock, neighbors)
    if macroblock.mode != I_16X16:
        for block8x8 in range(4):
            bits += put_luma_pattern(writer, cabac, macroblock.cbp, neighbors, block8x8, macroblock.cbp >> block8x8 & 1)
        bits += put_chroma_pattern(writer, cabac, neighbors, macroblock.cbp >> 4)
    if is_inter(macroblock) and macroblock.cbp & 15 and context.sequence.transform_8x8:
        bits += _put_transform_size(writer, cabac, macroblock, neighbors)
    if sends_qp(macroblock):
        bits += _put_qp_delta(writer, cabac, mb_qp_delta(macroblock.qp - running_qp), qp_just_changed)
    return bits


@kernel
def put_residual(writer: BitWriter, cabac: Record, candidate: Record, neighbors: Neighbors) -> None:
    """7.3.5.3."""
    macroblock = candidate.macroblock
    category = CATEGORY_8X8 if macroblock.transform_8x8 else CATEGORY_4X4
    if macroblock.mode == I_16X16:
        category = CATEGORY_LUMA_AC
        put_block(writer, cabac, candidate, neighbors, LUMA_DC, CATEGORY_LUMA_DC)
    for block in range(0, 16, 4 if macroblock.transform_8x8 else 1):
        if macroblock.cbp >> (block >> 2) & 1:
            put_block(writer, cabac, candidate, neighbors, block, category)
    for block in range(CHROMA_DC, CHROMA_DC + 2 if macroblock.cbp >= 16 else 0):
        put_block(writer, cabac, candidate, neighbors, block, CATEGORY_CHROMA_DC)
    for block in range(16, 24 if macroblock.cbp >= 32 else 0):
        put_block(writer, cabac, candidate, neighbors, block, CATEGORY_CHROMA_AC)


@inline
def put_luma_pattern(
    writer: BitWriter | None, cabac: Record, cbp: int, neighbors: Neighbors, block8x8: int, value: int
) -> float:
    """One bin of coded_block_pattern, where `cbp` holds those before it."""
    left = (cbp if block8x8 & 1 else neighbors.left.cbp) >> (block8x8 ^ 1)
    above = (cbp if block8x8 & 2 else neighbors.above.cbp) >> (block8x8 ^ 2)
    return put_decision(writer, cabac, _CBP_LUMA + (~left & 1) + 2 * (~above & 1), value)


@inline
def put_chroma_pattern(writer: BitWriter | None, cabac: Record, neighbors: Neighbors, pattern: int) -> float:
    left, above = neighbors.left.cbp >> 4, neighbors.above.cbp >> 4
    bits = put_decision(writer, cabac, _CBP_CHROMA + int(left > 0) + 2 * int(above > 0), int(pattern > 0))
    if pattern:
        bits += put_decision(writer, cabac, _CBP_CHROMA + 4 + int(left > 1) + 2 * int(above > 1), int(pattern > 1))
    return bits


@inline
def _put_mb_type(writer: BitWriter | None, context: Context, macroblock: Record, neighbors: Neighbors) -> float:
    cabac = context.scratch.cabac
    if context.worker.cursor.keyframe:
        increment = _is_16x16_or_pcm(neighbors.left) + _is_16x16_or_pcm(neighbors.above)
        return _put_intra_type(writer, cabac, macroblock, _MB_TYPE_I, increment)
    if context.lists.sizes[1]:
        bits = _put_b_type(writer, cabac, macroblock, neighbors)
    else:
        bits = _put_p_type(writer, cabac, macroblock)
    if is_inter(macroblock):
        return bits
    return bits + _put_intra_type(
        writer, cabac, macroblock, _INTRA_TYPE_B if context.lists.sizes[1] else _INTRA_TYPE_P, 0
    )


@inline
def _is_16x16_or_pcm(macroblock: Record) -> int:
    return int(macroblock.mode == I_16X16 or macroblock.mode == I_PCM)


@kernel
def _put_intra_type(writer: BitWriter | None, cabac: Record, macroblock: Record, offset: int, increment: int) -> float:
    """Table 9-36. In an I slice each bin has a context of its own; in others some share one."""
    bits = put_decision(writer, cabac, offset + increment, _is_16x16_or_pcm(macroblock))
    if not _is_16x16_or_pcm(macroblock):
        return bits
    put_terminate(writer, cabac, macroblock.mode == I_PCM)
    if macroblock.mode == I_PCM:
        return bits
    apart = int(offset == _MB_TYPE_I)
    luma = offset + 1 + 2 * apart
    chroma = luma + 1
    mode = chroma + 1 + apart
    bits += put_decision(writer, cabac, luma, macroblock.cbp & 1)
    bits += put_decision(writer, cabac, chroma, int(macroblock.cbp >= 16))
    if macroblock.cbp >= 16:
        bits += put_decision(writer, cabac, chroma + apart, int(macroblock.cbp >= 32))
    bits += put_decision(writer, cabac, mode, macroblock.luma_mode >> 1)
    return bits + put_decision(writer, cabac, mode + apart, macroblock.luma_mode & 1)


@inline
def _put_p_type(writer: BitWriter | None, cabac: Record, macroblock: Record) -> float:
    """mb_type, and sub_mb_type, which is always P_L0_8x8."""
    bits = put_decision(writer, cabac, _MB_TYPE_P, int(not is_inter(macroblock)))
    if not is_inter(macroblock):
        return bits
    mode = macroblock.mode
    is_halved = int(mode in (P_16X8, P_8X16))
    bits += put_decision(writer, cabac, _MB_TYPE_P + 1, is_halved)
    bits += put_decision(writer, cabac, _MB_TYPE_P + 2 + is_halved, int(mode in (P_16X8, P_8X8)))
    for _ in range(4 if mode == P_8X8 else 0):
        bits += put_decision(writer, cabac, _SUB_MB_TYPE_P, 1)
    return bits


@kernel
def _put_b_type(writer: BitWriter | None, cabac: Record, macroblock: Record, neighbors: Neighbors) -> float:
    """mb_type, and sub_mb_type."""
    mode = macroblock.mode
    increment = _sends_prediction(neighbors.left) + _sends_prediction(neighbors.above)
    bits = put_decision(writer, cabac, _MB_TYPE_B + increment, int(mode != DIRECT))
    if mode == DIRECT:
        return bits
    if mode == P_16X16:
        codeword = _B_16X16[_prediction(macroblock, 0)]
    elif mode in (P_16X8, P_8X16):
        codeword = (_B_16X8 if mode == P_16X8 else _B_8X16)[_prediction(macroblock, 0), _prediction(macroblock, 3)]
    else:
        codeword = _B_8X8_AND_INTRA[int(mode != P_8X8)]
    bits += _put_b_bins(writer, cabac, codeword, _MB_TYPE_B + 3)
    for block8x8 in range(4 if mode == P_8X8 else 0):
        bits += put_decision(writer, cabac, _SUB_MB_TYPE_B, 1)
        bits += _put_b_bins(writer, cabac, _SUB_B_8X8[_prediction(macroblock, block8x8)], _SUB_MB_TYPE_B + 1)
    return bits


@inline
def _put_b_bins(writer: BitWriter | None, cabac: Record, codeword: int, offset: int) -> float:
    """The first has a context of its own, and so has the second after a one. The rest share a third."""
    bits = 0.0
    context = offset
    for place in range((codeword & 0xFF) - 1, -1, -1):
        value = codeword >> 8 + place & 1
        bits += put_decision(writer, cabac, context, value)
        context = offset + 1 if context == offset and value else offset + 2
    return bits


@inline
def _sends_prediction(macroblock: Record) -> int:
    return int(macroblock.mode != SKIP and macroblock.mode != DIRECT and macroblock.mode != OUTSIDE)


@inline
def _prediction(macroblock: Record, block8x8: int) -> int:
    return int(macroblock.ref_idx[block8x8] >= 0) + 2 * int(macroblock.ref_idx[4 + block8x8] >= 0) - 1


@inline
def _put_ref_indices(writer: BitWriter | None, context: Context, macroblock: Record, neighbors: Neighbors) -> float:
    """ref_idx_l0. List 1 never holds more than one picture."""
    bits = 0.0
    for block8x8 in range(4 if context.lists.sizes[0] > 1 else 0):
        ref_idx = macroblock.ref_idx[block8x8]
        if STARTS[macroblock.mode] >> block8x8 & 1 and ref_idx >= 0:
            left = macroblock if block8x8 & 1 else neighbors.left
            above = macroblock if block8x8 & 2 else neighbors.above
            increment = _sends_prediction(left) & int(left.ref_idx[block8x8 ^ 1] > 0)
            increment += 2 * (_sends_prediction(above) & int(above.ref_idx[block8x8 ^ 2] > 0))
            for index in range(ref_idx + 1):
                bits += put_decision(writer, context.scratch.cabac, _REF_IDX + increment, int(index < ref_idx))
                increment = min(4 + index, 5)
    return bits


@inline
def _put_vectors(writer: BitWriter | None, scratch: Record, macroblock: Record, neighbors: Neighbors) -> float:
    """mvd_l0 and mvd_l1. They depend on the left neighbour, so they are noted in `scratch`, not in the candidate."""
    bits = 0.0
    for motion in range(8):
        if STARTS[macroblock.mode] >> (motion & 3) & 1:
            across = down = 0
            if macroblock.ref_idx[motion] >= 0:
                vector = vector_8x8(macroblock, motion)
                predictor = predict_vector(macroblock, macroblock.mode, motion, macroblock.ref_idx[motion], neighbors)
                across, down = vector.x - predictor.x, vector.y - predictor.y
                left = (scratch.mvd if motion & 1 else neighbors.left.mvd)[motion ^ 1]
                above = (scratch.mvd if motion & 2 else neighbors.above.mvd)[motion ^ 2]
                bits += _put_mvd(writer, scratch.cabac, _MVD_X, wide(left[0]) + wide(above[0]), across)
                bits += _put_mvd(writer, scratch.cabac, _MVD_Y, wide(left[1]) + wide(above[1]), down)
            set_mvd(scratch.mvd, macroblock.mode, motion, across, down)
    return bits


@kernel
def _put_mvd(writer: BitWriter | None, cabac: Record, offset: int, neighbors_sum: int, value: int) -> float:
    magnitude = abs(value)
    bits = put_decision(writer, cabac, offset + int(neighbors_sum > 2) + int(neighbors_sum > 32), int(magnitude > 0))
    if magnitude == 0:
        return bits
    for index in range(1, min(magnitude + 1, _MAX_MVD_PREFIX)):
        bits += put_decision(writer, cabac, offset + min(2 + index, 6), int(index < magnitude))
    if magnitude >= _MAX_MVD_PREFIX:
        bits += put_exp_golomb(writer, cabac, magnitude - _MAX_MVD_PREFIX, 3)
    return bits + put_bypass(writer, cabac, int(value < 0), 1)


@inline
def _put_transform_size(writer: BitWriter | None, cabac: Record, macroblock: Record, neighbors: Neighbors) -> float:
    increment = neighbors.left.transform_8x8 + neighbors.above.transform_8x8
    return put_decision(writer, cabac, _TRANSFORM_8X8 + increment, macroblock.transform_8x8)


@inline
def _put_intra_modes(writer: BitWriter | None, cabac: Record, macroblock: Record, neighbors: Neighbors) -> float:
    bits = 0.0
    has_block_modes = macroblock.mode == I_4X4 or macroblock.mode == I_8X8
    for block in range(0, 16 if has_block_modes else 0, 4 if macroblock.mode == I_8X8 else 1):
        mode = macroblock.block_modes[block]
        predicted = predicted_intra_mode(macroblock, neighbors, block)
        bits += put_decision(writer, cabac, _PREDICTED_MODE_FLAG, int(mode == predicted))
        for place in range(0 if mode == predicted else 3):
            bits += put_decision(writer, cabac, _REMAINING_MODE, mode - int(mode > predicted) >> place & 1)
    increment = int(neighbors.left.chroma_mode != 0) + int(neighbors.above.chroma_mode != 0)
    for index in range(min(macroblock.chroma_mode + 1, 3)):
        bits += put_decision(writer, cabac, _CHROMA_MODE + increment, int(index < macroblock.chroma_mode))
        increment = 3
    return bits


@inline
def _put_qp_delta(writer: BitWriter | None, cabac: Record, delta: int, qp_just_changed: bool) -> float:
    number = 2 * abs(delta) - int(delta > 0)
    increment = int(qp_just_changed)
    bits = 0.0
    for index in range(number + 1):
        bits += put_decision(writer, cabac, _MB_QP_DELTA + increment, int(index < number))
        increment = min(2 + index, 3)
    return bits
