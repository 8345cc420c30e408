from dataclasses import replace

import numpy as np
import pytest

from grencoder import Camera, fit_frame
from grencoder.common.depth_mv import DepthMvPredictor, warped_motion
from grencoder.common.planes import MARGIN
from grencoder.jit import entry
from tests import footage
from tests.grencoder.coded import code, motion_vectors


@entry
def motion_at(warp, y, x):
    return warped_motion(warp, 0, MARGIN + y, MARGIN + x)


def warp_between(before, now):
    predictor = DepthMvPredictor(now.width, now.height)
    predictor.update(before)
    predictor.update(now)
    return predictor.warp


def jerky():
    frames = footage.scene(30, (352, 288))
    return [frames[index] for index in (0, 6, 1, 10, 3, 29, 20, 27)]


@pytest.mark.parametrize("size", [(176, 144), (176, 200)])
def test_near_and_far_move_as_geometry_says(size):
    before, now = (fit_frame(frame, size) for frame in footage.scene(3)[::2])
    samples_per_unit = (before.camera.view[0, 3] - now.camera.view[0, 3]) * footage.FOCAL * 72
    for x, distance in ((88, footage.PILLAR), (8, footage.WALL)):
        expected = (True, pytest.approx(4 * samples_per_unit / distance, abs=0.02), pytest.approx(0, abs=0.02))
        assert motion_at(warp_between(before, now), 96, x) == expected


def test_the_hud_and_what_lay_behind_the_camera_are_not_warped():
    before, now = footage.scene(2)
    assert not motion_at(warp_between(before, replace(now, hud=np.ones((144, 176), bool))), 96, 88)[0]
    turned = Camera(before.camera.projection, np.diag([-1, 1, -1, 1]))
    assert not motion_at(warp_between(replace(before, camera=turned), now), 96, 88)[0]


@pytest.mark.parametrize(("codec", "qp"), [("h264", 30), ("h263p", 8)])
def test_warping_saves_bits_on_jerky_play(codec, qp):
    frames = jerky()
    on, off = (code(frames, codec=codec, qp=qp, preset="fast", roi="off", warp=warp) for warp in (True, False))
    assert on.bits[1:].sum() < 0.7 * off.bits[1:].sum()
    assert footage.psnr(on.reconstructions, frames) > footage.psnr(off.reconstructions, frames) - 0.3
    assert all(np.abs(blocks["motion_x"] / blocks["motion_scale"]).max() > 8 for blocks in motion_vectors(on)[:4])


SPOILERS = {
    "missing": lambda camera, random: None,
    "singular": lambda camera, random: Camera(np.zeros((4, 4)), camera.view),
    "not finite": lambda camera, random: Camera(camera.projection, np.full((4, 4), random.choice([np.nan, np.inf]))),
    "huge": lambda camera, random: Camera(camera.projection * 1e300, camera.view * 1e300),
    "random": lambda camera, random: Camera(*random.normal(size=(2, 4, 4))),
    "slightly wrong": lambda camera, random: Camera(camera.projection, camera.view + random.normal(0, 0.004, (4, 4))),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("codec", "qp"), [("h264", 30), ("h263p", 8)])
@pytest.mark.parametrize("fault", SPOILERS)
def test_a_bad_camera_and_scene_cuts_cost_next_to_nothing(codec, qp, fault):
    random = np.random.default_rng(0)
    losses = []
    for cut_every in range(5, 11):  # One such short clip varies by a tenth of a dB, either way.
        frames = footage.scene(20, cut_every=cut_every)
        frames = [replace(frame, camera=SPOILERS[fault](frame.camera, random)) for frame in frames]
        on, off = (code(frames, codec=codec, qp=qp, warp=warp) for warp in (True, False))
        # Twice the bits are worth at most 6 dB.
        loss = footage.psnr(off.reconstructions, frames) - footage.psnr(on.reconstructions, frames)
        losses.append(loss + 6 * np.log2(on.bits.sum() / off.bits.sum()))
    assert np.mean(losses) < 0.05
