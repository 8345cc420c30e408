"""The world's depth, its HUD and its camera come out of engines of every habit, which draw as they would alone."""

import numpy as np
import pytest

from tests.gles_wrapper.scene import GPU, SHADER
from tests.gles_wrapper.world import (
    APART,
    BLOCK,
    BUILT_IN,
    COLUMNS,
    FIXED,
    RENDERBUFFER,
    TEXTURE,
    TRANSPOSED,
    WHOLE,
    WORLD,
    assert_camera,
    assert_mostly,
    assert_world,
    cast,
    play,
)

GLES2 = {"MESA_GLES_VERSION_OVERRIDE": "2.0"}
CONTEXTS = {
    "gles3": ("egl", {"matrices": WHOLE}, {}),
    "gles3-shader": ("egl", {"matrices": APART}, SHADER),
    "gles2": ("egl", {"matrices": WHOLE}, GLES2),
    "gles2-shader": ("egl", {"matrices": WHOLE}, GLES2 | SHADER),
    "gles1": ("egl", {"matrices": FIXED, "es": 1}, {}),
    "core": ("egl", {"matrices": APART, "core": 1}, GPU),
    "compatibility": ("glx", {"matrices": FIXED}, {}),
}


@pytest.fixture
def world(game):
    def world(context="gles3", *, size=None, world_pass=None, uniform=None, **options):
        system, usual, env = CONTEXTS[context]
        return play(game(system, **WORLD | usual | options), env, size, world_pass, uniform)

    return world


def assert_all(frames, **options):
    for number, frame in enumerate(frames, 1):
        assert_world(frame, number, **options)
    assert_camera(frames)


@pytest.mark.parametrize("offscreen", [0, RENDERBUFFER])
@pytest.mark.parametrize("context", CONTEXTS)
def test_depth_that_the_hud_clears_or_that_never_reaches_the_window(world, context, offscreen):
    frames, findings = world(context, offscreen=offscreen)
    assert_all(frames)
    assert str(findings.world.name) == ("fbo1" if offscreen else "window")


HABITS = {
    "depth texture": ("gles3-shader", {"offscreen": TEXTURE}),
    "lower resolution": ("gles3", {"offscreen": RENDERBUFFER, "percent": 75}),
    "higher resolution": ("core", {"offscreen": TEXTURE, "percent": 250}),
    "multisampled window": ("gles3-shader", {"samples": 4}),
    "multisampled framebuffer": ("core", {"offscreen": RENDERBUFFER, "offscreen_samples": 4}),
    "invalidated depth": ("gles3", {"offscreen": RENDERBUFFER, "invalidate": 1}),
    "effect that writes depth": ("gles3", {"offscreen": RENDERBUFFER, "effect": 1}),
    "reversed depth": ("compatibility", {"reversed": 1}),
    "reversed floating depth": ("gles3", {"offscreen": RENDERBUFFER, "reversed": 1, "floating": 1}),
    "clip control": ("core", {"offscreen": RENDERBUFFER, "reversed": 1, "floating": 1, "zero_to_one": 1}),
    "shadow map and mirror": ("gles3", {"shadow": 1, "mirror": 1}),
    "sky with depth of its own": ("compatibility", {"sky": 1}),
    "depth prepass": ("core", {"prepass": 1}),
    "weapon after a clear": ("gles3", {"weapon": 1}),
    "HUD off the screen": ("gles3", {"offscreen": TEXTURE, "hud_offscreen": 1}),
    "immediate mode": ("compatibility", {"immediate": 1}),
    "display lists": ("compatibility", {"immediate": 1, "lists": 1}),
    "uniform buffer": ("core", {"matrices": BLOCK}),
    "uniform buffer in GLES": ("gles3", {"matrices": BLOCK}),
    "fixed matrices in a shader": ("compatibility", {"matrices": BUILT_IN}),
    "row vectors": ("gles3", {"matrices": TRANSPOSED}),
    "matrix as four vectors": ("gles3", {"matrices": COLUMNS}),
    "another matrix draws first and most": ("compatibility", {"swarm": 20}),
    "more matrices than are kept": ("gles3", {"swarm": 60, "scattered": 1}),
}


