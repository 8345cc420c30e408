"""`govem encode`, run as a user runs it."""

import json
import os
import pty
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import av
import pytest

from portal.cli.commands.encode import command
from tests.footage import decode_file, psnr, scene, write_clip

FRAMES = scene(20, (96, 64))
ENCODE = [Path(sys.executable).with_name("govem"), "encode"]


@pytest.fixture(autouse=True)
def _folder_with_a_clip(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_clip("clip", FRAMES)


def encode(line):
    return subprocess.run([*ENCODE, *line.split()], capture_output=True, text=True)


def test_a_clip_becomes_a_video_with_stats_and_a_report():
    done = encode("clip -o out.h264 --codec x264 --preset quality --qp 26 --stats stats.json --report report.png")
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith("out.h264: 20 frames of 96x64")
    assert psnr(FRAMES, decode_file("out.h264")) > 34
    stats = json.loads(Path("stats.json").read_text())
    assert stats["frames"] == 20
    assert stats["kbps"] == pytest.approx(Path("out.h264").stat().st_size * 8 * 30 / 20 / 1000)
    assert stats["encode_fps"] > 0
    with av.open("report.png") as report:
        assert report.streams[0].width > 3 * report.streams[0].height


@pytest.mark.parametrize(("name", "codec"), [("out.mp4", "h264"), ("out.h263", "h263p")])
def test_the_codec_is_ours_unless_another_is_named(name, codec):
    done = encode(f"clip -o {name} --stats stats.json --report report.png")
    assert done.returncode == 0, done.stderr
    assert json.loads(Path("stats.json").read_text())["codec"] == codec
    assert psnr(FRAMES, decode_file(name)) > 34


@pytest.mark.parametrize(
    ("line", "profile", "is_reordered"),
    [("out.mp4", "High", False), ("out.3gp", "Constrained Baseline", False), ("out.mkv --bframes 3", "High", True)],
)
def test_the_default_is_high_profile_in_order_and_3gp_is_baseline(line, profile, is_reordered):
    assert encode(f"clip --codec x264 -o {line}").returncode == 0
    with av.open(line.split()[0]) as file:
        assert (file.streams[0].profile, file.streams[0].has_b_frames) == (profile, is_reordered)
        assert [round(30 * frame.time) for frame in file.decode()] == list(range(20))


def test_the_report_draws_the_frame_that_was_coded_last(monkeypatch):
    drawn = []
    monkeypatch.setattr("grencoder.quality.report.draw_report", lambda *arguments: drawn.extend(arguments))
    monkeypatch.setattr(signal, "signal", lambda number, handler: signal.SIG_DFL)
    write_clip("calm", [replace(FRAMES[0], y=FRAMES[0].y // 2 + number // 2) for number in range(9)])
    line = "calm -o out.mp4 --codec x264 --bframes 3 --qp 20 --report a.png"
    command.main(line.split(), standalone_mode=False)
    _, source, analysis, result, title = drawn
    assert analysis.index < 8
    assert f"number {analysis.index + 1} of 9 frames" in title
    assert (source.y == decode_file("calm/color.mkv")[analysis.index].y).all()
    assert (result.y == decode_file("out.mp4")[analysis.index].y).all()


def test_size_rate_and_length_follow_the_options():
    assert encode("clip -o out.mp4 --codec x264 --size 64x64 --fps 15 --frames 6").returncode == 0
    with av.open("out.mp4") as file:
        video = file.streams[0]
        assert (video.width, video.height, video.average_rate, video.frames) == (64, 64, 15, 6)


def test_an_odd_video_encodes_with_notes_of_what_changed():
    write_clip("odd", scene(3, (97, 65)))
    done = encode("odd/color.mkv -o out.mkv --codec x264")
    assert "the size is 96x64" in done.stderr
    assert "has no depth or camera, so weighting by depth (--roi) is off" in done.stderr
    assert len(decode_file("out.mkv")) == 3


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("missing -o old.mp4", "missing is not a clip"),
        ("clip -o old.mp4 --codec h263p", ".mp4 cannot hold H.263"),
        ("clip -o out.h263 --codec x264", ".h263 cannot hold H.264"),
        ("clip -o out.3gp --profile high", "--profile high: a .3gp file is Constrained Baseline"),
        ("clip -o out.3gp --bframes 2", "--bframes 2: a .3gp file is Constrained Baseline"),
        ("clip -o out.h263 --qp 40", "H.263 takes 1 to 31"),
        ("clip -o old.mp4 --qp 60", "H.264 takes 0 to 51"),
        ("clip -o old.mp4 --qp 20 --bitrate 1M", "contradict"),
        ("clip -o old.mp4 --size 97x65", "multiples of 2"),
        ("clip -o old.mp4 --bitrate fast", "such as 384k"),
        ("clip -o old.mp4 --stats nowhere/stats.json", "cannot write nowhere/stats.json"),
        ("clip -o old.mp4 --stats old.mp4", "is also the source or another output"),
        ("clip -o clip/depth.mkv", "is also the source"),
        ("clip -o clip/hud.mkv", "is also the source"),
    ],
)
def test_a_refusal_is_one_line_and_changes_nothing(line, message):
    Path("old.mp4").write_text("older")
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    done = encode(line)
    assert done.returncode != 0
    (complaint,) = done.stderr.splitlines()
    assert message in complaint
    assert {path: path.read_bytes() for path in Path().rglob("*.*")} == before


def test_damage_found_on_the_way_leaves_the_older_output():
    color = Path("clip/color.mkv")
    data = bytearray(color.read_bytes())
    data[len(data) // 2] ^= 0xFF
    color.write_bytes(data)
    Path("old.mp4").write_text("older")
    done = encode("clip -o old.mp4 --codec x264")
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert (sorted(os.listdir()), Path("old.mp4").read_text()) == (["clip", "old.mp4"], "older")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_a_playable_file_and_its_stats(number):
    write_clip("long", FRAMES * 10, fps=1)
    line = "long -o out.mp4 --codec x264 --preset quality --fps 120 --size cif --bitrate 20M --stats stats.json"
    with subprocess.Popen([*ENCODE, *line.split()], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and not (Path("out.mp4").exists() and Path("out.mp4").stat().st_size):
            time.sleep(0.02)
        process.send_signal(number)
    assert process.returncode == 130
    assert 0 < len(decode_file("out.mp4")) == json.loads(Path("stats.json").read_text())["frames"] < 24_000


def test_progress_is_shown_on_a_terminal():
    screen, terminal = pty.openpty()
    command = [*ENCODE, "clip", "-o", "out.mp4", "--codec", "x264"]
    shown = b""
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=terminal, env=os.environ | {"TERM": "xterm"}):
        os.close(terminal)
        with suppress(OSError):
            while text := os.read(screen, 4096):
                shown += text
    os.close(screen)
    assert re.search(rb"Encoding.*\d+/20", shown)
