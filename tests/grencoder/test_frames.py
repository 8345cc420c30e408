from fractions import Fraction

import numpy as np
import pytest

from grencoder import Camera, EncoderSettings, Frame, GovemError, create_encoder, fit_frame, frame_from_rgb
from grencoder.frame import FAR
from grencoder.settings import BROADCAST_LOOKAHEAD
from tests import footage


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"qp": 60}, "--qp 60: H.264 takes 0 to 51"),
        ({"qp": 0, "codec": "h263p"}, "--qp 0: H.263 takes 1 to 31"),
        ({"qp": 5, "bitrate": 100_000}, "give one of them"),
        ({"bitrate": 0}, "--bitrate 0: give a value from 8000"),
        ({"width": 350, "codec": "h263p"}, "multiples of 4"),
        ({"width": 8}, "from 16x16"),
        ({"width": 320, "codec": "h263"}, "--codec h263p takes other sizes"),
        ({"fps": 60, "codec": "h263"}, "--fps 60: give a value from 1 to 30"),
        ({"roi_strength": float("nan")}, "--roi-strength nan"),
        ({"qp": 28.5}, "qp is 28.5: give a whole number"),
        ({"bitrate": "384k"}, "bitrate is '384k': give a whole number"),
        ({"preset": "slow"}, "choose one of fast, live, quality, broadcast"),
        ({"profile": "extended"}, "choose one of baseline, main, high"),
        ({"lookahead": 2.5}, "--lookahead 2.5: give a value from 0 to 2"),
        ({"bframes": 4}, "--bframes 4: give a value from 0 to 3"),
        ({"bframes": 1, "profile": "baseline"}, "Baseline has no B-frames"),
        ({"bframes": 1, "codec": "h263p"}, "--bframes 1 is for H.264"),
        ({"profile": "baseline", "codec": "h263"}, "--profile baseline is for H.264"),
    ],
)
def test_bad_settings_name_the_option_and_what_it_takes(settings, message):
    with pytest.raises(GovemError, match=message):
        EncoderSettings(**{"width": 352, "height": 288} | settings)


@pytest.mark.parametrize(
    ("settings", "resolved"),
    [
        ({}, ("baseline", 0, 0)),
        ({"preset": "quality"}, ("baseline", 0, 0)),
        ({"preset": "broadcast"}, ("high", round(30 * BROADCAST_LOOKAHEAD), 0)),
        ({"preset": "broadcast", "codec": "h263p"}, ("baseline", round(30 * BROADCAST_LOOKAHEAD), 0)),
        ({"preset": "broadcast", "profile": "baseline", "lookahead": 0}, ("baseline", 0, 0)),
        ({"preset": "broadcast", "lookahead": 1, "fps": 15, "bframes": 2}, ("high", 15, 2)),
        ({"bframes": 3}, ("main", 0, 3)),
        ({"codec": "x264", "preset": "quality", "rate_buffer": 0.5}, ("high", 15, 3)),
        ({"codec": "x264", "preset": "quality", "profile": "baseline", "fps": 60}, ("baseline", 30, 0)),
    ],
)
def test_profile_lookahead_and_bframes_are_the_presets_unless_given(settings, resolved):
    made = EncoderSettings(width=352, height=288, **settings)
    assert (made.h264_profile, made.lookahead_frames, made.max_bframes) == resolved


@pytest.mark.parametrize("codec", ["h264", "h263p", "x264"])
def test_floats_and_numpys_integers_serve_as_settings(codec):
    loose = EncoderSettings(width=np.int32(64), height=48.0, fps=29.97, bitrate=1.5e5, codec=codec)
    exact = EncoderSettings(width=64, height=48, fps=Fraction(2997, 100), bitrate=150_000, codec=codec)
    frame = fit_frame(footage.scene(1)[0], [64, 48])
    assert create_encoder(loose).encode(frame) == create_encoder(exact).encode(frame) != []


@pytest.mark.parametrize("pixels", [np.zeros((8, 8), np.uint8), np.zeros((8, 8, 3)), np.zeros((8, 8, 2), np.uint8)])
def test_pixels_of_another_kind_are_refused(pixels):
    with pytest.raises(GovemError, match="give uint8 rows of RGB or RGBA"):
        frame_from_rgb(pixels)


def test_planes_that_do_not_belong_together_are_refused():
    [frame] = footage.scene(1)
    with pytest.raises(GovemError, match=r"depth is float64 .* give uint16"):
        Frame(frame.y, frame.u, frame.v, depth=frame.depth / FAR)
    with pytest.raises(GovemError, match=r"u is uint8 of shape \(144, 176\)"):
        Frame(frame.y, frame.y, frame.v)
    with pytest.raises(GovemError, match="4x4"):
        Camera(np.eye(4).ravel(), np.eye(4))
    with pytest.raises(GovemError, match="scale it with fit_frame"):
        create_encoder(EncoderSettings(width=32, height=32)).encode(frame)


def test_rgb_becomes_bt601_in_limited_range():
    for color, expected in (
        ((255, 0, 0), (81, 90, 240)),
        ((255, 255, 255), (235, 128, 128)),
        ((0, 0, 0), (16, 128, 128)),
    ):
        frame = frame_from_rgb(np.full((720, 1280, 3), color, np.uint8))
        assert (frame.y[9, 9], frame.u[9, 9], frame.v[9, 9]) == pytest.approx(expected, abs=1)


def test_another_shape_gets_black_bars_at_the_far_plane():
    white, near = np.full((101, 201, 4), 255, np.uint8), np.zeros((101, 201), np.uint16)
    frame = frame_from_rgb(white, (96, 96), depth=near, hud=near == 0)
    assert np.flatnonzero(frame.y[:, 0] > 200).tolist() == list(range(24, 72))
    assert ((frame.y == 16) == (frame.depth == FAR)).all()
    assert (frame.hud == (frame.depth == 0)).all()


def test_scaling_invents_no_depth():
    [frame] = footage.scene(1)
    assert set(np.unique(fit_frame(frame, (100, 82)).depth)) == set(np.unique(frame.depth))


@pytest.mark.parametrize("size", [(48, 36), (24, 18), (32, 32), (33, 25)])
def test_rows_that_lie_bottom_first_give_the_same_frame_and_share_no_memory(size):
    pixels, depth = np.random.default_rng(0).integers(0, 256, (36, 48, 4), np.uint8), np.ones((36, 48), np.uint16)
    turned, upright = frame_from_rgb(pixels[::-1], size, depth=depth), frame_from_rgb(pixels[::-1].copy(), size)
    for name in "yuv":
        assert np.abs(getattr(turned, name).astype(int) - getattr(upright, name)).max() <= 1
    assert not np.shares_memory(turned.depth, depth)


def test_depth_is_sampled_at_the_same_places_for_whole_ratios_as_for_others():
    depth = np.arange(48 * 64, dtype=np.uint16).reshape(48, 64)
    frame = frame_from_rgb(np.zeros((48, 64, 3), np.uint8), depth=depth)
    assert fit_frame(frame, (16, 12)).depth[1, 1] == depth[6, 6]
    assert fit_frame(frame, (24, 18)).depth[1, 1] == depth[4, 4]


@pytest.mark.parametrize("options", [{"codec": "x264"}, {"codec": "h263p"}, {"bframes": 1}], ids=str)
def test_temporal_layers_are_for_our_h264_in_order(options):
    with pytest.raises(GovemError, match="--temporal-layers 2 is for --codec h264 without --bframes"):
        EncoderSettings(width=16, height=16, temporal_layers=2, **options)
