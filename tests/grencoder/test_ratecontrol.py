from functools import cache

import numpy as np
import pytest

from grencoder import EncoderSettings, GovemError, create_encoder
from tests import footage
from tests.grencoder.coded import code, decode_strictly, differences, jumble


@cache
def ten_seconds():
    """Cuts between easy scenes and a hard one."""
    easy, hard = footage.scene(130, cut_every=50), jumble(20, (176, 144), seed=2)
    return [*easy[:70], *hard, *easy[70:], *hard[::-1], *easy]


def peak_fullness(bits, bitrate, fps=30):
    """Of the VBV, in seconds."""
    fullness = peak = 0
    for size in bits:
        fullness = max(fullness - bitrate / fps, 0) + size
        peak = max(peak, fullness)
    return peak / bitrate


@pytest.mark.parametrize(
    "settings",
    [
        {"bitrate": 48_000},
        {"bitrate": 300_000, "preset": "fast"},
        {"bitrate": 128_000, "rate_buffer": 0.25},
        {"bitrate": 128_000, "rate_buffer": 4},
        {"bitrate": 128_000, "keyint": 10_000},
        {"bitrate": 600_000, "keyint": 1},
        {"bitrate": 48_000, "preset": "broadcast"},
        {"bitrate": 300_000, "preset": "broadcast", "packet_size": 400},
        {"bitrate": 128_000, "preset": "broadcast", "rate_buffer": 0.25},
        {"bitrate": 128_000, "preset": "broadcast", "bframes": 3, "lookahead": 1},
        {"bitrate": 128_000, "codec": "h263p"},
        {"bitrate": 128_000, "codec": "h263p", "lookahead": 0.3},
        {"bitrate": 256_000, "codec": "h263"},
    ],
    ids=str,
)
def test_the_rate_and_the_buffer_hold_through_scene_cuts(settings):
    coded = code(ten_seconds(), **settings)
    assert coded.bits.sum() / 10 == pytest.approx(settings["bitrate"], rel=0.03)
    assert peak_fullness(coded.bits, settings["bitrate"]) <= coded.settings.rate_buffer


def test_noise_far_beyond_the_rate_stays_in_the_buffer_and_decodes():
    coded = code(jumble(40, (176, 144), seed=5), bitrate=16_000, keyint=15)
    assert peak_fullness(coded.bits, 16_000) <= 1
    assert not any(difference.any() for difference in differences(decode_strictly(coded), coded))


@pytest.mark.parametrize("preset", ["live", "broadcast"])
def test_repeated_frames_do_not_spoil_those_that_follow(preset):
    frames = footage.scene(12)

    def quality(repeats):
        shown = code(frames[:1] * repeats + frames, bitrate=150_000, preset=preset).reconstructions
        return footage.psnr(shown[repeats + 1 :], frames[1:])

    assert min(quality(1), quality(3), quality(40)) > quality(0) - 0.7


def test_motion_after_a_long_stillness_does_not_overflow():
    frames = footage.scene(1) * 100 + jumble(20, (176, 144), seed=5)
    assert peak_fullness(code(frames, bitrate=100_000).bits, 100_000) <= 1


@pytest.mark.parametrize("codec", ["h264", "h263p"])
@pytest.mark.parametrize(("first", "then"), [(300_000, 100_000), (100_000, 300_000)])
def test_a_new_bitrate_holds_at_once(codec, first, then):
    frames = footage.scene(57) * 3
    coded = code(frames, lambda encoder, index: index == 60 and encoder.set_bitrate(then), codec=codec, bitrate=first)
    assert coded.bits[60:120].sum() / 2 == pytest.approx(then, rel=0.1)
    assert peak_fullness(coded.bits[60:], then) <= 1


@pytest.mark.parametrize("codec", ["h264", "h263p", "x264"])
def test_a_new_quantizer_holds_at_once(codec):
    frames = footage.scene(1) * 2
    changed = code(frames, lambda encoder, index: encoder.set_qp((30, 15)[index]), codec=codec, qp=30, keyint=1)
    assert changed.bits[1] == pytest.approx(code(frames, codec=codec, qp=15, keyint=1).bits[1], rel=0.1)
    assert changed.bits[1] > 1.5 * changed.bits[0]


def test_a_keyframe_is_finer_but_quality_does_not_pump():
    frames = footage.scene(150)
    shown = code(frames, bitrate=150_000).reconstructions
    quality = [footage.psnr([picture], [frame]) for picture, frame in zip(shown[30:], frames[30:], strict=True)]
    assert np.percentile(np.abs(np.diff(quality)), 95) < 0.5


def test_each_kind_of_rate_is_changed_in_its_own_way():
    with pytest.raises(GovemError, match="fixed quantiser"):
        create_encoder(EncoderSettings(width=16, height=16, qp=20)).set_bitrate(100_000)
    with pytest.raises(GovemError, match="keeps to a bitrate"):
        create_encoder(EncoderSettings(width=16, height=16)).set_qp(20)
