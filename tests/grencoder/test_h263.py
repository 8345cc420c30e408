import re
from fractions import Fraction

import av
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from grencoder.settings import BASELINE_H263_SIZES, PRESETS, ROI_METHODS
from tests import footage
from tests.grencoder.coded import code, decode_strictly, differences, jumble, motion_vectors, pan

START_CODE = re.compile(rb"\x00\x00[\x80-\xff]")


def assert_within_idct_bound(coded):
    """Annex A allows an inverse transform a mean squared error of 0.02 and a peak of 1."""
    for difference in differences(decode_strictly(coded), coded):
        assert np.mean(difference**2) <= 0.02
        assert np.abs(difference).max() <= 1


@pytest.mark.parametrize("codec", ["h263p", "h263"])
@pytest.mark.parametrize("qp", range(1, 32))
def test_ffmpeg_shows_our_reconstruction_at_every_quantizer(codec, qp):
    assert_within_idct_bound(code(jumble(4, (128, 96), seed=qp), codec=codec, qp=qp))


@settings(max_examples=60)
@given(
    size=st.tuples(st.integers(4, 40), st.integers(4, 30)).map(lambda size: (4 * size[0], 4 * size[1])),
    seed=st.integers(0, 999),
    qp=st.integers(1, 31),
    preset=st.sampled_from(PRESETS),
    roi=st.sampled_from(ROI_METHODS),
    decision=st.sampled_from(["trellis", "greedy"]),
    threads=st.integers(1, 3),
    packet_size=st.sampled_from([None, 100, 600]),
)
def test_ffmpeg_shows_our_reconstruction_with_any_options(size, seed, **options):
    assert_within_idct_bound(code(jumble(4, size, seed), codec="h263p", roi_strength=2, **options))


@pytest.mark.parametrize(
    ("codec", "size"),
    [*(("h263", size) for size in BASELINE_H263_SIZES), ("h263p", (2048, 1152)), ("h263p", (36, 404))],
)
def test_every_standard_size_and_the_largest(codec, size):
    assert_within_idct_bound(code(footage.scene(2, size), codec=codec, qp=12, packet_size=1000))


@pytest.mark.parametrize(("codec", "modes"), [("h263p", {"INTER4V"}), ("h263", set())])
def test_every_mode_is_used(codec, modes):
    coded = code(jumble(5, (176, 144), seed=3), codec=codec, qp=6)
    assert coded._replace(analyses=coded.analyses[1:]).modes() == {"SKIP", "INTER", "INTRA", *modes}


def test_baseline_uses_no_optional_mode():
    for picture in code(footage.scene(3), codec="h263", qp=8).pictures:
        ptype = int.from_bytes(picture.data[:8]) >> 21 & 0x1FFF
        assert ptype >> 5 & 7 == 2  # QCIF, and not the escape to PLUSPTYPE
        assert ptype & 0xF == 0


def test_drift_stays_bounded_over_a_thousand_pictures_and_every_macroblock_is_refreshed():
    coded = code(footage.scene(57, (96, 64)) * 18, codec="h263p", qp=3, keyint=100_000)
    errors = [np.mean(difference**2) for difference in differences(decode_strictly(coded), coded)]
    assert len(errors) > 1000
    assert max(errors) <= 0.02
    updates = longest = 0
    for analysis in coded.analyses:
        names = np.array(analysis.mode_names)[analysis.modes]
        updates = np.where(names == "INTRA", 0, updates + (names != "SKIP"))
        longest = max(longest, updates.max())
    assert 100 < longest < 132


@pytest.mark.parametrize(("across", "down"), [(30, 22), (-30, -22)])
@pytest.mark.parametrize(("codec", "overhang"), [("h263p", 15), ("h263", 0)])
def test_vectors_keep_to_their_range(codec, overhang, across, down):
    """FFmpeg does not check this."""
    blocks = np.concatenate(motion_vectors(code(pan(6, (176, 144), across, down), codec=codec, qp=8)))
    for axis, extent, length in (("x", "w", 176), ("y", "h", 144)):
        motion = blocks[f"motion_{axis}"] / blocks["motion_scale"]
        start = blocks[f"dst_{axis}"] - blocks[extent] / 2 + motion
        assert start.min() >= -overhang
        assert (start + blocks[extent]).max() <= length + overhang
        if codec == "h263":
            assert -16 <= motion.min() <= motion.max() <= 15.5
        else:
            assert np.abs(motion).max() > 16


def test_groups_of_blocks_fit_packets_and_contain_a_loss():
    coded = code(footage.scene(1, (352, 288)), codec="h263p", qp=16, packet_size=1100)
    data = coded.pictures[0].data
    starts = [match.start() for match in START_CODE.finditer(data)]
    assert len(starts) > 4
    assert max(np.diff([*starts, len(data)])) <= 1100
    [shown] = av.CodecContext.create("h263", "r").decode(av.Packet(data[: starts[1]] + data[starts[2] :]))
    below = np.s_[16 * (data[starts[3] + 2] >> 2 & 31) : 288]
    assert np.abs(shown.to_ndarray()[below].astype(int) - coded.reconstructions[0].y[below]).max() <= 1


@pytest.mark.parametrize("fps", [30, 25, 10, 60, Fraction(30_000, 1001)])
def test_temporal_references_tell_true_time(fps):
    pictures = code(footage.scene(4, (32, 32)), codec="h263p", qp=8, fps=fps).pictures
    header = f"{int.from_bytes(pictures[0].data[:16]):0128b}"
    clock = Fraction(1_800_000, (1000 + int(header[92])) * int(header[93:100], 2))
    ticks = [int.from_bytes(picture.data[:4]) >> 2 & 0xFF for picture in pictures]
    assert [tick / clock for tick in ticks] == [Fraction(index) / fps for index in range(4)]


@pytest.mark.parametrize("codec", ["h263p", "h263"])
def test_a_finer_quantizer_gives_a_better_picture(codec):
    frames = footage.scene(6)
    coarse, fine = (footage.psnr(code(frames, codec=codec, qp=qp).reconstructions, frames) for qp in (16, 2))
    assert 26 < coarse < 40 < fine
