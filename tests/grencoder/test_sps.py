from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from grencoder.media.containers import examine_keyframe
from grencoder.media.sps import SequenceParameters, parse_sps, sps_of_keyframe
from tests.footage import encode_with_ffmpeg, scene

FRAMES = scene(2, (72, 40))
HRD = "nal-hrd=vbr:bitrate=100:vbv-maxrate=100:vbv-bufsize=100"


@pytest.mark.parametrize(
    ("parameters", "depth"),
    [
        ("bframes=0:cabac=0:8x8dct=0:weightp=0", 0),
        ("bframes=1:8x8dct=0", 1),
        ("bframes=3", 2),
        (f"bframes=3:sar=7/5:overscan=show:colorprim=bt709:chromaloc=1:interlaced=1:{HRD}", 2),
    ],
)
def test_the_reordering_and_the_rate_are_those_that_ffmpeg_finds(parameters, depth):
    keyframe = encode_with_ffmpeg(FRAMES, "libx264", **{"x264-params": parameters})[0].data
    assert sps_of_keyframe(keyframe) == SequenceParameters(fps=Fraction(30), reorder_depth=depth)
    assert examine_keyframe("h264", keyframe).reorder_depth == depth


def test_a_sample_format_scaling_lists_and_a_cycle_of_picture_order_are_read_past():
    fields = [
        f"{0x67:08b}{122:08b}{0:08b}{30:08b}1",  # up to seq_parameter_set_id
        "011" + "011" + "00101" + "0",  # 4:2:2, in 10 and 12 bits
        "1" + "1" + "010" + "000010011" + "00000" + "1" + 64 * "1" + "0",  # a list that ends at 0, and a whole one
        "1" + "010" + "0" + "1" + "1" + "011" + "010" + "011",  # pic_order_cnt_type 1, with a cycle of two
        "010" + "0" + "00100" + "011" + "1" + "1" + "0",  # up to frame_cropping_flag
        "1" + "00000000" + "1" + "1" + "1111" + "00100" + "00101",  # a VUI with only bitstream restrictions
        "1",
    ]
    bits = "".join(fields)
    unit = int(bits + "0" * (-len(bits) % 8), 2).to_bytes(-(-len(bits) // 8))
    assert parse_sps(unit) == SequenceParameters(2, 2, 4, None, 3)


@given(st.sampled_from([b"\x67\x42", b"\x67\x64"]), st.binary(max_size=60))
def test_any_bytes_give_fields_within_their_ranges(start, rest):
    found = parse_sps(start + rest)
    assert found.chroma_format_idc <= 3
    assert found.reorder_depth <= 16
