"""NAL units (7.3.1, annex B), parameter sets (SPS with VUI, and PPS; 7.3.2) and slice headers (7.3.3)."""

import re
from fractions import Fraction
from functools import cache, lru_cache

from grencoder.common.gop import PictureType
from grencoder.h264.cabac_tables import CABAC_INIT_IDC
from grencoder.h264.golomb import Rbsp
from grencoder.h264.levels import Level
from grencoder.h264.references import PictureHeader
from grencoder.h264.sequence import Sequence
from grencoder.settings import EncoderSettings

_SLICE, _IDR_SLICE, _SPS, _PPS, _DELIMITER = 1, 5, 7, 8, 9
_P_SLICE_TYPE, _B_SLICE_TYPE, _I_SLICE_TYPE = 0, 1, 2
_BASELINE, _MAIN, _HIGH = 66, 77, 100
_FRAME_NUM_BITS = _ORDER_COUNT_BITS = 8
_FREE_BINS = 96
"""RawMbBits / 32."""
_INITIAL_QP = 26
_NEEDS_ESCAPE = re.compile(rb"\x00\x00(?=[\x00-\x03])")


def nal_unit(payload: bytes) -> bytes:
    """Put a start code before a NAL unit's bytes, and insert each emulation_prevention_three_byte."""
    return b"\x00\x00\x01" + _NEEDS_ESCAPE.sub(b"\x00\x00\x03", payload)


@cache
def delimiter(picture_type: PictureType) -> bytes:
    """access_unit_delimiter_rbsp (7.3.2.4)."""
    bits = _nal_header(_DELIMITER, nal_ref_idc=0)
    bits.put((picture_type is not PictureType.I) + picture_type.is_b, 3)  # primary_pic_type: I; I and P; I, P and B
    return _finish_nal_unit(bits)


def parameter_sets(settings: EncoderSettings, sequence: Sequence, level: Level) -> bytes:
    sps = _sequence_parameter_set(settings, sequence, level)
    return _finish_nal_unit(sps) + _finish_nal_unit(_picture_parameter_set(sequence))


