import math

import numpy as np
import pytest

from grencoder import Camera, GovemError, frame_from_rgb
from grencoder.frame import FAR
from grencoder.free_camera import facets, packing
from grencoder.free_camera.jnd import jnd_quality, noticeable
from grencoder.free_camera.paths import CameraPath, Course
from grencoder.free_camera.spacing import ViewQuality, measure_quality, next_reference_step
from grencoder.free_camera.synthesis import no_reference_quality, synthesize
from grencoder.free_camera.view import UNKNOWN, View, swung, to_window
from grencoder.quality.metrics import jnd
from tests.scenery import COURSE, PROJECTION, render

DOWN = np.array([[0, 0, 0, 0, 0], [1, 3, 8, 3, 1], [0, 0, 0, 0, 0], [-1, -3, -8, -3, -1], [0, 0, 0, 0, 0]])
FALLING = np.array([[0, 0, 1, 0, 0], [0, 8, 3, 0, 0], [1, 3, 0, -3, -1], [0, 0, -3, -8, 0], [0, 0, -1, 0, 0]])


def plain_noticeable(truth, result, inverse_depth):
    """The paper's equations 2 to 8, a pixel at a time."""
    marks = np.zeros(truth.shape, bool)
    truth, result, inverse_depth = (np.pad(plane.astype(float), 2, "edge") for plane in (truth, result, inverse_depth))
    for y, x in np.ndindex(marks.shape):
        around, seen, depth = (plane[y : y + 5, x : x + 5] for plane in (truth, result, inverse_depth))
        mean = around.mean()
        adaptation = 17 * (1 - math.sqrt(mean / 127)) + 3 if mean <= 127 else 3 * (mean - 127) / 128 + 3
        gradient = max(abs((around * mask).sum()) / 16 for mask in (DOWN, DOWN.T, FALLING, FALLING[:, ::-1]))
        bend = max(abs(np.diff(line, 2)[0]) for line in (depth[2, 1:4], depth[1:4, 2]))
        step = max(abs(seen[2, 1:4] - seen[2, 2]).max(), abs(seen[1:4, 2] - seen[2, 2]).max())
        masking = gradient * (0.1 if bend > 0.03 * depth[2, 2] else 0.3 if step > 32 else 1)
        marks[y, x] = abs(around[2, 2] - seen[2, 2]) > adaptation + masking - 0.3 * min(adaptation, masking)
    return marks


@pytest.mark.parametrize(("gray", "unnoticed"), [(0, 20), (32, 11), (127, 3), (192, 4), (255, 6)])
def test_flat_gray_hides_what_luminance_adaptation_says(gray, unnoticed):
    truth, sign = np.full((6, 7), gray, np.uint8), -1 if gray > 127 else 1
    assert jnd_quality(truth, np.full_like(truth, gray + sign * unnoticed)) == 1
    assert jnd_quality(truth, np.full_like(truth, gray + sign * (unnoticed + 1))) == 0


@pytest.mark.parametrize(("height", "depth_step", "unnoticed"), [(30, 0, 32), (100, 0, 32), (100, 1, 12)])
def test_an_edge_hides_less_the_more_it_is_one(height, depth_step, unnoticed):
    # Left of a step up from 127, G is its height and LA is 3.28 or 3.94. So JND is 30 + 0.7 * 3.28 = 32.3,
    # on an edge 0.3 * 100 + 0.7 * 3.94 = 32.8, and on a depth edge 0.1 * 100 + 0.7 * 3.94 = 12.8.
    right = np.tile(np.arange(8) >= 4, (5, 1))
    truth, inverse_depth = (127 + height * right).astype(np.uint8), (1 + depth_step * right).astype(np.float32)
    for error in (unnoticed, unnoticed + 1):
        assert noticeable(truth, truth - np.uint8(error), inverse_depth)[2, 3] == (error > unnoticed)


@pytest.mark.parametrize("shape", [(1, 1), (3, 2), (19, 37)])
def test_the_metric_matches_the_plain_formula(shape):
    rng = np.random.default_rng(1)
    for contrast in (10, 60, 255):
        truth = (rng.integers(0, 256 - contrast) + rng.integers(0, contrast, shape)).astype(np.uint8)
        result = (truth + rng.normal(0, 14, shape)).clip(0, 255).astype(np.uint8)
        inverse_depth = rng.choice(np.float32([1, 2]), shape, p=[0.9, 0.1])
        assert (noticeable(truth, result, inverse_depth) == plain_noticeable(truth, result, inverse_depth)).all()


def test_the_metric_takes_frames_and_refuses_other_sizes():
    gray, spotted = np.full((2, 8, 8, 3), 128, np.uint8)
    spotted[:2] = 255
    assert jnd([frame_from_rgb(gray)], [frame_from_rgb(spotted)]) == 0.75
    with pytest.raises(GovemError, match="sizes"):
        jnd_quality(gray[0], gray[0, 1:])


