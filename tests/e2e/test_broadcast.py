"""From a game or a clip to observers."""

import shlex
import signal
import sys
from collections import Counter
from itertools import pairwise, takewhile
from pathlib import Path

import numpy as np
import pytest

from grencoder import fit_frame, open_clip
from portal.tools.harness.process import GOVEM, wait_until
from tests.e2e.hosts import run_on, start_on
from tests.e2e.streams import (
    H264_CODECS,
    assert_refused,
    closest,
    ffmpeg_command,
    finish,
    interrupt,
    start_broadcast,
    start_observer,
    stats_of,
    watch_command,
)
from tests.footage import decode_file, psnr


def watch_with_both(add_host, folder, *arguments, env=None):
    """Broadcast from one host to govem and FFmpeg on two others. Return the last two seconds, on which they agree."""
    sender, first, second = (add_host() for _ in range(3))
    sdp, ours, theirs = folder / "live.sdp", folder / "ours.mkv", folder / "theirs.mkv"
    broadcast = start_broadcast(sender, sdp, "run", "--interface", "eth0", *arguments, env=env)
    watch = start_observer(first, sdp, *watch_command(sdp, ours))
    ffmpeg = start_observer(second, sdp, *ffmpeg_command(sdp, theirs))
    interrupt(broadcast, after=4)
    assert finish(watch)[1] == ""
    finish(ffmpeg)
    assert sender.namespace.pids() == []
    stats, frames = stats_of(ours), decode_file(ours)
    assert stats["fps"] == pytest.approx(30, rel=0.1)
    assert (stats["frames"], stats["width"], stats["height"]) == (len(frames), 352, 288)
    assert (stats["lost"], stats["damaged_pictures"], stats["decode_errors"]) == (0, 0, 0)
    assert psnr(frames[-60:], decode_file(theirs)[-60:]) > 55
    return frames[-60:]


def moves(frames):
    return np.mean([not np.array_equal(a.y, b.y) for a, b in pairwise(frames)]) > 0.5 and (
        psnr(frames[:10], frames[7:17]) < 35
    )


def test_an_unmodified_game_reaches_govem_and_ffmpeg(add_host, with_display, tmp_path):
    one_rendition = "--codec", "h263p", "--bitrate", "384k"
    frames = watch_with_both(add_host, tmp_path, *one_rendition, "--", "es2gears_x11", env=with_display)
    u, v = frames[-1].u.astype(int), frames[-1].v.astype(int)
    red, green, blue = v > 170, (u < 110) & (v < 100), u > 170
    assert all(gear.mean() > 0.01 for gear in (red, green, blue))
    assert moves(frames)


@pytest.mark.parametrize(
    "encoding",
    [*(f"--codec {codec}" for codec in [*H264_CODECS, "h263"]), "--codec x264 --preset quality"],
)
def test_a_clip_reaches_govem_and_ffmpeg(add_host, small_clip, tmp_path, encoding):
    frames = watch_with_both(add_host, tmp_path, *encoding.split(), "--bitrate", "1M", "--clip", small_clip, "--loop")
    sources = [fit_frame(frame, (352, 288)) for frame in open_clip(small_clip)]
    indices, scores = zip(*(closest(frame, sources) for frame in frames), strict=True)
    assert min(scores) > 28
    assert Counter((later - earlier) % len(sources) for earlier, later in pairwise(indices))[1] >= 50


@pytest.mark.parametrize("codec", ["h263p", *H264_CODECS])
def test_the_demo_needs_no_display_or_network_and_the_printed_commands_work(host, no_display, tmp_path, codec):
    script = Path(sys.executable).with_name("govem")  # The printed commands name the script that was run.
    demo = start_on(
        host, script, "demo", "--codec", codec, "--keyint", 15, "--sdp", tmp_path / "live.sdp", env=no_display
    )
    lines = list(takewhile(lambda line: not line.startswith("Only this machine"), demo.stdout))
    assert f'"live" is live: 352x288, 30 fps, {codec}' in lines[0], demo.communicate()
    has_page = "http://127.0.0.1:8080/watch/live" in lines[1]
    assert has_page == any("\N{FULL BLOCK}" in line for line in lines) == (codec != "h263p")
    watch, ffplay = shlex.split(lines[2])[1:], shlex.split(lines[5])
    finish(start_on(host, *watch, "-o", tmp_path / "ours.mkv", "--duration", 1, "--buffer", 0.3))
    probe = ["-v", "error", "-analyzeduration", 1, *ffplay[1:-1], "-i", ffplay[-1], "-frames", 10]
    finish(start_on(host, "ffmpeg", *probe, "-c:v", "ffv1", tmp_path / "theirs.mkv"))
    assert finish(demo, by=signal.SIGTERM)[0].startswith("Sent ")
    assert moves(decode_file(tmp_path / "ours.mkv"))
    assert len(decode_file(tmp_path / "theirs.mkv")) == 10
    assert host.namespace.pids() == []