@pytest.mark.parametrize("habit", HABITS)
def test_habits_of_engines(world, habit):
    context, options = HABITS[habit]
    assert_all(world(context, **options)[0])


def test_gles2_reads_a_padded_depth_texture_with_no_abler_context_to_help(game):
    env = GLES2 | SHADER | {"MESA_GL_VERSION_OVERRIDE": "2.1"}
    assert_all(play(game(**WORLD, matrices=WHOLE, offscreen=TEXTURE, padding=21), env)[0])
    frames, findings = play(game(**WORLD, matrices=WHOLE), env)
    assert frames[-1].depth is None
    assert "no way to read" in findings.depth_problem


@pytest.mark.parametrize("context", ["gles3", "gles3-shader", "gles1", "core", "compatibility"])
def test_all_planes_are_scaled_alike(world, context):
    assert_all(world(context, width=384, height=256, size=(144, 96))[0])


@pytest.mark.parametrize("context", ["gles3", "core"])
@pytest.mark.parametrize("factor", [3, 4, 8])
def test_scaling_takes_the_mean_of_all_pixels(world, context, factor):
    (*_, whole), _ = world(context, width=384, height=240)
    (*_, small), _ = world(context, width=384, height=240, size=(384 // factor, 240 // factor))
    means = whole.y.reshape(small.height, factor, small.width, factor).mean(axis=(1, 3))
    assert np.abs(small.y - means).mean() < 0.8


def test_a_weapon_in_a_squeezed_range_is_hud(world):
    assert_all(world("compatibility", weapon=1, squeezed=1)[0], under_hud=False)


def test_no_hud_is_no_mask(world):
    assert_all(world(hud=0, offscreen=RENDERBUFFER)[0], hud=False)


def test_depth_lies_where_the_world_is_shown(world):
    frames, _ = world(offscreen=RENDERBUFFER, margin=24, hud=0)
    expected = np.pad(cast(4, 96, 96)[1], ((0, 0), (24, 24)), constant_values=65535)
    assert_mostly(np.abs(frames[-1].depth - expected) < 40)
    np.testing.assert_allclose(frames[-1].camera.projection[0, 0], 1.2 * 96 / 144, atol=1e-4)


def test_both_halves_of_a_split_screen_have_depth(world):
    frames, _ = world(players=2, hud=0)
    assert_mostly(np.abs(frames[-1].depth - np.tile(cast(4, 72, 96)[1], 2)) < 40)
    assert frames[-1].hud is None


@pytest.mark.parametrize(("context", "tests_board"), [("gles3", 0), ("compatibility", 0), ("core", 1)])
def test_a_game_that_paints_without_a_depth_test_has_depth_and_never_meets_it(world, context, tests_board):
    frames, _ = world(context, painter=1, tests_at=4, tests_board=tests_board)
    assert_world(frames[1], 2)
    assert_world(frames[2], 3)


def test_a_pass_can_be_named(world):
    frames, findings = world(shadow=1, world_pass="fbo1")
    assert_mostly(np.abs(frames[-1].depth - cast(-9, 144, 96)[1]) < 40)
    assert [(str(render_pass.name), render_pass.flaw) for render_pass in findings.passes] == [
        ("fbo1", "writes no colour, like a shadow map"),
        ("window", None),
        ("window:2", "draws no 3D geometry"),
    ]


def test_a_camera_that_does_not_help_is_withheld_unless_it_is_named(world):
    frames, findings = world("core", still=1, swarm=3)
    assert [frame.camera for frame in frames] == [None] * 4
    assert max(findings.candidates.values()) >= 1
    frames, findings = world("core", uniform="lens,eye")
    assert frames[0].camera is not None
    assert_camera(frames)
