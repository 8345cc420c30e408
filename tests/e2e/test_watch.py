"""`govem watch`, with our sender and with FFmpeg's."""

import signal

import av
import numpy as np
import pytest

from grencoder import frame_from_rgb, open_clip
from portal.tools.harness.process import GOVEM, wait_until
from tests.e2e.hosts import run_on, start_on
from tests.e2e.streams import (
    RTSP,
    assert_refused,
    closest,
    finish,
    interrupt,
    start_broadcast,
    start_observer,
    stats_of,
    watch_command,
)
from tests.footage import decode_file

SILENT = "v=0\nc=IN IP4 239.255.7.7/1\nm=video 6000 RTP/AVP 96\na=rtpmap:96 H264/90000\n"


@pytest.fixture
def broadcast(small_clip, tmp_path):
    """Starts a broadcast of the small clip on a host. Its description is live.sdp."""
    source = ["--codec", "x264", "--size", "qcif", "--clip", small_clip, "--loop"]
    return lambda host, *options: start_broadcast(host, tmp_path / "live.sdp", "run", *source, *options)


@pytest.mark.parametrize(
    ("encoder", "destination"),
    [
        ("h263p -ps 500 -q:v 3", "239.255.7.7"),
        ("libx264 -crf 15 -flags +global_header", "239.255.7.7"),
        ("libx264 -crf 15 -tune zerolatency", "10.77.0.2"),
    ],
)
def test_ffmpegs_streams_play(add_host, small_clip, tmp_path, encoder, destination):
    sender, observer = add_host(), add_host()
    sdp, output = tmp_path / "ffmpeg.sdp", tmp_path / "out.mkv"
    source = ["-re", "-stream_loop", 200, "-i", small_clip / "color.mkv"]
    sending = ["-c:v", *encoder.split(), "-g", 15, "-f", "rtp", "-sdp_file", sdp, f"rtp://{destination}:6000"]
    ffmpeg = start_on(sender, "ffmpeg", "-v", "error", *source, *sending)
    wait_until(lambda: sdp.exists() and sdp.stat().st_size, while_running=ffmpeg)
    finish(start_on(observer, *watch_command(sdp, output, "--duration", 1, "--buffer", 0.5)))
    frames, sources = decode_file(output), list(open_clip(small_clip))
    assert 20 <= len(frames) == stats_of(output)["frames"] <= 31
    assert min(closest(frame, sources)[1] for frame in frames) > 32


def test_the_window_shows_the_stream_and_closes_with_it(host, broadcast, small_clip, with_display, tmp_path):
    sender, sources = broadcast(host), list(open_clip(small_clip))
    watch = start_on(host, *GOVEM, "watch", tmp_path / "live.sdp", "--buffer", 0.3, env=with_display)
    shown = set()

    def has_shown_two_frames():
        grab = ["-f", "x11grab", "-draw_mouse", 0, "-i", with_display["DISPLAY"], "-vf", "crop=704:576"]  # the middle
        finish(start_on(host, "ffmpeg", "-y", *grab, "-frames", 1, tmp_path / "screen.png"))
        with av.open(tmp_path / "screen.png") as file:
            screen = frame_from_rgb(next(file.decode()).to_ndarray(format="rgb24"), (176, 144))
        index, score = closest(screen, sources)
        if score > 28 and np.abs(screen.u.astype(int) - sources[index].u).mean() < 4:
            shown.add(index)
        return len(shown) == 2

    wait_until(has_shown_two_frames, timeout=30, while_running=watch)
    interrupt(sender)
    stdout, stderr = finish(watch)
    assert (stdout.startswith("Watched "), stderr) == (True, "")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_a_playable_file(add_host, broadcast, tmp_path, number):
    sdp, output = tmp_path / "live.sdp", tmp_path / "my match.mp4"
    broadcast(add_host(), "--interface", "eth0")
    watch = start_observer(add_host(), sdp, *watch_command(sdp, output, "--buffer", 0.1))
    wait_until(lambda: output.exists() and output.stat().st_size, while_running=watch)
    finish(watch, after=0.5, by=number)
    assert len(decode_file(output)) == stats_of(output)["frames"] > 0


def test_an_outage_is_counted_and_a_restarted_sender_is_followed(add_host, broadcast, tmp_path):
    sender, observer = add_host(), add_host()
    sdp, output = tmp_path / "live.sdp", tmp_path / "out.mkv"
    first = broadcast(sender, "--interface", "eth0")
    watch = start_observer(observer, sdp, *watch_command(sdp, output, "--buffer", 0.1, "--no-repair"))
    wait_until(lambda: output.exists() and output.stat().st_size, while_running=watch)
    run_on(observer, "sh", "-c", "ip link set eth0 down; sleep 0.5; ip link set eth0 up; sleep 1.5")
    first.kill()
    first.wait()
    finish(broadcast(sender, "--interface", "eth0", "--duration", 2.5))
    finish(watch)
    stats = stats_of(output)
    assert stats["restarts"] == 1
    assert stats["lost"] >= 10
    assert stats["stalls"] >= 2
    assert stats["frames"] >= 90


def test_silence_gets_one_line_and_spares_an_older_file(host, tmp_path):
    (tmp_path / "live.sdp").write_text(SILENT)
    (tmp_path / "old.mkv").write_text("precious")
    result = run_on(host, *GOVEM, "watch", "live.sdp", "-o", "old.mkv", "--timeout", 0.2, "--buffer", 0, cwd=tmp_path)
    assert_refused(result, "nothing comes to 239.255.7.7:6000 on lo", "--interface")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"live.sdp": SILENT, "old.mkv": "precious"}


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("live.sdp", "no display for a window: set DISPLAY, or write a file with -o"),
        ("missing.sdp", "cannot read missing.sdp"),
        ("rtsp://127.0.0.1/live", "cannot reach rtsp://127.0.0.1/live"),
        ("http://127.0.0.1/sdp/live.sdp", "cannot play http://127.0.0.1/sdp/live.sdp"),
        ("live.sdp --transport tcp", "needs an rtsp:// URL"),
        ("live.sdp -o out.h263", ".h263 cannot hold H.264"),
        ("live.sdp -o out.mkv --stats live.sdp", "is also the source or another output"),
        ("live.sdp --interface wlan9", "there is no interface wlan9"),
        ("live.sdp --buffer 31", "--buffer"),
    ],
)
def test_bad_input_gets_one_line(host, no_display, tmp_path, arguments, complaint):
    (tmp_path / "live.sdp").write_text(SILENT)
    assert_refused(run_on(host, *GOVEM, "watch", *arguments.split(), env=no_display, cwd=tmp_path), complaint)


def test_a_3gp_file_takes_the_ladders_baseline_rendition(host, broadcast, tmp_path):
    broadcast(host, "--rendition", "200k", "--rendition", "100k")
    for name, profile in (("a.3gp", "Constrained Baseline"), ("a.mp4", "High")):
        finish(start_on(host, *watch_command(RTSP, tmp_path / name, "--duration", 0.3, "--buffer", 0.2)))
        with av.open(tmp_path / name) as file:
            assert file.streams[0].profile == profile
