"""The right colour and depth come out of every kind of context, which is left as it was."""

import os
import subprocess

import numpy as np
import pytest

from gles_wrapper import GameCapture
from gles_wrapper.library import shim_path
from gles_wrapper.ring import Ring
from grencoder import Frame
from tests.gles_wrapper.scene import GPU, QUARTERS, SHADER, assert_scene, capture, quarter, without_repeats

CONTEXTS = {
    "gles3": ("egl", {}, {}),
    "gles3-shader": ("egl", {}, SHADER),
    "gles3.0-shader": ("egl", {}, {**SHADER, "MESA_GLES_VERSION_OVERRIDE": "3.0"}),
    "gles2": ("egl", {"one_binding": 1}, {"MESA_GLES_VERSION_OVERRIDE": "2.0"}),
    "gles2-shader": ("egl", {"one_binding": 1}, {**SHADER, "MESA_GLES_VERSION_OVERRIDE": "2.0"}),
    "core": ("egl", {"core": 1}, GPU),
    "compatibility": ("glx", {}, {}),
    "compatibility-gpu": ("glx", {}, GPU),
    "gl2.1": ("glx", {}, {"MESA_GL_VERSION_OVERRIDE": "2.1"}),
}
ERRORS = {"enum": 0x500, "value": 0x501, "operation": 0x502, "overflow": 0x503, "underflow": 0x504, "target": 0x506}


def play(game, context, **options):
    """Capture a game to its end, where it fails if the shim has left a trace."""
    system, more, env = CONTEXTS[context]
    return capture(game(system, frames=12, **more, **options), None, env=env, fps=120)


@pytest.mark.parametrize("samples", [0, 4])
@pytest.mark.parametrize("context", CONTEXTS)
def test_leftover_state_spoils_nothing_and_is_restored(game, context, samples):
    for frame in play(game, context, mess=1, samples=samples):
        assert_scene(frame)


@pytest.mark.parametrize(
    ("context", "error"),
    [("compatibility", name) for name in ERRORS] + [("gles3-shader", name) for name in ERRORS if "flow" not in name],
)
def test_the_pending_error_is_kept(game, context, error):
    assert_scene(play(game, context, mess=1, error=ERRORS[error])[-1])


@pytest.mark.parametrize("context", ["gles3", "compatibility"])
def test_a_separate_read_surface_is_not_what_we_read(game, context):
    assert_scene(play(game, context, mess=1, other_read_surface=1)[-1])


@pytest.mark.parametrize("context", ["gles3", "gles3-shader", "core"])
@pytest.mark.parametrize(("depth", "stencil"), [(16, 0), (24, 0), (24, 8), (32, 0)])
def test_every_depth_format(game, context, depth, stencil):
    assert_scene(play(game, context, depth=depth, stencil=stencil)[-1])


@pytest.mark.parametrize("context", ["gles3", "gles3-shader", "compatibility"])
def test_multisampling_blends_color_at_an_edge_and_never_depth(game, context):
    frame = play(game, context, samples=4, triangle=1)[-1]
    assert_scene(frame, quarters=[place for place in QUARTERS if place != (1, 1)])
    luma, depth = (quarter(plane, 1, 1, margin=1) for plane in (frame.y, frame.depth))
    assert np.count_nonzero((luma > 50) & (luma < 200)) > 10
    np.testing.assert_allclose(np.unique(depth), [32767.5, 65535], atol=1)


def test_the_shader_is_forced_and_gives_way_to_a_program_that_would_be_lost(game, caplog):
    assert_scene(play(game, "gles3", mess=1, delete_program=1)[-1])
    assert_scene(play(game, "gles3-shader", mess=1, delete_program=1)[-1], depth=False)
    assert "no way to read its depth" in caplog.text


def test_gles1_gives_depth_through_a_second_context_which_goes_with_the_first(game):
    for frame in capture(game(binding="dlopen", es=1, recreate_every=2, frames=6), None, fps=120):
        assert_scene(frame)


@pytest.mark.parametrize("context", ["gles3-shader", "compatibility"])
def test_capture_survives_new_contexts(game, context):
    frames = play(game, context, samples=4, recreate_every=2)
    assert len(frames) >= 4
    for frame in frames:
        assert_scene(frame)


@pytest.mark.parametrize("context", ["gles3", "gles3-shader", "compatibility"])
def test_the_size_follows_the_window(game, context):
    system, _, env = CONTEXTS[context]
    command = game(system, width=128, height=64, resize_every=20)
    wide, tall = np.s_[32:96, :], np.s_[:, 32:96]
    awaited = [wide, tall, wide]
    with GameCapture(command, size=(128, 128), env=env) as frames:
        for frame in without_repeats(frames):
            if shows_scene_only_in(frame, *awaited[0]):
                del awaited[0]
            if not awaited:
                break
    assert not awaited


def shows_scene_only_in(frame, rows, columns):
    halves = tuple(slice(part.start and part.start // 2, part.stop and part.stop // 2) for part in (rows, columns))
    inner = Frame(frame.y[rows, columns], frame.u[halves], frame.v[halves], depth=frame.depth[rows, columns])
    try:
        assert_scene(inner)
    except AssertionError:
        return False
    return np.count_nonzero(frame.y != 16) == np.count_nonzero(inner.y != 16)


def test_an_odd_size_is_read_to_the_pixel(game):
    ring = Ring(30)
    env = {**os.environ, "LD_PRELOAD": shim_path(), "GOVEM_RING": ring.address}
    subprocess.run(game(width=51, height=37, depth=16, mess=1, frames=1), env=env, check=True)
    expected = np.zeros((37, 51, 3), np.uint8)
    expected[:19, :25, 0] = expected[:19, 25:, 1] = expected[19:, :25, 2] = 255
    with ring.oldest() as readback:
        np.testing.assert_array_equal(readback.pixels[:, :, :3], expected)
        np.testing.assert_array_equal(readback.depth == 65535, ~expected.any(axis=2))
    ring.close()
