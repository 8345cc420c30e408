import re
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from grencoder import Camera, EncoderSettings, Frame, open_clip
from grencoder.h264.headers import cabac_zero_words, nal_unit
from grencoder.h264.levels import level_for
from grencoder.h264.sequence import Sequence
from grencoder.h264.state import MODE_NAMES
from grencoder.settings import PRESETS, PROFILES, ROI_METHODS
from tests import footage
from tests.grencoder.coded import code, decode_strictly, differences, jumble, motion_vectors, pan


def assert_exact(coded):
    assert not any(difference.any() for difference in differences(decode_strictly(coded), coded))


def save(coded, path):
    path.write_bytes(b"".join(picture.data for picture in coded.pictures))
    return path


def nal_units(picture):
    return [unit.rstrip(b"\0") for unit in picture.data.split(b"\0\0\1")[1:]]


def header_fields(coded, folder):
    """Every value of every header field, as FFmpeg's parser reads them."""
    command = [
        "ffmpeg",
        "-i",
        save(coded, folder / "a.h264"),
        "-c",
        "copy",
        "-bsf:v",
        "trace_headers",
        "-f",
        "null",
        "-",
    ]
    fields = {}
    trace = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    for name, value in re.findall(r"\d+ +(\w+) +[01]+ = (-?\d+)", trace):
        fields.setdefault(name, []).append(int(value))
    return fields


@pytest.fixture(scope="module")
def match(tmp_path_factory):
    """A second of the arena game."""
    clip = tmp_path_factory.mktemp("match") / "clip"
    command = ["-m", "govem_demos.examples.record", "arena", "-o", clip, "--size", "352x288", "--frames", "30"]
    subprocess.run([sys.executable, *command], check=True)
    return list(open_clip(clip))


@pytest.mark.parametrize("qp", range(52))
def test_ffmpeg_shows_our_reconstruction_at_every_qp(qp):
    assert_exact(code(jumble(4, (112, 80), seed=qp), qp=qp, preset=PRESETS[qp % 3]))
    assert_exact(code(jumble(7, (112, 80), seed=qp), qp=qp, preset="broadcast", bframes=qp % 4))


@settings(max_examples=200)
@given(
    size=st.tuples(st.integers(8, 80), st.integers(8, 60)).map(lambda size: (2 * size[0], 2 * size[1])),
    seed=st.integers(0, 999),
    qp=st.integers(0, 51),
    preset=st.sampled_from(PRESETS),
    profile=st.sampled_from(PROFILES),
    structure=st.sampled_from([{}, {"temporal_layers": 2}, *({"bframes": count} for count in (1, 2, 3))]),
    lookahead=st.sampled_from([None, 0, 0.1]),
    keyint=st.sampled_from([1, 4, 7, 60]),
    roi=st.sampled_from(ROI_METHODS),
    roi_strength=st.sampled_from([1, 4]),
    decision=st.sampled_from(["trellis", "greedy"]),
    threads=st.integers(1, 3),
    packet_size=st.sampled_from([None, 100, 600]),
)
def test_ffmpeg_shows_our_reconstruction_with_any_options(size, seed, structure, **options):
    assume(options["profile"] != "baseline" or "bframes" not in structure)
    assert_exact(code(jumble(10, size, seed), **structure, **options))


@pytest.mark.parametrize("size", [(16, 16), (1920, 1080), (1278, 718)])
def test_smallest_and_large_pictures(size):
    assert_exact(code(footage.scene(2, size), qp=30, threads=2))
    assert_exact(code(footage.scene(3, size), qp=30, threads=2, preset="broadcast", bframes=1))


@pytest.mark.parametrize(("preset", "bframes"), [*((preset, 0) for preset in PRESETS), ("broadcast", 3)])
def test_game_footage_is_exact(match, preset, bframes):
    coded = code(match, bitrate=256_000, preset=preset, bframes=bframes, packet_size=1100)
    assert_exact(coded)
    assert footage.psnr(coded.reconstructions, match) > 25


def test_openh264_agrees(match, tmp_path):
    hard = [jumble(4, (120, 88), seed=qp) for qp in (0, 17, 34, 51)]
    cases = [code(frames, qp=17 * index, threads=2, packet_size=300) for index, frames in enumerate(hard)]
    for coded in [*cases, *(code(match[:10], bitrate=256_000, preset=preset) for preset in PRESETS)]:
        stream, raw = save(coded, tmp_path / "a.h264"), tmp_path / "a.yuv"
        pipeline = ["filesrc", f"location={stream}", "!", "h264parse", "!", "openh264dec", "!", "filesink"]
        subprocess.run(["gst-launch-1.0", "-q", *pipeline, f"location={raw}"], check=True)
        assert raw.read_bytes() == b"".join(
            r.y.tobytes() + r.u.tobytes() + r.v.tobytes() for r in coded.reconstructions
        )


