"""NAL units (7.3.1, annex B), parameter sets (7.3.2) and slice headers (7.3.3)."""

import re
from fractions import Fraction
from functools import cache, lru_cache

from grencoder.h264.golomb import Syntax
from grencoder.h264.levels import Level
from grencoder.settings import EncoderSettings

_SLICE, _IDR_SLICE, _SPS, _PPS, _DELIMITER = 1, 5, 7, 8, 9
_FRAME_NUM_BITS = 8
_INITIAL_QP = 26
_NEEDS_ESCAPE = re.compile(rb"\x00\x00(?=[\x00-\x03])")


def nal_unit(payload: bytes) -> bytes:
    """Put a start code before a NAL unit's bytes, and escape any start code in them."""
    return b"\x00\x00\x01" + _NEEDS_ESCAPE.sub(b"\x00\x00\x03", payload)


@cache
def delimiter(keyframe: bool) -> bytes:
    return _closed(_opening(_DELIMITER, priority=0).put(not keyframe, 3))


def parameter_sets(settings: EncoderSettings, level: Level) -> bytes:
    return _closed(_sequence_parameters(settings, level)) + _closed(_picture_parameters())


@lru_cache(4096)
def slice_header(first_macroblock: int, frame_num: int, idr_pic_id: int, qp: int) -> Syntax:
    """A picture is an IDR picture when its frame_num, before wrapping, is 0. Callers share the result."""
    idr = frame_num == 0
    bits = _opening(_IDR_SLICE, priority=3) if idr else _opening(_SLICE, priority=2)
    bits.ue(first_macroblock).ue(2 if idr else 0).ue(0)  # ..., slice_type, pic_parameter_set_id
    bits.put(frame_num % (1 << _FRAME_NUM_BITS), _FRAME_NUM_BITS)
    if idr:
        bits.ue(idr_pic_id).flags(0, 0)  # no_output_of_prior_pics_flag, long_term_reference_flag
    else:
        bits.flags(0, 0, 0)  # one reference, in the default order, marked by the sliding window
    return bits.se(qp - _INITIAL_QP)


def _sequence_parameters(settings: EncoderSettings, level: Level) -> Syntax:
    crop_right, crop_bottom = -settings.width % 16, -settings.height % 16
    bits = _opening(_SPS, priority=3).put(66, 8).put(0b11000000, 8).put(level.idc, 8)  # Baseline, constraint sets 0, 1
    bits.ue(0).ue(_FRAME_NUM_BITS - 4).ue(2)  # seq_parameter_set_id, ..., pic_order_cnt_type: output in coding order
    bits.ue(1).flags(0)  # max_num_ref_frames, gaps_in_frame_num_value_allowed_flag
    bits.ue((settings.width - 1) // 16).ue((settings.height - 1) // 16)
    bits.flags(1, 1, bool(crop_right or crop_bottom))  # frame_mbs_only_flag, direct_8x8_inference_flag, ...
    if crop_right or crop_bottom:
        bits.ue(0).ue(crop_right // 2).ue(0).ue(crop_bottom // 2)
    return _put_vui(bits.flags(1), Fraction(settings.fps).limit_denominator(100_000))


def _put_vui(bits: Syntax, fps: Fraction) -> Syntax:
    """E.1.1."""
    bits.flags(1).put(1, 8).flags(0)  # square samples; no overscan information
    bits.flags(1).put(5, 3).flags(0)  # video_signal_type: unspecified format, limited range
    bits.flags(1).put(1, 8).put(1, 8).put(6, 8)  # BT.709 primaries (those of sRGB) and transfer, BT.601 matrix
    bits.flags(0, 1).put(fps.denominator, 32).put(2 * fps.numerator, 32).flags(0)  # timing, not promised to be fixed
    bits.flags(0, 0, 0)  # no HRD parameters, no pic_struct
    bits.flags(1, 1).ue(0).ue(0).ue(11).ue(11)  # bitstream_restriction: vectors may leave the picture, under 2^11
    return bits.ue(0).ue(1)  # max_num_reorder_frames, max_dec_frame_buffering


def _picture_parameters() -> Syntax:
    bits = _opening(_PPS, priority=3).ue(0).ue(0).flags(0, 0)  # both ids, CAVLC, no field order
    bits.ue(0).ue(0).ue(0).flags(0).put(0, 2)  # one slice group, one reference, no weighted prediction
    bits.se(_INITIAL_QP - 26).se(0).se(0)  # ..., pic_init_qs_minus26, chroma_qp_index_offset
    return bits.flags(0, 0, 0)  # default deblocking, unconstrained intra prediction, no redundant pictures


def _opening(nal_unit_type: int, priority: int) -> Syntax:
    return Syntax().put(priority, 3).put(nal_unit_type, 5)


def _closed(bits: Syntax) -> bytes:
    """Parameter sets and the first NAL unit of a picture take a zero_byte (B.1.2)."""
    return b"\x00" + nal_unit(bytes(bits.flags(1)))
