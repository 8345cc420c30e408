"""`govem bench footage`, with glxgears in place of the large games."""

import json
import os
from contextlib import suppress
from dataclasses import replace

import numpy as np
import psutil
import pytest
from click.testing import CliRunner

from grencoder import GovemError, open_clip
from portal.cli.commands.bench import command
from portal.tools.bench.footage import record, scenes
from portal.tools.bench.footage.lockstep import LockstepCapture
from portal.tools.bench.footage.recipe import Recipe
from portal.tools.bench.footage.sandbox import Sandbox
from portal.tools.bench.footage.scenes import SCENES, Scene
from tests.footage import scene

SIZE = (88, 72)
GEARS = Recipe({"mesa-utils": "glxgears"}, ["glxgears", "-geometry", "88x72"], SIZE)


@pytest.fixture
def bench(tmp_path, monkeypatch):
    """Run the command on a table of one scene, and return its rows."""

    def bench(recipe, *arguments):
        monkeypatch.setattr(scenes, "SCENES", (Scene("gears-plain", "tune", recipe, 12),))
        arguments = ["footage", str(tmp_path), "--frames", "3", "--json", *arguments]
        printed = CliRunner().invoke(command, arguments, catch_exceptions=False).stdout
        return json.loads(printed)["tables"]["footage"]["rows"]

    return bench


def play(count):
    with Sandbox(GEARS) as sandbox, LockstepCapture(sandbox, SIZE, 30) as game:
        return [game.take().y.astype(int) for _ in range(count)]


def processes_with_home(home):
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.environ().get("HOME") == str(home):
                found.append(process)
    return found


def test_each_frame_is_a_thirtieth_of_a_second_of_play_in_every_run():
    # The gears turn 70 degrees a second, and their teeth line up again every 18. So they do after 54 frames.
    frames = play(60)
    differences = [np.abs(frame - frames[2]).mean() for frame in frames[55:58]]
    assert differences[1] < 0.1 * min(differences[0], differences[2])
    assert np.array_equal(play(5), frames[:5])


def test_a_game_has_a_network_and_a_home_of_its_own_and_leaves_nothing(monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", "/home/user/settings")
    script = 'echo "$(readlink /proc/self/ns/net) $(cat .game/rc) ${XDG_CONFIG_HOME-unset}"; sleep 99 & exec "$@"'
    recipe = replace(GEARS, command=["sh", "-c", script, "sh", *GEARS.command], files={".game/rc": "windowed"})
    our_network, our_children = os.readlink("/proc/thread-self/ns/net"), psutil.Process().children()
    with Sandbox(recipe) as sandbox, LockstepCapture(sandbox, SIZE, 30) as game:
        game.skip()
        network, *settings = (sandbox.home / "log").read_text().splitlines()[0].split()
        assert len(processes_with_home(sandbox.home)) == 2
    assert network != our_network == os.readlink("/proc/thread-self/ns/net")
    assert settings == ["windowed", "unset"]
    assert not sandbox.home.exists()
    assert not processes_with_home(sandbox.home)
    assert set(psutil.Process().children()) <= set(our_children)


def test_a_clip_is_recorded_once_and_described(bench, tmp_path, monkeypatch):
    monkeypatch.setattr(record, "_check", lambda frames: None)  # The gears have no HUD.
    (row,) = bench(GEARS)
    clip = open_clip(tmp_path / "tune/gears-plain")
    assert (clip.frame_count, clip.fps, next(iter(clip)).y.shape) == (3, 30, (288, 352))
    assert (row["clip"], row["split"], row["HUD"]) == ("gears-plain", "tune", 0)
    assert 0.1 < row["depth"] < 0.9
    assert row["difference"] > 0
    assert bench(replace(GEARS, packages={"absent": "/absent"})) == [row]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, "cannot record gears-plain: no frame has a HUD"),
        ({"inputs": {2: "mousemove 9 9 key Escape"}}, "the game exited with status 0"),
        ({"command": ["sh", "-c", "echo no such level; exit 3"]}, "exited with status 3.*no such level"),
        (
            {"packages": {"game": "no-such-game", "data": "/absent"}},
            "apt-get install --no-install-recommends game data`",
        ),
    ],
)
def test_a_failure_is_explained_and_leaves_no_clip(bench, tmp_path, changes, message):
    with pytest.raises(GovemError, match=message):
        bench(replace(GEARS, **changes))
    assert not list(tmp_path.glob("*/*"))


def test_menus_and_repeated_frames_are_refused():
    frames = [replace(frame, hud=np.ones(frame.y.shape, bool)) for frame in scene(3)]
    record._check(frames)
    with pytest.raises(GovemError, match="repeat the one before"):
        record._check([*frames, frames[-1]])
    with pytest.raises(GovemError, match="no 3D world"):
        record._check([replace(frames[0], depth=None), *frames[1:]])


def test_the_sets_are_halves_with_no_game_in_both():
    tune, test = (scenes.choose([split]) for split in ("tune", "test"))
    assert len(tune) == len(test) == len({scene.name for scene in SCENES}) / 2
    assert not {scene.recipe.command[0] for scene in tune} & {scene.recipe.command[0] for scene in test}


def test_scenes_are_chosen_by_name_or_game():
    assert scenes.choose([]) == list(SCENES)
    chosen = scenes.choose(["torcs", "torcs-chase", "supertuxkart-snow"])
    assert [scene.name for scene in chosen] == ["supertuxkart-snow", "torcs-trackside", "torcs-chase"]
    with pytest.raises(GovemError, match="--only pong: choose one of tune, "):
        scenes.choose(["pong"])