def test_every_mode_is_used():
    frames = jumble(5, (176, 144), seed=3)
    assert code(frames, qp=26).modes() | code(frames, qp=0).modes() == set(MODE_NAMES) - {"Direct", "I8x8"}
    high = [code(frames, qp=qp, preset="broadcast", bframes=3) for qp in (0, 26)]
    assert high[0].modes() | high[1].modes() == set(MODE_NAMES)


def test_each_coding_tool_improves_the_picture(match):
    steps = [{"profile": "baseline"}, {"profile": "main"}, {"profile": "high"}, {"bframes": 3}]
    scores = []
    for step in steps:
        coded = code(match, bitrate=256_000, preset="broadcast", roi="off", **step)
        # Twice the bits are worth about 2.5 dB on this match.
        scores.append(footage.psnr(coded.reconstructions, match) - 2.5 * np.log2(coded.bits.sum()))
    assert scores == sorted(scores)


def test_an_older_reference_serves_what_was_hidden_for_a_while():
    first, other = (pan(1, (96, 96), 0, 0, seed)[0] for seed in range(2))
    bits = code([first, other, other, first], qp=26, preset="broadcast", lookahead=0).bits
    assert bits[3] < 0.1 * bits[1]


@pytest.mark.parametrize("profile", ["baseline", "high"])
def test_every_other_picture_of_two_temporal_layers_can_be_left_out(match, profile):
    coded = code(match, bitrate=256_000, preset="broadcast", profile=profile, keyint=10, temporal_layers=2)
    assert [picture.index for picture in coded.pictures] == list(range(30))
    assert [nal_units(picture)[-1][0] >> 5 == 0 for picture in coded.pictures] == [False, True] * 15
    assert_exact(coded._replace(pictures=coded.pictures[::2], analyses=coded.analyses[::2]))


def test_b_pictures_form_pyramids_inside_closed_gops():
    coded = code(footage.scene(14, (48, 48)), lambda encoder, index: index == 8, qp=30, bframes=3)
    assert [picture.index for picture in coded.pictures] == [0, 4, 2, 1, 3, 7, 6, 5, 8, 12, 10, 9, 11, 13]
    assert_exact(coded._replace(pictures=coded.pictures[8:], analyses=coded.analyses[8:]))


