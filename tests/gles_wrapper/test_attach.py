"""A game outlives a killed broadcaster, and a new one takes it up."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from itertools import islice
from pathlib import Path

import pytest

from gles_wrapper import GameCapture, attach, session
from grencoder import GovemError
from portal.tools.harness.process import wait_until
from tests.gles_wrapper.scene import assert_scene, capture, without_repeats

BROADCASTER = """
import sys, gles_wrapper
with gles_wrapper.GameCapture(sys.argv[1:], leave="if-killed", fps=120) as capture:
    for _ in capture:
        print(flush=True)
"""


@pytest.fixture
def launcher(tmp_path):
    """Put a launcher before a command. It writes down its process id, and waits for `go` if told to."""

    class Launcher:
        """A shell script in front of the game."""

        go = tmp_path / "go"

        def __call__(self, command, wait=False):
            pause = f"until [ -e '{self.go}' ]; do sleep 0.02; done; " * wait
            return ["sh", "-c", f'echo $$ > "$0.new"; mv "$0.new" "$0"; {pause}"$@"; true', tmp_path / "pid", *command]

        @property
        def pid(self):
            wait_until((tmp_path / "pid").exists)
            return int((tmp_path / "pid").read_text())

    yield Launcher()
    with suppress(FileNotFoundError):
        session.end(int((tmp_path / "pid").read_text()))


def maps_a_ring(leader):
    return any("govem-ring" in Path(f"/proc/{pid}/maps").read_text() for pid in session.members(leader))


@pytest.mark.parametrize("moment", ["before the game draws", "during the broadcast", "while the ring is full"])
def test_the_game_plays_on_and_is_taken_up_again_and_again(game, launcher, moment):
    early = moment == "before the game draws"
    command = [sys.executable, "-c", BROADCASTER, *launcher(game(mess=1), wait=early)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, process_group=0) as broadcaster:
        pid = launcher.pid
        assert early or broadcaster.stdout.readline()
        if moment == "while the ring is full":
            broadcaster.send_signal(signal.SIGSTOP)
            with pytest.raises(GovemError, match=f"being captured by process {broadcaster.pid}"):
                capture((), attach=pid)
        os.killpg(broadcaster.pid, signal.SIGKILL)
    wait_until(lambda: not maps_a_ring(pid))
    for size in ((96, 64), (48, 32)):
        with GameCapture(attach=pid, size=size) as frames:
            launcher.go.touch()
            fresh = list(islice(without_repeats(frames), 3))
        assert [frame.y.shape[::-1] for frame in fresh] == [size] * 3
        assert_scene(fresh[-1])


def test_a_game_that_is_left_is_found_and_its_end_ends_the_frames(game, launcher, caplog, monkeypatch):
    caplog.set_level("INFO")
    capture(launcher(game()), leave="always")
    assert f"--attach {launcher.pid}" in caplog.text
    attach_pages = attach._attach_pages
    # Other games on this machine are none of this test's business.
    monkeypatch.setattr(attach, "_attach_pages", lambda leader: attach_pages(leader or launcher.pid))
    with GameCapture(attach="auto") as frames:
        assert_scene(next(iter(frames)))
        session.end(launcher.pid)
        list(frames)
    with pytest.raises(GovemError, match="no game is waiting"):
        capture((), attach="auto")


def test_a_process_that_is_no_game():
    with subprocess.Popen(["sleep", "60"]) as stranger:
        with pytest.raises(GovemError, match=rf"process {stranger.pid} drew no frame in 0\.1 s: it must be a game"):
            capture((), attach=stranger.pid, start_timeout=0.1)
        assert stranger.poll() is None
        stranger.kill()
    with pytest.raises(GovemError, match="no such process"):
        capture((), attach=stranger.pid)
