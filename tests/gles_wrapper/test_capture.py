"""Launching, pacing and stopping a game, and what is said when that goes wrong."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

from gles_wrapper import GameCapture, library, session
from gles_wrapper.depth_warning import MissingDepthWarning
from gles_wrapper.library import shim_path
from grencoder import GovemError, frame_from_rgb
from portal.tools.harness.process import wait_until
from tests.gles_wrapper.scene import assert_scene, capture, frame_number


def behind_a_launcher(command, session_file):
    """The game is a grandchild, in a process group of its own, and the launcher writes down its session."""
    return ["sh", "-c", 'echo $$ > "$0"; timeout 100 "$@"; true', session_file, *command]


def test_a_fast_game_is_read_only_at_the_streams_rate(game):
    start = time.monotonic()
    numbers = [frame_number(frame) for frame in capture(game(pause_us=2000), count=6, fps=5)]
    assert time.monotonic() - start > 4.75 / 5
    assert np.median(np.diff(numbers) % 1000) > 1


def test_a_stalled_game_is_repeated_and_stop_works_from_another_thread(game):
    with GameCapture(game(stall_at=1), fps=60) as frames:
        first, *repeats = islice(frames, 20)
        assert repeats == [first] * 19
        threading.Timer(0.1, frames.stop).start()
        assert set(frames) <= {first}


def test_a_reader_that_does_not_read_never_holds_the_game_up(game, tmp_path):
    done = tmp_path / "done"
    with GameCapture(["sh", "-c", '"$@" && touch "$0"', done, *game(frames=60)], fps=120) as frames:
        wait_until(done.exists)
        assert len(set(frames)) == 4


def test_the_last_frame_of_a_short_game_arrives(game):
    assert [frame_number(frame) for frame in capture(game(frames=1), None)] == [1]


def test_the_default_size_is_the_windows_made_even(game):
    assert capture(game(width=51, height=37))[0].y.shape == (38, 52)


def test_stopping_escalates_and_leaves_nothing(game, tmp_path):
    descriptors = set(os.listdir("/proc/self/fd"))
    with GameCapture(behind_a_launcher(game(ignore_sigterm=1), tmp_path / "session")) as frames:
        next(iter(frames))
        number = int((tmp_path / "session").read_text())
        assert len(session.members(number)) == 3
    assert session.members(number) == []
    assert set(os.listdir("/proc/self/fd")) <= descriptors
    assert "govem-ring" not in Path("/proc/self/maps").read_text()


def test_a_game_is_asked_before_it_is_killed(game, tmp_path):
    script = 'trap \'sleep 0.2; touch "$0"\' TERM; "$@" & wait'
    capture(["sh", "-c", script, tmp_path / "saved", *game()])
    assert (tmp_path / "saved").exists()


def test_a_game_that_is_never_to_be_left_does_not_outlive_a_killed_broadcaster(game, tmp_path):
    script = "import sys, gles_wrapper\nwith gles_wrapper.GameCapture(sys.argv[1:]) as c:\n for _ in c: print(flush=1)"
    command = [sys.executable, "-c", script, *behind_a_launcher(game(ignore_sigterm=1), tmp_path / "session")]
    with subprocess.Popen(command, stdout=subprocess.PIPE, process_group=0) as broadcaster:
        assert broadcaster.stdout.readline()
        number = int((tmp_path / "session").read_text())
        assert session.members(number)
        os.killpg(broadcaster.pid, signal.SIGKILL)
    wait_until(lambda: not session.members(number), timeout=30)


def test_an_install_path_with_spaces_and_colons(game, tmp_path, monkeypatch, capfd):
    folder = tmp_path / "my games: new"
    folder.mkdir()
    monkeypatch.setattr(library, "_SHIM", Path(shutil.copy(shim_path(), folder)))
    assert_scene(capture(["sh", "-c", '"$@"; true', "sh", *game()])[0])
    assert "LD_PRELOAD" not in capfd.readouterr().err


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ([], "no game to run"),
        ("glxgears -info", "list of words"),
        (["no-such-game"], "cannot start no-such-game: no such program; install it"),
        ([__file__], "not executable"),
        (["true"], "true exited with status 0 before it drew a frame"),
        (["sh", "-c", "exit 7"], "sh exited with status 7 before it drew a frame"),
    ],
)
def test_a_game_that_does_not_start(command, message):
    with pytest.raises(GovemError, match=message):
        capture(command)


def test_a_game_that_never_draws():
    with pytest.raises(GovemError, match=r"sleep drew no frame in 0\.2 s: it must draw with OpenGL"):
        capture(["sleep", "60"], start_timeout=0.2)


def test_a_crash_comes_after_the_frames_before_it(game):
    frames = []
    with pytest.raises(GovemError, match=r"killed by signal 11 \(Segm"), GameCapture(game(crash_at=1)) as source:
        frames += source
    assert_scene(frames[0])


def test_a_window_that_grows_too_large_is_one_note(game, caplog):
    with GameCapture(game(stall_at=1), fps=120) as frames:
        next(iter(frames))
        frames._ring._header.status = 2
        assert len(list(islice(frames, 5))) == 5
    (note,) = caplog.messages
    assert "larger than 7680x4320" in note


def test_no_depth_is_one_note(game, caplog):
    assert_scene(capture(game(depth=0), count=5)[-1], depth=False)
    assert len(caplog.messages) == 1
    assert caplog.messages[0].startswith("the game has no depth buffer: carrying on")


@pytest.mark.parametrize(("first_depth", "notes"), [(65535, 1), (32768, 1), ([1, 2, 3, 4], 0)])
def test_depth_that_is_always_flat_is_one_note(caplog, first_depth, notes):
    note = MissingDepthWarning()
    for second, depth in enumerate([first_depth] + [65535] * 20):
        note.observe(frame_from_rgb(np.zeros((4, 4, 3), np.uint8), depth=np.full((4, 4), depth, np.uint16)), 0, second)
    assert len(caplog.messages) == notes


@pytest.mark.parametrize(("options", "message"), [({"fps": 0}, "--fps 0"), ({"size": (99999, 9)}, "--size 99999x9")])
def test_settings_out_of_range(options, message):
    with pytest.raises(GovemError, match=message):
        GameCapture(["true"], **options)
