"""A ladder of High and Baseline renditions in real players: each gets what it decodes, and Chromium moves between."""

import subprocess
from contextlib import closing

import pytest

from portal.tools.harness.browser import Browser
from portal.tools.harness.process import GOVEM
from portal.tools.harness.server import RTSP, ServerHarness
from tests.e2e.hosts import allow_webrtc, run_on
from tests.e2e.whep import Player

COUNT_PICTURES = """{
  const video = document.querySelector("video");
  window.pictures = 0;
  const count = () => video.requestVideoFrameCallback(() => count(window.pictures += 1));
  count();
}"""
STATE = "(video => [video.srcObject ? 'WebRTC' : 'HLS', video.videoWidth, pictures])(document.querySelector('video'))"
HIGH_WIDTH, BASELINE_WIDTH = 176, 128
LADDER = "--rendition", "400k:qcif", "--rendition", "48k:sqcif"
SLOW_WEBRTC = """table inet slow {
  chain in { type filter hook input priority 0; udp sport 8080 limit rate over 16 kbytes/second drop; };
}"""


@pytest.fixture(scope="module")
def harness(tmp_path_factory):
    harness = ServerHarness(tmp_path_factory.mktemp("profiles"), "--bind", "0.0.0.0")
    allow_webrtc(harness)
    with harness:
        yield harness
    assert "Traceback" not in harness.log.read_text()


@pytest.fixture
def broadcast(harness, small_clip):
    hosts = []

    def broadcast(name, *options):
        source = ["--codec", "x264", "--keyint", 15, "--adapt", "off", "--clip", small_clip, "--loop"]
        target = ["--server", RTSP, "--channel", name, "--key", harness.create(name)]
        hosts.append(harness.namespace.start(*GOVEM, "run", *source, *target, *options, stdout=subprocess.DEVNULL))
        harness.wait_for_state(name)

    yield broadcast
    for host in hosts:
        host.terminate()
        host.wait()


def wait_for_play(harness, browser, player, width):
    what = f"{player} at a width of {width}"
    harness.wait_for(lambda: browser.evaluate(STATE)[:2] == [player, width], what)
    before = browser.evaluate("pictures")
    harness.wait_for(lambda: (state := browser.evaluate(STATE))[:2] == [player, width] and state[2] > before + 10, what)


def test_a_player_of_baseline_alone_gets_the_lowest_and_chromium_moves_between_profiles(harness, broadcast):
    broadcast("ladder", *LADDER)
    with closing(Player(harness.namespace)) as player:
        assert player.play("/whep/ladder?rendition=0", host="127.0.0.1").status == 406
        assert player.play("/whep/ladder", host="127.0.0.1").status == 201
        player.wait_for_pictures(40)
        assert {len(luma) for luma in player.pictures} == {BASELINE_WIDTH * 96}
    with Browser(harness.namespace.start) as browser:
        browser.open("http://127.0.0.1:8080/watch/ladder?player=webrtc")
        browser.evaluate(COUNT_PICTURES)
        wait_for_play(harness, browser, "WebRTC", HIGH_WIDTH)
        assert run_on(harness, "nft", SLOW_WEBRTC).returncode == 0
        wait_for_play(harness, browser, "WebRTC", BASELINE_WIDTH)
        assert run_on(harness, "nft", "flush ruleset").returncode == 0
        wait_for_play(harness, browser, "WebRTC", HIGH_WIDTH)


def test_with_b_frames_the_page_plays_by_hls(harness, broadcast):
    broadcast("reordered", *LADDER, "--bframes", 3)
    with Browser(harness.namespace.start) as browser:
        browser.open("http://127.0.0.1:8080/watch/reordered")
        browser.evaluate(COUNT_PICTURES)
        wait_for_play(harness, browser, "HLS", HIGH_WIDTH)
