"""Other people's players, by every transport that they have, against the source's pictures."""

import os
import sys
from base64 import b64decode
from io import BytesIO
from types import SimpleNamespace

import av
import numpy as np
import pytest

from grencoder import Frame, frame_from_rgb, open_clip
from multicast.sdp.files import read_sdp
from portal.tools.harness.browser import Browser
from portal.tools.harness.process import wait_until
from tests.e2e.hosts import allow_webrtc, lan, run_ip, run_on, start_on
from tests.e2e.streams import HLS, closest, ffmpeg_command, finish, interrupt, start_broadcast, watch_command
from tests.footage import decode_file

FRAME_BYTES = 176 * 144 * 3 // 2
NAME = """<b>"Final" & 決勝"""
GRAB = """(() => {
  const video = document.querySelector("video"), canvas = document.createElement("canvas");
  if (document.querySelector("#state").dataset.state != "live") return null;
  [canvas.width, canvas.height] = [176, 144];
  canvas.getContext("2d").drawImage(video, 0, 0, 176, 144);
  return canvas.toDataURL().split(",")[1];
})()"""


@pytest.fixture(scope="module")
def testbed(small_clip, tmp_path_factory):
    with lan() as add_host:
        server, observer, sdp = add_host(), add_host(), tmp_path_factory.mktemp("testbed") / "live.sdp"
        where = ["--bind", "::", "--interface", "eth0", "--ttl", 5]
        start_broadcast(server, sdp, "run", *where, "--size", "qcif", "--clip", small_clip, "--loop")
        rtsp, http = f"rtsp://{server.address}:8554/live", f"http://{server.address}:8080"
        yield SimpleNamespace(host=observer, rtsp=rtsp, http=http, sdp=sdp, sources=list(open_clip(small_clip)))


def assert_shows(frames, sources):
    indices, scores = zip(*(closest(frame, sources) for frame in frames), strict=True)
    assert min(scores) > 28
    assert len(set(indices)) >= 6


def play_into(path, process, count=20):
    """The last pictures that a player wrote as raw 4:2:0, or as Y4M."""
    wait_until(
        lambda: path.exists() and path.stat().st_size > (count + 2) * FRAME_BYTES, timeout=60, while_running=process
    )
    os.killpg(process.pid, 9)
    data = path.read_bytes()
    pictures = data.split(b"FRAME\n")[1:-1] or [
        data[at - FRAME_BYTES : at] for at in range(FRAME_BYTES, len(data), FRAME_BYTES)
    ]
    planes = (np.frombuffer(picture, np.uint8) for picture in pictures[-count:])
    return [Frame(plane[: 176 * 144].reshape(144, 176), *plane[176 * 144 :].reshape(2, 72, 88)) for plane in planes]


@pytest.mark.parametrize("transport", ["udp", "tcp", "udp_multicast", "hls"])
def test_ffmpeg(testbed, tmp_path, transport):
    source = (
        ["-i", f"{testbed.http}/hls/live/index.m3u8"]
        if transport == "hls"
        else ["-rtsp_transport", transport, "-i", testbed.rtsp]
    )
    player = start_on(
        testbed.host, "ffmpeg", "-v", "fatal", "-analyzeduration", 1, *source, "-f", "rawvideo", tmp_path / "out"
    )
    assert_shows(play_into(tmp_path / "out", player), testbed.sources)


@pytest.mark.parametrize("transport", ["udp", "tcp", "udp-mcast"])
def test_gstreamer(testbed, tmp_path, transport):
    source = f"rtspsrc location={testbed.rtsp} protocols={transport} latency=200 ! rtph264depay wait-for-keyframe=1"
    pipeline = f"{source} ! h264parse ! openh264dec ! filesink location={tmp_path}/out"
    assert_shows(
        play_into(tmp_path / "out", start_on(testbed.host, "gst-launch-1.0", "-q", *pipeline.split())), testbed.sources
    )


def start_vlc(host, folder, *arguments):
    """It refuses to run as root, so it runs as a user who stands for us in a namespace."""
    output = [
        "--vout",
        "yuv",
        "--yuv-file",
        folder / "out",
        "--yuv-chroma",
        "I420",
        "--no-audio",
        "--avcodec-hw",
        "none",
    ]
    command = ["unshare", "--map-user=1000", "vlc", "-I", "dummy", "-q", "--play-and-exit", "--live-caching", 300]
    return start_on(host, *command, *output, *arguments, env=os.environ | {"HOME": str(folder)})


@pytest.mark.parametrize("options", [[], ["--satip-multicast"]], ids=["udp", "multicast"])
def test_vlc(testbed, tmp_path, options):
    assert_shows(
        play_into(tmp_path / "out", start_vlc(testbed.host, tmp_path, *options, testbed.rtsp)), testbed.sources
    )


