"""As much of an H.264 sequence parameter set (7.3.2.1.1 and annex E) as containers and servers need."""

import re
from fractions import Fraction
from typing import NamedTuple

PROFILES_WITH_CHROMA_FORMAT = frozenset({44, 83, 86, 100, 110, 118, 122, 128, 134, 135, 138, 139, 244})

_SPS = re.compile(rb"\x00\x00\x01([\x27\x47\x67].*?)(?:\x00\x00\x01|\Z)", re.DOTALL)
_MAX_BYTES = 4096
_MAX_LEADING_ZEROS = 32
_MAX_DPB_FRAMES = 16
_CHROMA_420, _CHROMA_444 = 1, 3
_EXTENDED_SAR = 255


class SequenceParameters(NamedTuple):
    """The fields of a sequence parameter set that we use."""

    chroma_format_idc: int = _CHROMA_420
    bit_depth_luma_minus8: int = 0
    bit_depth_chroma_minus8: int = 0
    fps: Fraction | None = None
    reorder_depth: int = 0
    """max_num_reorder_frames, or 0 where the stream does not say."""


class _BitReader:
    """A reader of the descriptors of 7.2. Raises ValueError at the end of its data."""

    def __init__(self, data: bytes) -> None:
        self._value = int.from_bytes(data)
        self._left = 8 * len(data)

    def u(self, count: int) -> int:
        self._left -= count
        if self._left < 0:
            raise ValueError("the parameter set is cut short")
        return self._value >> self._left & (1 << count) - 1

    def ue(self) -> int:
        for zeros in range(_MAX_LEADING_ZEROS + 1):
            if self.u(1):
                return (1 << zeros) - 1 + self.u(zeros)
        raise ValueError("an Exp-Golomb code is too long")

    def se(self) -> int:
        code = self.ue()
        return (code + 1) // 2 if code % 2 else -code // 2

    def skip_codes(self, count: int) -> None:
        """Of ue(v) or se(v), which have the same lengths."""
        for _ in range(count):
            self.ue()


def parse_sps(unit: bytes) -> SequenceParameters:
    """`unit` is the NAL unit. One that is malformed gives the defaults: a decoder will be its judge."""
    bits = _BitReader(unit[1:_MAX_BYTES].replace(b"\0\0\3", b"\0\0"))
    try:
        profile_idc = bits.u(8)
        bits.u(16)  # constraint_set flags, level_idc
        bits.ue()  # seq_parameter_set_id
        found = _read_sample_format(bits) if profile_idc in PROFILES_WITH_CHROMA_FORMAT else SequenceParameters()
        _skip_to_vui(bits)
        return _read_vui(bits, found) if bits.u(1) else found
    except ValueError:
        return SequenceParameters()


def sps_of_keyframe(keyframe: bytes) -> SequenceParameters:
    """Of an access unit in Annex B form."""
    found = _SPS.search(keyframe, endpos=_MAX_BYTES)
    return parse_sps(found[1]) if found else SequenceParameters()


def _read_sample_format(bits: _BitReader) -> SequenceParameters:
    chroma_format_idc = bits.ue()
    if chroma_format_idc == _CHROMA_444:
        bits.u(1)  # separate_colour_plane_flag
    luma_depth, chroma_depth = bits.ue(), bits.ue()
    if chroma_format_idc > _CHROMA_444 or max(luma_depth, chroma_depth) > 6:
        raise ValueError("no such sample format")
    bits.u(1)  # qpprime_y_zero_transform_bypass_flag
    if bits.u(1):  # seq_scaling_matrix_present_flag
        for index in range(12 if chroma_format_idc == _CHROMA_444 else 8):
            if bits.u(1):
                _skip_scaling_list(bits, 16 if index < 6 else 64)
    return SequenceParameters(chroma_format_idc, luma_depth, chroma_depth)


def _skip_scaling_list(bits: _BitReader, size: int) -> None:
    """7.3.2.1.1.1."""
    scale = 8
    for _ in range(size):
        scale = (scale + bits.se()) % 256
        if scale == 0:
            return


def _skip_to_vui(bits: _BitReader) -> None:
    bits.ue()  # log2_max_frame_num_minus4
    pic_order_cnt_type = bits.ue()
    if pic_order_cnt_type == 0:
        bits.ue()  # log2_max_pic_order_cnt_lsb_minus4
    elif pic_order_cnt_type == 1:
        bits.u(1)  # delta_pic_order_always_zero_flag
        bits.skip_codes(2)  # offset_for_non_ref_pic, offset_for_top_to_bottom_field
        bits.skip_codes(min(bits.ue(), 255))  # offset_for_ref_frame
    bits.ue()  # max_num_ref_frames
    bits.u(1)  # gaps_in_frame_num_value_allowed_flag
    bits.skip_codes(2)  # pic_width_in_mbs_minus1, pic_height_in_map_units_minus1
    if not bits.u(1):  # frame_mbs_only_flag
        bits.u(1)  # mb_adaptive_frame_field_flag
    bits.u(1)  # direct_8x8_inference_flag
    if bits.u(1):  # frame_cropping_flag
        bits.skip_codes(4)


def _read_vui(bits: _BitReader, found: SequenceParameters) -> SequenceParameters:
    """E.1.1."""
    if bits.u(1) and bits.u(8) == _EXTENDED_SAR:  # aspect_ratio_info_present_flag, aspect_ratio_idc
        bits.u(32)
    if bits.u(1):  # overscan_info_present_flag
        bits.u(1)
    if bits.u(1):  # video_signal_type_present_flag
        bits.u(4)
        if bits.u(1):  # colour_description_present_flag
            bits.u(24)
    if bits.u(1):  # chroma_loc_info_present_flag
        bits.skip_codes(2)
    if bits.u(1):  # timing_info_present_flag
        num_units_in_tick, time_scale = bits.u(32), bits.u(32)
        bits.u(1)  # fixed_frame_rate_flag
        if num_units_in_tick and time_scale:
            found = found._replace(fps=Fraction(time_scale, 2 * num_units_in_tick))
    has_nal_hrd, has_vcl_hrd = _skip_hrd(bits), _skip_hrd(bits)
    if has_nal_hrd or has_vcl_hrd:
        bits.u(1)  # low_delay_hrd_flag
    bits.u(1)  # pic_struct_present_flag
    if not bits.u(1):  # bitstream_restriction_flag
        return found
    bits.u(1)  # motion_vectors_over_pic_boundaries_flag
    bits.skip_codes(4)  # The most bytes of a picture, bits of a macroblock, and lengths of a vector.
    return found._replace(reorder_depth=min(bits.ue(), _MAX_DPB_FRAMES))


def _skip_hrd(bits: _BitReader) -> bool:
    """E.1.2. Return whether the parameters are present."""
    if not bits.u(1):
        return False
    cpb_count = min(bits.ue() + 1, 32)
    bits.u(8)  # bit_rate_scale, cpb_size_scale
    for _ in range(cpb_count):
        bits.skip_codes(2)  # bit_rate_value_minus1, cpb_size_value_minus1
        bits.u(1)  # cbr_flag
    bits.u(20)  # The lengths of four fields of SEI.
    return True
