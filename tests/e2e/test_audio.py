"""Audio from each source, in step with the picture in each player."""

import os
import sys

import pytest

from portal.tools.harness.process import GOVEM, wait_until
from tests.e2e.beacon import audio_lag, write_beacon
from tests.e2e.hosts import run_on, start_on
from tests.e2e.streams import HLS, RTSP, assert_refused, finish, start_broadcast

GAME = """
import subprocess, sys
import numpy as np
from gles_wrapper import submit_frame, submit_sound
from govem_demos import open_game
from govem_demos.engine.bindings import gl

pacat = "pacat --raw --channels=1 --latency-msec=10".split()
card = sys.argv[1] == "monitor" and subprocess.Popen(pacat, stdin=-1, bufsize=0)
beep = (20_000 * np.sin(np.arange(4410) / 7)).astype(np.int16)
with open_game("gears", (64, 48), 1) as game:
    for number in game.play(30, 3000):
        gl.glClearBufferfv(gl.GL_COLOR, 0, np.full(4, number % 30 < 3, np.float32))
        submit_frame()
        if number % 30 == 0:
            card.stdin.write(beep.tobytes()) if card else submit_sound(beep, 44_100)
"""


@pytest.mark.parametrize("delay", ["", "--bframes 3 --lookahead 1 --fps 15"], ids=["default", "B-frames"])
def test_a_clips_audio_is_in_step_on_rtsp_multicast_and_hls(host, with_display, tmp_path, delay):
    source = ["--codec", "x264", "--size", "qcif", "--clip", write_beacon(tmp_path / "beacon.mkv"), "--loop"]
    start_broadcast(host, tmp_path / "live.sdp", "run", *source, "--audio", "clip", "--bitrate", "96k", *delay.split())
    players = {
        "rtsp.mkv": ["ffmpeg", "-v", "error", "-i", RTSP, "-t", 4, "-c:v", "ffv1", "-c:a", "copy"],
        "hls.mkv": ["ffmpeg", "-v", "error", "-i", HLS, "-t", 4, "-c", "copy"],
        "ours.mp4": [*GOVEM, "watch", RTSP, "--duration", 4, "-o"],
        "group.mkv": [*GOVEM, "watch", tmp_path / "live.sdp", "--duration", 4, "-o"],
    }
    card = {"SDL_AUDIODRIVER": "disk", "SDL_DISKAUDIOFILE": str(tmp_path / "card.raw")}
    window = start_on(host, *GOVEM, "watch", RTSP, "--duration", 4, env=with_display | card)
    for name, process in {name: start_on(host, *command, tmp_path / name) for name, command in players.items()}.items():
        finish(process)
        assert abs(audio_lag(tmp_path / name)) < 0.08, name
    finish(window)
    assert max(memoryview((tmp_path / "card.raw").read_bytes()).cast("h")) > 10_000


@pytest.mark.parametrize("source", ["game", "monitor"])
def test_a_games_audio_is_in_step(host, tmp_path, source):
    env = os.environ | {
        "HOME": str(tmp_path),
        "PULSE_RUNTIME_PATH": str(tmp_path),
        "PULSE_SERVER": f"unix:{tmp_path}/native",
    }
    if source == "monitor":
        modules = ["-L", "module-native-protocol-unix auth-anonymous=1", "-L", "module-null-sink norewinds=1"]
        server = start_on(host, "pulseaudio", "-n", "--exit-idle-time=-1", *modules, env=env)
        wait_until(
            lambda: "null" in run_on(host, "pactl", "list", "short", "sinks", env=env).stdout, while_running=server
        )
    options = ["--codec", "x264", "--size", "64x48", "--audio", source]
    start_broadcast(host, tmp_path / "live.sdp", "run", *options, sys.executable, "-c", GAME, source, env=env)
    finish(start_on(host, *GOVEM, "watch", RTSP, "--duration", 4, "-o", tmp_path / "out.mkv"))
    assert abs(audio_lag(tmp_path / "out.mkv")) < 0.08


def test_a_source_with_no_audio_is_refused(host, small_clip, tmp_path):
    run = [*GOVEM, "run", "--codec", "x264", "--clip", small_clip]
    env = os.environ | {"PULSE_SERVER": f"unix:{tmp_path}/none"}
    assert_refused(run_on(host, *run, "--audio", "clip"), "holds 0 sound files")
    assert_refused(run_on(host, *run, "--audio", "monitor", env=env), "cannot record sound")
