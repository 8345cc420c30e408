"""`govem record` on Debian's own GL programs, each in a network namespace."""

import signal

import numpy as np
import pytest

from grencoder import open_clip
from grencoder.frame import FAR
from portal.tools.harness.process import GOVEM, wait_until
from tests.e2e.hosts import run_on, start_on


@pytest.fixture
def record(host, display, no_display, tmp_path):
    """Start a recording into `clip`, and return the process."""

    def record(*arguments, **env):
        environment = {**no_display, "DISPLAY": display, "HOME": str(tmp_path), **env}
        return start_on(host, *GOVEM, "record", "-o", tmp_path / "my clip", *arguments, env=environment)

    return record


@pytest.fixture
def clip(tmp_path):
    return tmp_path / "my clip"


def finish(process, status=0):
    stdout, stderr = process.communicate(timeout=200)
    assert process.returncode == status, stderr
    return stdout, [line for line in stderr.splitlines() if line.startswith("govem:") or "Traceback" in line]


def assert_depth_has_the_shape_of_the_picture(frame):
    lit, solid = frame.y > 20, frame.depth < FAR
    assert 0.03 < solid.mean() < 0.6
    assert np.count_nonzero(lit & solid) > 0.85 * np.count_nonzero(lit | solid)
    assert len(np.unique(frame.depth)) > 100


def assert_gears(frame):
    """Blue is above red, green is to its right, and green is further away."""
    u, v = (plane.astype(int) - 128 for plane in (frame.u, frame.v))
    red, green, blue = (np.argwhere(mask).mean(axis=0) for mask in (v > 40, (u < -20) & (v < -20), u > 40))
    assert blue[0] < red[0] - 20
    assert green[1] > red[1] + 20
    depth = frame.depth[::2, ::2]
    assert np.median(depth[v > 40]) < np.median(depth[(u < -20) & (v < -20)]) < FAR
    assert_depth_has_the_shape_of_the_picture(frame)


@pytest.mark.parametrize(("game", "shader"), [("es2gears_x11", "0"), ("es2gears_x11", "1"), ("glxgears", "0")])
def test_gears(record, clip, host, game, shader):
    stdout, notes = finish(record("--frames", "15", "--fps", "15", "--", game, GOVEM_DEPTH_SHADER=shader))
    assert f"{clip}: 15 frames of 300x300, with depth" in stdout
    assert notes == []
    frames = list(open_clip(clip))
    assert len(frames) == 15
    assert_gears(frames[-1])
    assert not np.array_equal(frames[0].y, frames[-1].y)
    assert host.namespace.pids() == []


def test_glmark2_is_scaled_between_bars(record, clip):
    game = ["glmark2-es2", "--size", "400x200", "--benchmark", "build:duration=100"]
    finish(record("--size", "cif", "--fps", "10", "--duration", "0.8", *game))
    recording = open_clip(clip)
    assert (recording.width, recording.height, recording.fps, recording.frame_count) == (352, 288, 10, 8)
    *_, frame = recording
    assert_depth_has_the_shape_of_the_picture(frame)
    for bar in (np.s_[:56], np.s_[-56:]):
        assert (frame.y[bar] == 16).all()
        assert (frame.depth[bar] == FAR).all()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_a_playable_clip_and_no_process(record, clip, host, number):
    process = record("--", "es2gears_x11")
    wait_until((clip / "depth.mkv").exists, while_running=process)
    process.send_signal(number)
    stdout, notes = finish(process)
    frames = list(open_clip(clip))
    assert f": {len(frames)} frames" in stdout
    assert notes == []
    assert host.namespace.pids() == []
    decoded = run_on(host, "ffmpeg", "-v", "error", "-i", clip / "color.mkv", "-f", "null", "-")
    assert (decoded.returncode, decoded.stderr) == (0, "")


def test_a_killed_recorder_leaves_the_game_to_the_next(record, clip, host):
    killed = record("--", "es2gears_x11")
    wait_until((clip / "depth.mkv").exists, while_running=killed)
    killed.kill()
    killed.wait()
    (game,) = host.namespace.pids()
    finish(record("--attach", game, "--frames", "5"))
    *_, frame = open_clip(clip)
    assert_gears(frame)
    assert host.namespace.pids() == [game]


def test_a_crash_is_one_line_and_keeps_what_was_recorded(record, clip):
    script = 'glxgears & until [ -e "$0/depth.mkv" ]; do sleep 0.1; done; kill -SEGV $!; wait $!'
    _, (line,) = finish(record("--", "sh", "-c", script, clip), status=1)
    assert "sh exited with status 139" in line
    assert list(open_clip(clip))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [("-- no-such-game", "no such program"), ("--start-timeout 0.3 -- sleep 60", "drew no frame in 0.3 s")],
)
def test_a_failure_is_one_line_and_leaves_nothing(record, clip, host, arguments, message):
    _, (line,) = finish(record(*arguments.split()), status=1)
    assert message in line
    assert not clip.exists()
    assert host.namespace.pids() == []