def test_a_warp_to_the_same_camera_changes_nothing():
    view = render(COURSE.camera(0, 3), COURSE.size)
    again = synthesize(view, view, 0, view.camera, view.size)
    assert np.mean((again.pixels == view.pixels)[1:-1, 1:-1]) > 0.999
    assert np.mean(np.isclose(again.inverse_depth, view.inverse_depth, rtol=0.02)) > 0.97  # All but the rims.


def test_two_references_make_the_view_between_them_and_one_alone_is_filled_with_background():
    first, second = (render(*COURSE.reference(0, step, 1)) for step in (0, 20))
    camera = COURSE.camera(0, 10)
    truth, both = render(camera, COURSE.size), synthesize(first, second, 0.5, camera, COURSE.size)
    assert (
        measure_quality(both, truth).quality
        > 0.97
        > 0.8
        > measure_quality(render(COURSE.camera(0, 0), COURSE.size), truth).quality
    )
    alone = synthesize(first, first, 0, camera, COURSE.size)
    holes = alone.inverse_depth < 0
    assert holes.sum() > 100 > (both.inverse_depth < 0).sum()
    assert np.mean(alone.pixels[holes][:, 0] < 200) > 0.95  # Only the card in front is so red.


def test_outlines_take_on_the_background_that_is_behind_them_now():
    def smooth(camera, size):
        fine = render(camera, (4 * size[0], 4 * size[1]))
        pixels = fine.pixels.reshape(size[1], 4, size[0], 4, 3).mean(axis=(1, 3)).round().astype(np.uint8)
        return View(pixels, fine.inverse_depth[3::4, 1::4], camera)

    first, second = (smooth(*COURSE.reference(0, step, 0)) for step in (0, 14))
    truth = smooth(COURSE.camera(0, 7), COURSE.size)
    view = synthesize(first, second, 0.5, truth.camera, truth.size)
    rim = (view.inverse_depth > 1.3 * truth.inverse_depth)[45:75]  # The card's sides, round which one reference sees.
    assert rim.sum() > 25
    assert np.abs(view.luma.astype(int) - truth.luma)[45:75][rim].mean() < 5


def test_a_reference_too_small_to_filter_is_refused():
    view = render(COURSE.camera(0, 0), (3, 9))
    with pytest.raises(GovemError, match="at least 4"):
        synthesize(view, view, 0, view.camera, view.size)


def test_with_a_share_of_one_a_player_who_has_left_is_not_shown():
    camera = COURSE.camera(0, 0)
    old, new = render(camera, COURSE.size), render(camera, COURSE.size, card_at=1.5)
    assert measure_quality(synthesize(old, new, 1, camera, COURSE.size), new).quality > 0.999
    assert measure_quality(synthesize(old, new, 0.99, camera, COURSE.size), new).quality < 0.98


def test_an_older_reference_does_not_fill_holes_with_a_player_who_has_moved():
    camera = COURSE.camera(0, 0)
    old, new = render(camera, COURSE.size), render(*COURSE.reference(0, 49, 1), card_at=2)
    view, truth = synthesize(old, new, 1, camera, COURSE.size), render(camera, COURSE.size, card_at=2)
    vacated = old.inverse_depth > 1.3 * truth.inverse_depth
    assert np.mean(view.inverse_depth[vacated] > 1.3 * truth.inverse_depth[vacated]) < 0.1


def test_no_reference_quality_falls_with_the_references_resolution():
    camera = COURSE.camera(0, 5)
    sharp = render(*COURSE.reference(0, 5, 0))
    neighbors = [render(COURSE.reference(0, 0, 0)[0], size) for size in ((256, 192), (32, 24))]
    fine, coarse = (no_reference_quality(sharp, neighbor, camera, COURSE.size) for neighbor in neighbors)
    assert fine > 0.97 > 0.92 > coarse


def test_a_frame_becomes_the_same_view_however_its_camera_is_split():
    view = render(COURSE.camera(0, 7), COURSE.size)
    depth = np.where(
        view.inverse_depth > 0, (PROJECTION[2, 3] * view.inverse_depth - PROJECTION[2, 2] + 1) / 2 * FAR, FAR
    )
    hud = np.zeros(depth.shape, bool)
    hud[:4] = True
    for camera in (view.camera, Camera(3 * PROJECTION @ view.camera.view, np.eye(4))):
        made = View.from_frame(
            frame_from_rgb(view.pixels, depth=depth.round().astype(np.uint16), camera=camera, hud=hud)
        )
        assert np.allclose(made.inverse_depth, np.where(hud, UNKNOWN, view.inverse_depth), atol=1e-4)
        assert np.allclose(made.camera.view, view.camera.view)
    with pytest.raises(GovemError, match="no perspective"):
        View.from_frame(frame_from_rgb(view.pixels, depth=depth.astype(np.uint16), camera=Camera(np.eye(4), np.eye(4))))