def test_vlc_starts_from_the_cached_keyframe_and_stays_on_past_the_sessions_timeout(host, small_clip, tmp_path):
    brief = "from multicast import ServerSettings as S; S.__init__.__kwdefaults__['session_timeout'] = 2; "
    program = [sys.executable, "-c", brief + "from portal.cli.main import main; main()"]
    source = ["--codec", "x264", "--size", "qcif", "--keyint", 600, "--adapt", "off", "--clip", small_clip, "--loop"]
    wait_until(
        (tmp_path / "live.sdp").exists,
        while_running=start_on(host, *program, "run", "--sdp", tmp_path / "live.sdp", *source),
    )
    frames = play_into(tmp_path / "out", start_vlc(host, tmp_path, "rtsp://127.0.0.1:8554/live"), count=120)
    assert_shows(frames[-12:], list(open_clip(small_clip)))


def test_the_ttl_agrees_in_sdp_and_transport(testbed):
    trace = run_on(
        testbed.host,
        "ffmpeg",
        "-v",
        "trace",
        "-rtsp_transport",
        "udp_multicast",
        "-analyzeduration",
        1,
        "-i",
        testbed.rtsp,
    ).stderr
    address = read_sdp(testbed.sdp).media[0].address
    assert f"destination={address.group};port={address.port}-{address.rtcp_port};ttl=5;source={address.source}" in trace
    assert address.ttl == 5


def test_ipv6_by_multicast_and_unicast(add_host, small_clip, tmp_path):
    server, observer, sdp = add_host(), add_host(), tmp_path / "live.sdp"
    for number, host in enumerate((server, observer), 1):
        run_ip(host, f"address add fd77::{number}/64 dev eth0 nodad")
    where = ["--bind", "::", "--interface", "eth0", "--group", "ff35::8000:1"]
    start_broadcast(server, sdp, "run", *where, "--codec", "x264", "--size", "qcif", "--clip", small_clip, "--loop")
    *ffmpeg, _ = ffmpeg_command(sdp, "", "-analyzeduration", 1)
    # FFmpeg may join in the middle of a keyframe, and then shows 15 damaged pictures.
    players = [start_on(observer, *ffmpeg, "-frames", 15 + 12, tmp_path / "0.mkv")]
    for number, source in enumerate(("http://[fd77::1]:8080/sdp/live.sdp", "rtsp://[fd77::1]:8554/live"), 1):
        players.append(
            start_on(observer, *watch_command(source, tmp_path / f"{number}.mkv", "--duration", 0.7, "--buffer", 0.3))
        )
    for number, player in enumerate(players):
        finish(player)
        assert_shows(decode_file(tmp_path / f"{number}.mkv")[-12:], list(open_clip(small_clip)))


def test_ffmpeg_plays_hls_to_its_end_although_the_server_exits(host, small_clip, tmp_path):
    source = ["--codec", "x264", "--size", "qcif", "--clip", small_clip, "--loop"]
    broadcast = start_broadcast(host, tmp_path / "live.sdp", "run", *source)
    options = ["-nostdin", "-v", "warning", "-analyzeduration", 1]
    player = start_on(host, "ffmpeg", *options, "-i", HLS, "-f", "rawvideo", tmp_path / "out")
    wait_until((tmp_path / "out").exists, while_running=player)
    interrupt(broadcast)
    assert "Connection refused" not in finish(player)[1]


def wait_for_moving_pictures(browser, sources):
    shown = set()

    def has_shown_three():
        if png := browser.evaluate(GRAB):
            with av.open(BytesIO(b64decode(png))) as file:
                index, score = closest(frame_from_rgb(next(file.decode()).to_ndarray(format="rgb24")), sources)
            shown.update([index] if score > 28 else [])
        return len(shown) >= 3

    wait_until(has_shown_three, timeout=90)


def test_chromium_plays_the_page_all_three_ways_and_resumes_after_a_restart(host, small_clip, tmp_path):
    source = ["--channel", NAME, "--codec", "x264", "--size", "qcif", "--clip", small_clip, "--loop"]
    first, sources = start_broadcast(host, tmp_path / "first.sdp", "run", *source), list(open_clip(small_clip))
    allow_webrtc(host)
    with Browser(host.namespace.start) as browser:
        browser.open("http://127.0.0.1:8080/")
        page = browser.evaluate("document.querySelector('.channels a').href")
        browser.open(page + "?player=native")
        wait_for_moving_pictures(browser, sources)
        browser.open(page + "?player=mse")
        wait_for_moving_pictures(browser, sources)
        assert browser.evaluate("document.querySelector('video').src").startswith("blob:")
        browser.open(page)
        wait_for_moving_pictures(browser, sources)
        assert browser.evaluate("document.querySelector('video').srcObject.active")
        assert browser.evaluate("document.querySelector('h1').textContent") == NAME
        assert browser.evaluate("document.querySelector('a[href$=\".sdp\"]').offsetParent") is None
        loads = "performance.getEntries().filter(entry => entry.decodedBodySize && !entry.name.includes('/hls/'))"
        assert 5000 < sum(browser.evaluate(f"{loads}.map(entry => entry.decodedBodySize)")) < 100_000
        (tmp_path / "page.png").write_bytes(browser.screenshot())
        first.kill()
        wait_until(lambda: browser.evaluate(GRAB) is None)
        second = start_broadcast(host, tmp_path / "second.sdp", "run", *source)
        wait_for_moving_pictures(browser, sources)
        interrupt(second)
        wait_until(
            lambda: browser.evaluate("document.querySelector('.curtain:not([hidden]) strong')?.textContent") == "Ended"
        )