def test_a_ladder_takes_the_shape_of_the_games_first_frame(host, no_display, tmp_path):
    game = [sys.executable, "-P", "-m", "govem_demos", "gears", "--size", "360x640"]
    options = ["--codec", "x264", "--ladder", "3g", "--duration", 0.5]
    output = finish(start_on(host, *GOVEM, "run", *options, "--", *game, env=no_display))[0]
    assert output.splitlines()[0].count("240x426") == 4


def test_loopback_serves_a_local_player_that_joins_by_the_default_route_and_nobody_else(add_host, small_clip, tmp_path):
    sender, neighbor, sdp = add_host(), add_host(), tmp_path / "live.sdp"
    start_broadcast(sender, sdp, "run", "--codec", "x264", "--size", "qcif", "--clip", small_clip, "--loop")
    *reading, output = ffmpeg_command(sdp, tmp_path / "local.mkv", "-analyzeduration", 1)
    local = start_on(sender, *reading, "-frames", 10, output)
    afar = watch_command(sdp, tmp_path / "afar.mkv", "--interface", "eth0", "--timeout", 1, "--buffer", 0)
    assert_refused(run_on(neighbor, *afar), "nothing comes to", "on eth0")
    finish(local)
    assert len(decode_file(output)) == 10


def test_duration_ends_the_game(host, with_display):
    stdout, _ = finish(
        start_on(host, *GOVEM, "run", "--codec", "x264", "--duration", 1, "es2gears_x11", env=with_display)
    )
    assert "frames in 1.0 s" in stdout
    assert host.namespace.pids() == []


def test_ctrl_c_ends_a_game_that_has_not_drawn_yet(host, tmp_path):
    started = tmp_path / "started"
    broadcast = start_on(host, *GOVEM, "run", "--codec", "x264", "--", "sh", "-c", f"touch '{started}'; sleep 100")
    wait_until(started.exists, while_running=broadcast)
    interrupt(broadcast)
    assert host.namespace.pids() == []


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("", "give either a game"),
        ("--loop -- true", "give it with --clip"),
        ("-- no-such-game", "no such program"),
        ("-- false", "before it drew a frame"),
        ("--clip no-such-clip", "no-such-clip"),
        ("--channel a/b -- true", "no slash"),
        ("--server rtsp://127.0.0.1:8554 -- true", "cannot reach"),
        ("--rendition 64k --bitrate 1M -- true", "leave out --bitrate"),
        ("--ladder 3g --size qcif -- true", "give no --bitrate, --qp or --size"),
        ("--ladder 3g --zoom-levels 2 -- true", "leave out --ladder"),
        ("--codec h264 --preset broadcast --zoom-levels 2 -- true", "takes Baseline with no delay"),
        ("--codec h263p --bframes 1 -- true", "--bframes 1 is for H.264"),
        ("--follow-channel 2M -- true", "goes with --server"),
        ("--server rtsp://127.0.0.1:8554 --ladder 4g --follow-channel 1M -- true", "--follow-channel 2432k or more"),
        ("--duration nan -- true", "--duration"),
        ("--sdp no/such/folder.sdp -- true", "cannot write no/such/folder.sdp"),
    ],
)
def test_bad_input_gets_one_line(host, tmp_path, arguments, complaint):
    assert_refused(run_on(host, *GOVEM, "run", "--codec", "x264", *arguments.split(), cwd=tmp_path), complaint)
    assert list(tmp_path.iterdir()) == []