def test_a_swing_keeps_its_pivot_in_the_middle_and_turns_right_and_up():
    camera = Camera(PROJECTION, np.eye(4))
    pivot, beyond = (to_window(swung(camera, 10, 5, 4), (101, 101)) @ (0, 0, -z, 1) for z in (4, 40))
    assert np.allclose(pivot[:2] / pivot[3], 50)
    assert beyond[0] / beyond[3] < 45 < 52 < beyond[1] / beyond[3]


def test_packed_depth_stays_within_its_tolerance_at_every_pixel():
    smooth = render(COURSE.camera(0, 9), (321, 243)).inverse_depth
    noise = np.random.default_rng(2).choice(np.float32([UNKNOWN, 0, 0.1, 0.2, 5]), (40, 50))
    for inverse_depth, max_bytes in ((smooth, 1000), (noise, 9000), (smooth[:1, :1], 60)):
        data = facets.pack(inverse_depth, 0.1)
        error = np.abs(facets.unpack(data, inverse_depth.shape) - inverse_depth)
        assert len(data) < max_bytes
        half_precision = inverse_depth.max() / 1000
        assert (error <= facets.TOLERANCE * np.maximum(inverse_depth, 0.1) + half_precision).all()


def test_a_patch_is_small_and_brings_its_base_up_to_date():
    camera, size = COURSE.reference(0, 0, 0)
    before, after = render(camera, size), render(camera, size, card_at=0.1)
    assert not packing.changed(before.pixels, before.pixels).any()
    whole, patch = (
        packing.pack(before),
        packing.pack(packing.patch(after, packing.changed(before.pixels, after.pixels))),
    )
    base = packing.unpack(whole)
    patched = packing.unpack(patch, base)
    assert len(patch) < 0.7 * len(whole)
    assert measure_quality(patched, after).quality > 0.99 > measure_quality(base, after).quality
    assert np.allclose(patched.inverse_depth, after.inverse_depth, rtol=0.02)


def test_a_damaged_reference_is_refused_or_read_but_never_crashes():
    data, rng = packing.pack(render(COURSE.camera(0, 0), (64, 48))), np.random.default_rng(3)
    for length in range(0, len(data) - 12, 7):
        with pytest.raises(GovemError, match="damaged"):
            packing.unpack(data[:length])
    for place in rng.integers(0, len(data), 150):
        try:
            assert packing.unpack(data[:place] + b"\xff" + data[place + 1 :]).size == (64, 48)
        except GovemError:
            continue


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("focal_length", [0, 1e-30, 1e38, math.inf, math.nan])
def test_a_projection_that_cannot_be_undone_is_refused_in_a_course_and_in_a_reference(focal_length):
    projection, view = PROJECTION.copy(), render(COURSE.camera(0, 0), (16, 12))
    projection[0, 0] = focal_length
    with pytest.raises(GovemError, match="no perspective"):
        Course(projection, [])
    with pytest.raises(GovemError, match="damaged"):
        packing.unpack(packing.pack(View(view.pixels, view.inverse_depth, Camera(projection, view.camera.view))))


@pytest.mark.parametrize("guess", [1, 5, 17, 49])
def test_the_search_finds_the_widest_interval_whose_every_view_passes(guess):
    def evaluate(start, end, position):
        return ViewQuality(0 if end - start > 17 or (position == 11.5 and end > 24) else 1, 0)

    assert next_reference_step(evaluate, lambda measured: measured.quality == 1, 10, 100, guess) == 24
    assert next_reference_step(evaluate, lambda measured: measured.quality == 1, 30, 100, guess) == 47
    assert next_reference_step(evaluate, lambda measured: True, 30, 33, guess) == 33
    assert next_reference_step(evaluate, lambda measured: False, 30, 100, guess) == 31


def test_the_search_looks_past_an_interval_that_only_just_fails():
    def evaluate(start, end, position):
        return ViewQuality(end <= 7 or end == 9, 0)

    assert next_reference_step(evaluate, lambda measured: measured.quality == 1, 0, 100, 7) == 9


@pytest.mark.parametrize(
    "change",
    [
        {"name": "<b>"},
        {"eyes": [(0, 0, 0)]},
        {"seconds": 0},
        {"seconds": math.nan},
        {"targets": [(0, 0, 5), (1, 1, math.inf)]},
        {"up": (0, 1, 0)},
        {"eyes": [(0, 0, 0), (1e39, 0, 0)]},
        {"eyes": [(-1, 0, 5), (1, 0, 5)], "targets": [(0, 0, 0), (0, 0, 0)]},
    ],
)
def test_a_bad_path_is_refused(change):
    good = {"name": "a", "eyes": [(0, 0, 0), (1, 0, 0)], "targets": [(0, 1, 0), (1, 1, 0)], "seconds": 5}
    assert Course.from_json(Course(PROJECTION, [CameraPath(**good)]).as_json()).paths[0].steps == 25
    with pytest.raises(GovemError, match="give"):
        CameraPath(**good | change)
