"""The judgements that are made outside the game: forms of matrices, the HUD's mask, and names."""

import numpy as np
import pytest

from gles_wrapper import GameCapture
from gles_wrapper.camera_candidates import MatrixSample, make_candidates
from gles_wrapper.camera_finder import CameraFinder
from gles_wrapper.frame_builder import FrameBuilder
from gles_wrapper.hud import hud_mask
from gles_wrapper.readback import Readback
from grencoder import GovemError
from tests.gles_wrapper.world import PROJECTION, camera, cast


def readback(number, *samples):
    luma, depth = cast(number, 144, 96)
    pixels = np.repeat(luma.astype(np.uint8)[..., None], 4, axis=2)
    return Readback(pixels, depth.astype(np.uint16), 0, None, None, [], None, list(samples), np.eye(4), 0)


def whole(number, shift=0):
    model = np.eye(4)
    model[0, 3] = shift
    return PROJECTION @ camera(number).view @ model


def test_only_matrices_of_a_cameras_form_are_candidates():
    matrices = {
        "whole": whole(3),
        "inverse": np.linalg.inv(whole(3)),
        "lens": PROJECTION.T,
        "eye": camera(3).view.T,
        "zero": np.zeros((4, 4)),
        "broken": np.full((4, 4), np.inf),
    }
    candidates = make_candidates([MatrixSample(name, 1, matrix) for name, matrix in matrices.items()])
    assert [candidate.names for candidate in candidates] == [("whole",), ("lens", "eye")]
    for candidate in candidates:
        np.testing.assert_allclose(candidate.camera(np.eye(4)).view, camera(3).view, atol=1e-9)


def test_the_camera_stays_with_one_object_when_their_ranks_change():
    finder = CameraFinder()
    for number in range(1, 9):
        weights = (2, 1) if number < 5 else (1, 2)
        samples = (
            MatrixSample("whole", weight, whole(number, shift)) for weight, shift in zip(weights, (0, 3), strict=True)
        )
        found = finder.find(readback(number, *samples))
        if number > 2:
            np.testing.assert_allclose(found.view, camera(number).view, atol=1e-9)


def test_a_camera_is_kept_at_rest_and_dropped_when_it_goes_wrong():
    finder = CameraFinder()
    path = [(1, 1), (2, 2), (3, 3)] + [(3, 3)] * 40 + [(3 + step, 3 - step) for step in range(1, 6)]
    found = [finder.find(readback(shown, MatrixSample("whole", 1, whole(told)))) is not None for shown, told in path]
    assert all(found[2:43])
    assert not found[-1]


def test_a_frame_that_the_camera_would_mislead_goes_without():
    finder = CameraFinder()
    path = [(number, number) for number in range(1, 9)] + [(8, 11), (9, 12)]
    found = [finder.find(readback(shown, MatrixSample("whole", 1, whole(told)))) is not None for shown, told in path]
    assert found[-3:-1] == [True, False]


def test_a_flash_over_everything_is_no_hud_but_text_in_it_is():
    before = np.full((20, 20, 4), 60, np.uint8)
    after = before + np.uint8([30, 0, 0, 150])
    after[3:5, 4:9, :3] = 255
    assert np.array_equal(hud_mask(before, after), after[..., 1] == 255)
    assert hud_mask(before, 255 - before) is None


def test_names_that_never_turn_up_are_one_note_each(caplog):
    builder = FrameBuilder(None, "fbo9:2", "u_camera")
    for second in range(1, 20):
        builder.build(readback(1), second)
    assert [message.partition(": ")[0] for message in caplog.messages] == ["--pass fbo9:2", "--uniform u_camera"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"world_pass": "second"}, "--pass 'second': give a name"),
        ({"world_pass": "fbo" + "9" * 10}, "give a name"),
        ({"uniform": "a,b,c"}, "PROJECTION,VIEW"),
        ({"uniform": ""}, "PROJECTION,VIEW"),
        ({"attach": 1}, "either that or a game"),
        ({"leave": "maybe"}, "never, if-killed, always"),
    ],
)
def test_options_that_make_no_sense(options, message):
    with pytest.raises(GovemError, match=message):
        GameCapture(["true"], **options)
