import os
import subprocess
import sys
from itertools import islice

import numpy as np
import pytest

from gles_wrapper import Camera, GameCapture, read_frame
from govem_demos import open_game
from grencoder import open_clip

SIZE = (176, 144)


def run(module, *arguments, **environment):
    command = [sys.executable, "-m", module, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env={**os.environ, **environment}, check=False)


def frames_of(name, count, seed=0, fps=30):
    with open_game(name, SIZE, seed) as game:
        return [read_frame(Camera(game.projection, game.view)) for _ in game.play(fps, count, real_time=False)]


def same_frame(first, second):
    return all(np.array_equal(getattr(first, plane), getattr(second, plane)) for plane in ("y", "u", "v", "depth"))


def test_record_writes_every_frame_with_its_depth_and_camera(tmp_path):
    path = tmp_path / "a match"
    options = ("--size", "qcif", "--frames", 12, "--seed", 3, "--fps", 25)
    result = run("govem_demos.examples.record", "arena", "-o", path, *options, DISPLAY=":no-such-display")
    assert (result.returncode, result.stderr) == (0, "")
    clip = open_clip(path)
    assert clip.fps == 25
    for recorded, drawn in zip(clip, frames_of("arena", 12, seed=3, fps=25), strict=True):
        assert same_frame(recorded, drawn)
        assert np.allclose(recorded.camera.view, drawn.camera.view, atol=1e-5)
        assert np.allclose(recorded.camera.projection, drawn.camera.projection, atol=1e-5)


def test_record_leaves_a_file_that_is_in_its_way(tmp_path):
    (path := tmp_path / "notes").write_text("mine")
    result = run("govem_demos.examples.record", "gears", "-o", path)
    assert result.returncode == 1
    assert result.stderr == f"govem_demos: {path} exists and is not a clip: choose another name\n"
    assert path.read_text() == "mine"


@pytest.mark.parametrize(("module", "has_camera"), [("govem_demos", False), ("govem_demos.examples.broadcast", True)])
def test_a_game_in_real_time_gives_govem_the_same_frames(module, has_camera):
    expected = frames_of("gloss", 20)
    command = [sys.executable, "-m", module, "gloss", "--size", "176x144", "--fps", "30", "--frames", "20"]
    with GameCapture(command, size=SIZE) as capture:
        captured = list(islice(capture, 1000))
    numbers = [next(n for n, drawn in enumerate(expected) if same_frame(frame, drawn)) for frame in captured]
    assert numbers == sorted(numbers)
    assert len(set(numbers)) > 1
    for frame, number in zip(captured, numbers, strict=True):
        assert (frame.camera is not None) == has_camera
        assert not has_camera or np.allclose(frame.camera.view, expected[number].camera.view)


@pytest.mark.parametrize(
    ("arguments", "environment", "complaint"),
    [
        (["chess"], {}, "'arena', 'gears', 'reflect', 'gloss'"),
        (["gears", "--size", "big"], {}, "such as 352x288"),
        (["gears", "--size", "0x0"], {}, "give sides from 16"),
        (["gears", "--fps", "1/0"], {}, "from 1 to 120"),
        (["gears", "--fps", "0"], {}, "from 1 to 120"),
        (["gears"], {"__EGL_VENDOR_LIBRARY_FILENAMES": "/nonexistent.json"}, "install libegl-mesa0"),
    ],
)
def test_a_failure_is_one_line(arguments, environment, complaint):
    result = run("govem_demos", *arguments, "--frames", 1, **environment)
    assert result.returncode != 0
    (line,) = result.stderr.splitlines()
    assert complaint in line
