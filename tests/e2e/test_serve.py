"""`govem serve`, with our publisher and with FFmpeg."""

import json
import os
import sys

import numpy as np
import pytest

from grencoder import open_clip
from portal.tools.harness.process import GOVEM, wait_until
from tests.e2e import probe
from tests.e2e.hosts import run_on, start_on
from tests.e2e.streams import (
    HLS,
    RTSP,
    assert_refused,
    closest,
    finish,
    interrupt,
    start_broadcast,
    stats_of,
    watch_command,
)
from tests.footage import decode_file

KEY = "the-shared-key"


def start_server(host, folder):
    server = start_on(host, *GOVEM, "serve", "--data", folder / "data", "--key", KEY)
    assert server.stdout.readline().startswith("Serving http://127.0.0.1:8080/"), server.communicate()
    return server


def test_publisher_server_and_observers_survive_each_others_restarts(host, small_clip, tmp_path):
    def publish():
        source = ["--codec", "x264", "--size", "qcif", "--qp", 2, "--keyint", 15, "--clip", small_clip, "--loop"]
        publisher = start_on(
            host, *GOVEM, "run", "--server", "rtsp://127.0.0.1:8554", *source, env=os.environ | {"GOVEM_KEY": KEY}
        )
        assert "is live" in publisher.stdout.readline(), publisher.communicate()
        return publisher

    def wait_for_pictures():
        def sizes():
            return np.array([output.stat().st_size if output.exists() else 0 for output in outputs])

        before = sizes()
        wait_until(lambda: all(sizes() > before + 50_000), timeout=60)

    server = start_server(host, tmp_path)
    publisher = publish()
    assert "channel.create" in server.stderr.readline()
    assert "is published" in server.stderr.readline()
    outputs = [tmp_path / f"{transport}.h264" for transport in ("udp", "tcp", "multicast")]
    watchers = [
        start_on(host, *watch_command(RTSP, output, "--transport", output.stem, "--buffer", 0.1)) for output in outputs
    ]
    wait_for_pictures()
    publisher.kill()
    publisher = publish()
    wait_for_pictures()
    server.kill()
    server.wait()
    server = start_server(host, tmp_path)
    wait_for_pictures()
    for watcher in watchers:
        interrupt(watcher)
    assert [(stats_of(output)["restarts"], stats_of(output)["decode_errors"]) for output in outputs] == [(1, 0)] * 3
    assert "again" in interrupt(publisher)[1]
    assert (tmp_path / "data/govem.db").stat().st_mode & 0o077 == 0
    assert "Traceback" not in interrupt(server)[1]


def test_ffmpeg_publishes_two_channels_with_the_key_and_nobody_does_without(host, small_clip, tmp_path):
    server = start_server(host, tmp_path)
    source = [
        "ffmpeg",
        "-v",
        "error",
        "-re",
        "-stream_loop",
        200,
        "-i",
        small_clip / "color.mkv",
        "-f",
        "lavfi",
        "-i",
        "sine",
    ]
    source += ["-c:v", "libx264", "-preset", "veryfast", "-crf", 15, "-g", 30, "-c:a", "aac", "-f", "rtsp"]
    start_on(host, *source, f"{RTSP}?key={KEY}")
    start_on(host, *source, "-rtsp_transport", "tcp", f"rtsp://any:{KEY}@127.0.0.1:8554/second")
    assert "401" in run_on(host, *source, RTSP + "3").stderr
    assert_refused(
        run_on(host, *GOVEM, "run", "--server", RTSP, "--key", "wrong", "--codec", "x264", "--clip", small_clip),
        "check the key",
    )
    for name, url in (("rtsp", RTSP.replace("live", "second")), ("hls", HLS)):
        output = tmp_path / f"{name}.mkv"
        play = ["ffmpeg", "-y", "-analyzeduration", 1, "-i", url, "-map", "0:v", "-map", "0:a"]
        play += ["-frames:v", 25, "-c:v", "ffv1", output]
        wait_until(lambda: run_on(host, *play).returncode == 0, while_running=server)  # noqa: B023
        frames = decode_file(output)
        assert len(frames) >= 20
        assert min(closest(frame, list(open_clip(small_clip)))[1] for frame in frames[::4]) > 32
    assert "Traceback" not in interrupt(server)[1]


def test_a_stalled_reader_and_bad_clients_disturb_nobody(host, small_clip, tmp_path):
    source = ["--codec", "x264", "--size", "qcif", "--bitrate", "2M", "--clip", small_clip, "--loop"]
    broadcast, output = start_broadcast(host, tmp_path / "live.sdp", "run", *source), tmp_path / "out.h264"
    watch = start_on(host, *watch_command(RTSP, output, "--transport", "udp"))
    wait_until(lambda: output.exists() and output.stat().st_size, while_running=watch)
    seen = json.loads(finish(start_on(host, sys.executable, "-P", probe.__file__, "misbehave"))[0])
    assert seen["bytes before the skip"] < 300_000
    assert seen["seconds skipped"] > 1
    assert seen["resumes at a keyframe"]
    assert seen["answers"] == ["RTSP/1.0 400", "RTSP/1.0 413", "HTTP/1.1 413", "HTTP/1.1 404", "HTTP/1.1 400"]
    assert 60 <= seen["idle connections kept"] <= 64
    interrupt(watch)
    assert (stats_of(output)["lost"], stats_of(output)["restarts"]) == (0, 0)
    assert "Traceback" not in interrupt(broadcast)[1]


def test_watch_falls_back_to_tcp_where_udp_is_blocked(host, small_clip, tmp_path):
    start_broadcast(
        host, tmp_path / "live.sdp", "run", "--codec", "x264", "--size", "qcif", "--clip", small_clip, "--loop"
    )
    assert (
        run_on(
            host, "nft", "add table f; add chain f i { type filter hook input priority 0; meta l4proto udp drop; }"
        ).returncode
        == 0
    )
    assert "by TCP" in finish(start_on(host, *watch_command(RTSP, tmp_path / "out.mkv", "--duration", 0.5)))[1]
    assert stats_of(tmp_path / "out.mkv")["frames"] >= 10


def test_the_lab_repairs_plots_and_leaves_nothing(host, small_clip, tmp_path):
    options = [
        "--codec",
        "x264",
        "--size",
        "qcif",
        "--bitrate",
        "128k",
        "--keyint",
        15,
        "--clip",
        small_clip,
        "--duration",
        6,
    ]
    links = ["3g,loss=10%", "3g,loss=10%,plain"]
    stdout, _ = finish(start_on(host, *GOVEM, "lab", *links, *options, "--json", "--plot", tmp_path / "lab.png"))
    repaired, plain = json.loads(stdout)["tables"]["observers"]["rows"]
    assert repaired["intact"] > plain["intact"]
    assert (repaired["repaired"] > 0, plain["repaired"]) == (True, 0)
    assert (tmp_path / "lab.png").read_bytes().startswith(b"\x89PNG")
    assert len(run_on(host, "ip", "-oneline", "link").stdout.splitlines()) == 1


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("serve --key short", "too short"),
        ("serve --key long-enough --bind nowhere", "--bind"),
        ("lab 3g,loss=99%", "0<=x<=50"),
    ],
)
def test_bad_input_gets_one_line(host, tmp_path, arguments, complaint):
    assert_refused(run_on(host, *GOVEM, *arguments.split(), env=os.environ | {"GOVEM_DATA": str(tmp_path)}), complaint)