def test_pictures_with_too_many_bins_for_their_size_are_padded():
    assert cabac_zero_words(bins=32_000, size=3_000, macroblocks=1) == b""
    padding = cabac_zero_words(bins=64_000, size=3_000, macroblocks=1)
    assert padding == b"\0\0\3" * (len(padding) // 3)
    assert 32 * (3_000 + len(padding)) / 3 + 96 >= 64_000


@pytest.mark.parametrize("profile", ["baseline", "high"])
def test_no_macroblock_exceeds_the_limit_on_bits(profile):
    noise = np.random.default_rng(0).choice(np.array([0, 255], np.uint8), (3, 16, 16))
    coded = code([Frame(plane, plane[:8, :8], plane[8:, 8:]) for plane in noise], qp=0, roi="off", profile=profile)
    assert_exact(coded)
    assert all(8 * len(nal_units(picture)[-1].replace(b"\0\0\3", b"\0\0")) < 3200 + 40 for picture in coded.pictures)


def test_color_survives_a_starved_stream(match):
    ours, theirs = footage.encode(match, bitrate=96_000), footage.encode(match, bitrate=96_000, codec="x264", roi="off")
    errors = [
        np.mean(
            [(shown.u.astype(int) - frame.u) ** 2 for shown, frame in zip(footage.decode(pictures), match, strict=True)]
        )
        for pictures in (ours, theirs)
    ]
    assert errors[0] < 1.5 * errors[1]


def test_headers_say_constrained_baseline_without_reordering(tmp_path):
    fields = header_fields(code(footage.scene(2, (170, 130)), bitrate=384_000), tmp_path)
    expected = {
        "profile_idc": 66,
        "constraint_set1_flag": 1,
        "level_idc": 12,
        "num_slice_groups_minus1": 0,
        "max_num_reorder_frames": 0,
        "video_full_range_flag": 0,
        "matrix_coefficients": 6,
        "frame_crop_left_offset": 0,
        "frame_crop_top_offset": 0,
        "frame_crop_right_offset": 3,
        "frame_crop_bottom_offset": 7,
    }
    assert {name: fields[name][0] for name in expected} == expected


@pytest.mark.parametrize(
    ("options", "profile_idc", "reordered"),
    [({}, 100, 0), ({"profile": "main"}, 77, 0), ({"bframes": 1}, 100, 1), ({"bframes": 3}, 100, 2)],
)
def test_headers_tell_the_profile_and_the_true_reordering(tmp_path, options, profile_idc, reordered):
    fields = header_fields(code(footage.scene(5), preset="broadcast", **options), tmp_path)
    assert (fields["profile_idc"][0], fields["max_num_reorder_frames"][0]) == (profile_idc, reordered)
    assert fields["entropy_coding_mode_flag"][0] == 1
    assert ("transform_8x8_mode_flag" in fields) == (profile_idc == 100)


def test_keyframes_come_on_time_and_on_demand(tmp_path):
    coded = code(footage.scene(9, (32, 32)), lambda encoder, index: index in (2, 3), qp=30, keyint=4)
    assert [picture.index for picture in coded.pictures if picture.keyframe] == [0, 2, 3, 7]
    for picture in coded.pictures:
        assert [unit[0] & 31 for unit in nal_units(picture)] == ([9, 7, 8, 5] if picture.keyframe else [9, 1])
    fields = header_fields(coded, tmp_path)
    assert fields["frame_num"] == [0, 1, 0, 0, 1, 2, 3, 0, 1]
    assert np.diff(fields["idr_pic_id"]).all()
    assert_exact(coded._replace(pictures=coded.pictures[3:], analyses=coded.analyses[3:]))


@pytest.mark.parametrize(
    "options", [{}, {"preset": "broadcast", "temporal_layers": 2}, {"preset": "broadcast", "bframes": 3}], ids=str
)
def test_frame_num_and_the_order_count_wrap(options):
    assert_exact(code(footage.scene(10, (16, 16)) * 55, qp=30, keyint=1000, **options))


def test_start_codes_are_escaped():
    assert nal_unit(bytes([5, 0, 0, 0, 0, 0, 1, 0, 0, 4])) == bytes([0, 0, 1, 5, 0, 0, 3, 0, 0, 3, 0, 1, 0, 0, 4])


@pytest.mark.parametrize(
    ("width", "height", "fps", "bitrate", "idc"),
    [
        (176, 144, 15, 64_000, 10),
        (176, 144, 15, 128_000, 11),
        (352, 288, 30, 384_000, 13),
        (352, 288, 30, 3_000_000, 21),
        (1280, 720, 30, 2_000_000, 31),
        (1920, 1080, 60, 8_000_000, 42),
        (1600, 16, 1, 64_000, 22),
    ],
)
def test_the_level_covers_size_and_rates(width, height, fps, bitrate, idc):
    assert level_for(EncoderSettings(width=width, height=height, fps=fps, bitrate=bitrate), Sequence()).idc == idc


def test_the_level_covers_the_references():
    slow = EncoderSettings(width=352, height=288, fps=5, bitrate=64_000)
    assert [level_for(slow, Sequence(max_num_ref_frames=count)).idc for count in (2, 3)] == [11, 12]


def test_outgrowing_the_level_starts_a_new_sequence(tmp_path):
    rates = {2: 150_000, 4: 3_000_000}
    coded = code(footage.scene(6), lambda encoder, i: i in rates and encoder.set_bitrate(rates[i]), bitrate=100_000)
    assert [picture.index for picture in coded.pictures if picture.keyframe] == [0, 4]
    assert header_fields(coded, tmp_path)["level_idc"][-2:] == [11, 21]


@pytest.mark.parametrize(("bitrate", "at_level_one"), [(64_000, True), (300_000, False)])
def test_warped_vectors_keep_to_the_levels_range(bitrate, at_level_one):
    frames = []
    for index, frame in enumerate(pan(3, (96, 256), 0, 80)):
        view = np.eye(4)
        view[1, 3] = index * 80 / 128
        depth = np.zeros(frame.y.shape, np.uint16)
        frames.append(Frame(frame.y, frame.u, frame.v, depth=depth, camera=Camera(np.eye(4), view)))
    blocks = np.concatenate(motion_vectors(code(frames, bitrate=bitrate, fps=15)))
    down = blocks["motion_y"] / blocks["motion_scale"]
    assert down.max() < 64 if at_level_one else np.median(down) == pytest.approx(80, abs=1)


def test_slices_fit_packets():
    coded = code(footage.scene(4, (352, 288)), qp=36, packet_size=1100)
    assert len(nal_units(coded.pictures[0])) > 6
    assert max(len(unit) for picture in coded.pictures for unit in nal_units(picture)) <= 1100


def test_two_threads_give_the_same_bytes_every_time():
    frames = footage.scene(8, (352, 288))
    first, second = (code(frames, bitrate=300_000, threads=2).pictures for _ in range(2))
    assert first == second
    assert len(nal_units(first[1])) == 3
