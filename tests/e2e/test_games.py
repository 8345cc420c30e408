"""Debian's 3D programs, each in a network namespace. Only `./run test --games` runs these.

Each leaves its `inspect` picture in build/games/, and prints its line of the table in docs/capture.md.
"""

from pathlib import Path

import numpy as np
import pytest

from gles_wrapper import GameCapture
from grencoder.frame import FAR
from portal.tools.bench.footage import games
from portal.tools.bench.footage.recipe import Recipe
from portal.tools.bench.footage.sandbox import Sandbox
from portal.tools.inspection import InspectionReport, inspect_game
from portal.tools.inspection.figure import draw_inspection
from tests.gles_wrapper.warp import mean_differences

pytestmark = [pytest.mark.games, pytest.mark.timeout(900)]

PICTURES = Path(__file__).parents[2] / "build" / "games"
SIZE = (352, 264)
GLMARK2_SCENES = (
    *("build", "texture", "shading", "bump", "pulsar", "buffer", "ideas", "jellyfish"),
    *("terrain", "shadow", "refract"),
)


class KeptCapture(GameCapture):
    """A capture that keeps its frames, and makes the file `sign` when the first world is drawn."""

    def __init__(self, command, sign, **options):
        super().__init__(command, **options)
        self.frames, self._sign = [], sign

    def __iter__(self):
        for frame in super().__iter__():
            if not self.frames or frame is not self.frames[-1]:
                self.frames.append(frame)
            if self.findings.world:
                self._sign.touch()
            yield frame


@pytest.fixture
def inspect(capsys):
    """Return the last frame, its findings, and the share of the world's frame difference that warping leaves."""

    def inspect(name, recipe, *, frames, skip=0):
        with Sandbox(recipe) as sandbox:
            options = {"size": SIZE, "env": sandbox.env, "start_timeout": 200}
            with KeptCapture(sandbox.command, sandbox.home / "world", **options) as capture:
                inspection = inspect_game(capture, skip=skip, frames=frames, duration=600)
        PICTURES.mkdir(parents=True, exist_ok=True)
        draw_inspection(
            PICTURES / f"{name}.png", name, inspection.frame, InspectionReport.of(inspection, named_pass=False)
        )
        assert inspection.world_frames == frames
        frame, findings = inspection.frame, inspection.findings
        plain, warped = mean_differences(capture.frames[-frames:])
        hud = 0 if frame.hud is None else frame.hud.mean()
        with capsys.disabled():
            print(
                f"\n| {name} | {findings.world.name} of {len(findings.passes)} | {np.mean(frame.depth < FAR):.0%} "
                f"| {hud:.0%} | {findings.camera or 'withheld'} | {plain:.1f} | {warped:.1f} |"
            )
        return frame, findings, warped / max(plain, 1e-9)

    return inspect


def assert_depth_is_the_worlds(frame):
    """It has many values, and where it has an outline the picture has an edge."""
    gap, luma = FAR - frame.depth.astype(float), frame.y.astype(float)
    assert len(np.unique(gap)) > 20
    outline = np.abs(np.diff(gap, axis=0)) > 0.1 * np.maximum(gap[1:], gap[:-1])
    edges = np.abs(np.diff(luma, axis=0))
    if frame.hud is not None:
        outline &= ~frame.hud[1:]
    assert edges[outline].mean() > 1.3 * edges.mean()


@pytest.mark.parametrize("scene", GLMARK2_SCENES)
def test_glmark2(inspect, scene):
    command = ["glmark2-es2", "--size", "352x264", "--benchmark", f"{scene}:duration=20"]
    frame, findings, _ = inspect(f"glmark2-{scene}", Recipe({}, command, SIZE), frames=12, skip=1)
    assert bool(findings.world.name.framebuffer) == (scene == "terrain")
    assert_depth_is_the_worlds(frame)


@pytest.mark.parametrize("renderer", ["opengl1", "opengl2"])
def test_openarena(inspect, renderer):
    recipe = games.openarena(SIZE, "demo demo088-test1", cl_renderer=renderer)
    frame, findings, left = inspect(f"openarena-{renderer}", recipe, frames=300)
    assert bool(findings.world.name.framebuffer) == (renderer == "opengl2")
    assert_depth_is_the_worlds(frame)
    assert 0.02 < frame.hud.mean() < 0.4
    assert left <= 0.5


def test_neverball(inspect):
    command = ["neverball", "--replay", "/usr/share/games/neverball/gui/demo1.nbr"]
    files = {".neverball/neverballrc": "width 352\nheight 264\nfullscreen 0\n"}
    frame, _, left = inspect("neverball", Recipe({}, command, SIZE, files), frames=60, skip=3)
    assert_depth_is_the_worlds(frame)
    assert frame.hud.any()
    assert left < 0.8


def test_extreme_tux_racer(inspect):
    # Return leads through its menus into a race.
    script = 'etr & until [ -e "$HOME/world" ]; do xdotool mousemove 5 5 key Return; sleep 0.7; done; wait'
    frame, _, left = inspect("extremetuxracer", Recipe({}, ["sh", "-c", script], (640, 480)), frames=90)
    assert_depth_is_the_worlds(frame)
    assert frame.hud.any()
    assert left < 0.9


def test_supertuxkart(inspect):
    frame, _, left = inspect("supertuxkart", games.supertuxkart(SIZE, "olivermath", karts=2), frames=60)
    assert_depth_is_the_worlds(frame)
    assert frame.hud.any()
    assert left < 0.9
