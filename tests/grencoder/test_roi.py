from dataclasses import replace

import numpy as np
import pytest

from grencoder import Camera, EncoderSettings, Frame
from grencoder.common.depth_mv import DepthMvPredictor
from grencoder.frame import FAR
from grencoder.roi import RoiWeighting
from tests import footage
from tests.grencoder.coded import code

PILLAR, WALL = np.s_[48:, 64:112], np.s_[48:, :16]


def frame_of(depth, hud=None):
    gray = np.zeros(depth.shape, np.uint8)
    return Frame(gray, gray[::2, ::2], gray[::2, ::2], depth=depth.astype(np.uint16), hud=hud)


def importance_for(frame, **settings):
    return RoiWeighting(EncoderSettings(width=frame.width, height=frame.height, **settings))


def weigh(frame, **settings):
    return importance_for(frame, **settings).weigh(frame)


def ramp():
    return np.repeat(np.linspace(1000, 60_000, 128)[:, None], 128, axis=1)


def test_paper_follows_the_published_formulas():
    depth = np.full((32, 64), 60_000.0)
    depth[:16, :16] = np.random.default_rng(0).integers(0, 30_000, (16, 16))
    blocks = depth.reshape(2, 16, 4, 16).swapaxes(1, 2).reshape(2, 4, 256)
    w = (FAR - blocks).mean(axis=2) ** 2 + blocks.var(axis=2)
    v = w + (w.max() - 4 * w.mean()) / 3
    weights = weigh(frame_of(depth), roi="paper")
    np.testing.assert_allclose(2 ** (weights.lambda_offsets / 3), 1.1 ** (1 - v / v.mean()), rtol=1e-4)
    assert not weights.qp_offsets.any()


def test_paper_never_gives_a_negative_share():
    assert (2 ** (weigh(frame_of(ramp()), roi="paper").lambda_offsets / 3)).max() <= 1.1


@pytest.mark.parametrize("roi", ["paper", "levels"])
@pytest.mark.parametrize("value", [0, 30_000, FAR])
def test_flat_depth_weighs_everything_alike(roi, value):
    assert np.abs(weigh(frame_of(np.full((48, 64), value)), roi=roi).lambda_offsets).max() < 1e-4


def test_levels_divide_the_mean_depth_band_by_the_number_of_bands():
    depth = np.zeros((16, 64))
    depth[:, 16:32], depth[:, 32:40], depth[:, 40:48], depth[:, 48:] = 6000, 3500, 6000, FAR
    assert weigh(frame_of(depth), roi="levels").qp_offsets.tolist() == [[0, 5, 2, 5]]
    assert weigh(frame_of(depth), roi="levels", qp=49).qp_offsets.max() == 2


def test_depth_goes_by_rank_so_that_crowding_does_not_matter():
    spread, crowded = (weigh(frame_of(depth)).qp_offsets for depth in (ramp(), FAR - (FAR - ramp()) / 50))
    np.testing.assert_allclose(spread, crowded, atol=0.35)
    assert (np.diff(spread[:, 0]) >= 0).all()
    assert 5 < np.ptp(spread) < 7
    assert abs(spread.mean()) < 1e-4


def test_a_far_figure_gains_by_standing_out():
    depth = ramp()
    depth[98:110, 68:76] = 30_000
    offsets = weigh(frame_of(depth)).qp_offsets
    assert offsets[6, 4] < offsets[6, 1] - 0.5


def test_where_depth_is_flat_the_middle_counts_a_little_more_and_busy_blocks_less():
    frame = frame_of(np.full((128, 128), FAR))
    frame.y[:16, :16] = np.random.default_rng(0).integers(0, 256, (16, 16))
    offsets = weigh(frame).qp_offsets
    assert offsets[7, 7] - 2 < offsets[4, 4] < offsets[7, 7] - 0.5
    assert offsets[7, 7] + 2 < offsets[0, 0] < offsets[7, 7] + 5


def test_the_hud_counts_at_once_where_it_changes_and_not_while_it_stands():
    hud = np.zeros((128, 128), bool)
    hud[116:124, 100:112] = True
    importance = importance_for(frame_of(ramp()))
    offsets = []
    for stroke in (102, 102, 102, 102, 108):
        frame = frame_of(ramp(), hud)
        frame.y[116:124, stroke] = 200
        offsets.append(importance.weigh(frame).qp_offsets[7, 6])
    assert offsets[4] < offsets[3] - 3


@pytest.mark.parametrize(("own_speed", "gains"), [(0, False), (3, True)])
def test_a_thing_gains_if_it_moves_on_its_own_but_not_if_only_the_camera_does(own_speed, gains):
    def offsets(has_camera):
        importance = importance_for(frame_of(ramp()))
        for index in range(6):
            depth, view = np.full((128, 128), 60_000), np.eye(4)
            depth[:48] = 1000  # The foreground, so that the thing is not near.
            left = 40 + (2 + own_speed) * index
            depth[80:112, left : left + 40] = 40_000
            view[0, 3] = 2 * index / 64
            weights = importance.weigh(replace(frame_of(depth), camera=Camera(np.eye(4), view) if has_camera else None))
        return weights.qp_offsets

    change = offsets(True) - offsets(False)
    assert change[5:7].min() < -1.5 if gains else not change.any()


def test_a_grid_shared_with_the_predictor_gives_the_same_offsets_and_is_left_as_it_was():
    depth = ramp()
    depth[98:110, 68:76] = 0
    frame, predictor = frame_of(depth), DepthMvPredictor(128, 128)
    importance = RoiWeighting(EncoderSettings(width=128, height=128), predictor.grid)
    predictor.update(frame)
    assert np.array_equal(importance.weigh(frame).qp_offsets, weigh(frame).qp_offsets)
    assert not predictor.warp.hud.any()


def test_weights_do_not_flicker():
    frames = frame_of(ramp()), frame_of(ramp()[::-1])
    importance = importance_for(frames[0])
    steady = [importance.weigh(frames[index % 2]).qp_offsets for index in range(10)]
    assert np.abs(steady[-1] - steady[-2]).max() < 0.5 * np.ptp(steady[0])


@pytest.mark.parametrize(("codec", "qp"), [("h264", 32), ("h263p", 10), ("h263", 10)])
@pytest.mark.parametrize(("roi", "least"), [("depth", 1.5), ("levels", 1.5), ("paper", 0.05)])
def test_near_things_come_out_sharper(codec, qp, roi, least):
    frames = footage.scene(8)

    def lead(roi):
        shown = code(frames, codec=codec, qp=qp, roi=roi).reconstructions
        return footage.psnr(shown, frames, PILLAR) - footage.psnr(shown, frames, WALL)

    assert lead(roi) > lead("off") + least


@pytest.mark.parametrize("codec", ["h264", "h263p"])
def test_no_depth_and_no_strength_both_mean_off(codec):
    frames = footage.scene(4)
    off = code(frames, codec=codec, qp=20, roi="off", warp=False).pictures
    assert code([replace(frame, depth=None) for frame in frames], codec=codec, qp=20).pictures == off
    assert code(frames, codec=codec, qp=20, roi_strength=0, warp=False).pictures == off


@pytest.mark.parametrize("codec", ["h264", "h263p", "x264"])
def test_strength_changes_between_frames(codec):
    coded = code(footage.scene(2), lambda encoder, index: encoder.set_roi_strength(2 * index), codec=codec)
    assert [np.ptp(analysis.qp_offsets) > 6 for analysis in coded.analyses] == [False, True]