def cabac_zero_words(bins: int, size: int, macroblocks: int) -> bytes:
    """Return the escaped padding that a picture needs if it has too many bins for its size (9.3.4.6)."""
    missing = 3 * (bins - _FREE_BINS * macroblocks) // 32 - size
    return b"\x00\x00\x03" * (missing // 2 + 1) if missing >= 0 else b""


@lru_cache(4096)
def slice_header(sequence: Sequence, picture: PictureHeader, first_mb_in_slice: int, qp: int) -> Rbsp:
    """Every I picture is an IDR picture. Callers share the result."""
    is_idr, is_b = picture.picture_type is PictureType.I, picture.picture_type.is_b
    nal_ref_idc = 2 if picture.picture_type.is_reference else 0
    bits = _nal_header(_IDR_SLICE, nal_ref_idc=3) if is_idr else _nal_header(_SLICE, nal_ref_idc)
    bits.ue(first_mb_in_slice)  # first_mb_in_slice
    bits.ue(_I_SLICE_TYPE if is_idr else _B_SLICE_TYPE if is_b else _P_SLICE_TYPE)  # slice_type
    bits.ue(0)  # pic_parameter_set_id
    bits.put(picture.frame_num % (1 << _FRAME_NUM_BITS), _FRAME_NUM_BITS)  # frame_num
    if is_idr:
        bits.ue(picture.idr_pic_id)  # idr_pic_id
    if sequence.max_num_reorder_frames:
        bits.put(picture.pic_order_cnt % (1 << _ORDER_COUNT_BITS), _ORDER_COUNT_BITS)  # pic_order_cnt_lsb
    if is_idr:
        bits.flags(0)  # no_output_of_prior_pics_flag
        bits.flags(0)  # long_term_reference_flag
    else:
        _put_reference_lists(bits, sequence, picture)
        if nal_ref_idc:
            bits.flags(0)  # adaptive_ref_pic_marking_mode_flag: sliding window
        if sequence.cabac:
            bits.ue(CABAC_INIT_IDC)  # cabac_init_idc
    bits.se(qp - _INITIAL_QP)  # slice_qp_delta
    return bits


def _put_reference_lists(bits: Rbsp, sequence: Sequence, picture: PictureHeader) -> None:
    is_b = picture.picture_type.is_b
    is_shorter = picture.list_0_size != sequence.active_references
    if is_b:
        bits.flags(1)  # direct_spatial_mv_pred_flag
    bits.flags(is_shorter)  # num_ref_idx_active_override_flag
    if is_shorter:
        bits.ue(picture.list_0_size - 1)  # num_ref_idx_l0_active_minus1
        if is_b:
            bits.ue(0)  # num_ref_idx_l1_active_minus1
    bits.flags(bool(picture.list_0_steps))  # ref_pic_list_modification_flag_l0
    for step in picture.list_0_steps:
        bits.ue(step > 0)  # modification_of_pic_nums_idc: subtract or add
        bits.ue(abs(step) - 1)  # abs_diff_pic_num_minus1
    if picture.list_0_steps:
        bits.ue(3)  # modification_of_pic_nums_idc: the end
    if is_b:
        bits.flags(0)  # ref_pic_list_modification_flag_l1


def _sequence_parameter_set(settings: EncoderSettings, sequence: Sequence, level: Level) -> Rbsp:
    """7.3.2.1.1."""
    crop_right, crop_bottom = -settings.width % 16, -settings.height % 16
    is_cropped = bool(crop_right or crop_bottom)
    profile_idc = _HIGH if sequence.transform_8x8 else _MAIN if sequence.cabac else _BASELINE
    bits = _nal_header(_SPS, nal_ref_idc=3)
    bits.put(profile_idc, 8)  # profile_idc
    bits.flags(profile_idc == _BASELINE)  # constraint_set0_flag
    bits.flags(profile_idc != _HIGH)  # constraint_set1_flag: in Baseline, this makes it Constrained Baseline
    bits.put(0, 2)  # constraint_set2_flag and constraint_set3_flag
    bits.flags(profile_idc == _HIGH)  # constraint_set4_flag: frames only
    bits.flags(profile_idc == _HIGH and not sequence.max_num_reorder_frames)  # constraint_set5_flag: no B slices
    bits.put(0, 2)  # reserved_zero_2bits
    bits.put(level.idc, 8)  # level_idc
    bits.ue(0)  # seq_parameter_set_id
    if profile_idc == _HIGH:
        bits.ue(1)  # chroma_format_idc: 4:2:0
        bits.ue(0)  # bit_depth_luma_minus8
        bits.ue(0)  # bit_depth_chroma_minus8
        bits.flags(0)  # qpprime_y_zero_transform_bypass_flag
        bits.flags(0)  # seq_scaling_matrix_present_flag
    bits.ue(_FRAME_NUM_BITS - 4)  # log2_max_frame_num_minus4
    if sequence.max_num_reorder_frames:
        bits.ue(0)  # pic_order_cnt_type: sent in each slice
        bits.ue(_ORDER_COUNT_BITS - 4)  # log2_max_pic_order_cnt_lsb_minus4
    else:
        bits.ue(2)  # pic_order_cnt_type: output in coding order
    bits.ue(sequence.max_num_ref_frames)  # max_num_ref_frames
    bits.flags(0)  # gaps_in_frame_num_value_allowed_flag
    bits.ue((settings.width - 1) // 16)  # pic_width_in_mbs_minus1
    bits.ue((settings.height - 1) // 16)  # pic_height_in_map_units_minus1
    bits.flags(1)  # frame_mbs_only_flag
    bits.flags(1)  # direct_8x8_inference_flag
    bits.flags(is_cropped)  # frame_cropping_flag
    if is_cropped:
        bits.ue(0)  # frame_crop_left_offset
        bits.ue(crop_right // 2)  # frame_crop_right_offset
        bits.ue(0)  # frame_crop_top_offset
        bits.ue(crop_bottom // 2)  # frame_crop_bottom_offset
    bits.flags(1)  # vui_parameters_present_flag
    _put_vui(bits, sequence, Fraction(settings.fps).limit_denominator(100_000))
    return bits


def _put_vui(bits: Rbsp, sequence: Sequence, fps: Fraction) -> None:
    """vui_parameters (E.1.1)."""
    bits.flags(1)  # aspect_ratio_info_present_flag
    bits.put(1, 8)  # aspect_ratio_idc: square samples
    bits.flags(0)  # overscan_info_present_flag
    bits.flags(1)  # video_signal_type_present_flag
    bits.put(5, 3)  # video_format: unspecified
    bits.flags(0)  # video_full_range_flag
    bits.flags(1)  # colour_description_present_flag
    bits.put(1, 8)  # colour_primaries: BT.709, which are those of sRGB
    bits.put(1, 8)  # transfer_characteristics: BT.709
    bits.put(6, 8)  # matrix_coefficients: BT.601
    bits.flags(0)  # chroma_loc_info_present_flag
    bits.flags(1)  # timing_info_present_flag
    bits.put(fps.denominator, 32)  # num_units_in_tick
    bits.put(2 * fps.numerator, 32)  # time_scale
    bits.flags(0)  # fixed_frame_rate_flag
    bits.flags(0)  # nal_hrd_parameters_present_flag
    bits.flags(0)  # vcl_hrd_parameters_present_flag
    bits.flags(0)  # pic_struct_present_flag
    bits.flags(1)  # bitstream_restriction_flag
    bits.flags(1)  # motion_vectors_over_pic_boundaries_flag
    bits.ue(0)  # max_bytes_per_pic_denom: no limit
    bits.ue(0)  # max_bits_per_mb_denom: no limit
    bits.ue(11)  # log2_max_mv_length_horizontal
    bits.ue(11)  # log2_max_mv_length_vertical
    bits.ue(sequence.max_num_reorder_frames)  # max_num_reorder_frames
    bits.ue(sequence.max_num_ref_frames)  # max_dec_frame_buffering


def _picture_parameter_set(sequence: Sequence) -> Rbsp:
    """7.3.2.2."""
    bits = _nal_header(_PPS, nal_ref_idc=3)
    bits.ue(0)  # pic_parameter_set_id
    bits.ue(0)  # seq_parameter_set_id
    bits.flags(sequence.cabac)  # entropy_coding_mode_flag
    bits.flags(0)  # bottom_field_pic_order_in_frame_present_flag
    bits.ue(0)  # num_slice_groups_minus1
    bits.ue(sequence.active_references - 1)  # num_ref_idx_l0_default_active_minus1
    bits.ue(0)  # num_ref_idx_l1_default_active_minus1
    bits.flags(0)  # weighted_pred_flag
    bits.put(0, 2)  # weighted_bipred_idc
    bits.se(_INITIAL_QP - 26)  # pic_init_qp_minus26
    bits.se(0)  # pic_init_qs_minus26
    bits.se(sequence.chroma_qp_offset)  # chroma_qp_index_offset
    bits.flags(0)  # deblocking_filter_control_present_flag
    bits.flags(0)  # constrained_intra_pred_flag
    bits.flags(0)  # redundant_pic_cnt_present_flag
    if sequence.transform_8x8:
        bits.flags(1)  # transform_8x8_mode_flag
        bits.flags(0)  # pic_scaling_matrix_present_flag
        bits.se(sequence.chroma_qp_offset)  # second_chroma_qp_index_offset
    return bits


def _nal_header(nal_unit_type: int, nal_ref_idc: int) -> Rbsp:
    bits = Rbsp()
    bits.flags(0)  # forbidden_zero_bit
    bits.put(nal_ref_idc, 2)  # nal_ref_idc
    bits.put(nal_unit_type, 5)  # nal_unit_type
    return bits


def _finish_nal_unit(bits: Rbsp) -> bytes:
    """Parameter sets and the first NAL unit of a picture take a zero_byte (B.1.2)."""
    bits.flags(1)  # rbsp_stop_one_bit
    return b"\x00" + nal_unit(bytes(bits))
