"""The player in Chromium at a phone's size, and what it asks of the server."""

import json
import re
import signal
import statistics
from contextlib import closing
from http.client import HTTPConnection

import pytest

from portal.tools.harness.browser import Browser
from portal.tools.harness.server import ServerHarness
from tests.e2e.hosts import allow_webrtc
from tests.e2e.test_portal_browser import HOME, Phone
from tests.e2e.test_portal_on_air import go_live

VIDEO = "document.querySelector('video')"
CHUNKS = "performance.getEntriesByType('resource').filter(entry => entry.name.includes('.m4s'))"
PLAYLISTS = "performance.getEntriesByType('resource').filter(entry => entry.name.includes('.m3u8'))"
# As an iPhone that saves power: no MediaSource, and no playing before a tap.
IPHONE = """
window.ManagedMediaSource = MediaSource;
delete window.MediaSource;
const play = HTMLMediaElement.prototype.play;
let tapped = false;
addEventListener("click", () => (tapped = true), true);
addEventListener("loadstart", ({ target }) => (target.autoplay = false), true);
for (const name of ["canplay", "loadeddata"]) addEventListener(name, (event) => event.stopPropagation(), true);
HTMLMediaElement.prototype.play = function () {
  return tapped ? play.call(this) : Promise.reject(new DOMException("", "NotAllowedError"));
};
"""
# As a busy browser: the DTLS transport's state lags the connection's.
LATE_TRANSPORT_STATE = """
const { get } = Object.getOwnPropertyDescriptor(RTCDtlsTransport.prototype, "state");
Object.defineProperty(RTCDtlsTransport.prototype, "state", {
  get() {
    this.connectedAt ??= get.call(this) == "connected" ? performance.now() : undefined;
    return performance.now() < this.connectedAt + 300 ? "connecting" : get.call(this);
  },
});
"""
# Each step gives the picture's delay and how far the sound leads, on a path of 0.3 s.
LIP_SYNC = """void import("/static/lip-sync.js").then(({ LipSync }) => {
  const receiver = {};
  const lipSync = new LipSync(receiver, 0.3);
  let [frames, waited] = [0, 0];
  const step = (delay, lead, name = "jitterBufferTargetDelay") => {
    frames += 1;
    waited += delay;
    const picture = { jitterBufferEmittedCount: frames, jitterBufferDelay: waited, estimatedPlayoutTimestamp: 0 };
    lipSync.update({ ...picture, [name]: waited }, { estimatedPlayoutTimestamp: 1000 * lead });
    return receiver.jitterBufferTarget;
  };
  step(0.9, 0);
  window.targets = [step(1, 0.1), step(1, 0), step(1, -0.2), step(1.2, undefined, "jitterBufferDelay")];
})"""


@pytest.fixture(scope="module")
def harness(tmp_path_factory, video_file):
    with ServerHarness(tmp_path_factory.mktemp("portal")) as harness:
        allow_webrtc(harness)
        harness.start_nginx()
        go_live(harness, "live", video_file)
        yield harness
    assert "Traceback" not in harness.log.read_text()


@pytest.fixture
def phone(harness):
    with Browser(harness.namespace.start) as browser:
        yield Phone(harness, browser)


def wait_for_state(phone, state):
    phone.wait(f"document.querySelector('#state').dataset.state == {json.dumps(state)}")


def is_shown(phone, selector):
    return phone.browser.evaluate(f"document.querySelector({json.dumps(selector)}).checkVisibility()")


def test_sound_landscape_pause_rewind_and_the_way_back_to_live(phone):
    browser = phone.browser
    browser.open(f"{HOME}/watch/live")
    phone.wait_for_moving_pictures()
    assert browser.evaluate(f"[{VIDEO}.srcObject.active, {VIDEO}.muted]") == [True, True]
    assert (is_shown(phone, "#tap-for-sound"), is_shown(phone, "#go-live")) == (True, False)
    browser.tap("#tap-for-sound")
    assert (browser.evaluate(f"{VIDEO}.muted"), is_shown(phone, "#tap-for-sound")) == (False, False)
    browser.turn(landscape=True)
    assert browser.evaluate(f"(box => [box.x, box.y, box.width, box.height])({VIDEO}.getBoundingClientRect())") == [
        0,
        0,
        760,
        390,
    ]

    phone.wait("seek.min <= -7")  # So that there is something before the pause: a rewind leaves out two segments.
    browser.tap("#pause")
    wait_for_state(phone, "paused")
    phone.wait("seek.value <= -3")
    browser.tap("#pause")
    wait_for_state(phone, "rewound")
    assert browser.evaluate(f"{VIDEO}.src").startswith("blob:")
    resumed_at = browser.evaluate(f"{VIDEO}.currentTime")
    browser.evaluate("seek.value = seek.min; seek.dispatchEvent(new Event('change'))")
    phone.wait(f"{VIDEO}.played.length && {VIDEO}.played.start(0) < {resumed_at} - 1")
    assert is_shown(phone, "#go-live")
    browser.tap("#go-live")
    phone.wait_for_moving_pictures()
    assert browser.evaluate(f"[{VIDEO}.srcObject.active, {VIDEO}.muted]") == [True, False]


def test_without_udp_hls_takes_over_and_keeps_up_with_a_round_trip_longer_than_a_part(harness, phone):
    browser = phone.browser
    rules = "add table inet phone; add chain inet phone out { type filter hook output priority 0; policy accept; }"
    assert (
        harness.namespace.start("/usr/sbin/nft", f"{rules}; add rule inet phone out meta l4proto udp drop").wait() == 0
    )
    try:
        browser.call("Network.enable")
        browser.call(
            "Network.emulateNetworkConditions", offline=False, latency=700, downloadThroughput=-1, uploadThroughput=-1
        )
        browser.open(f"{HOME}/watch/live")
        phone.wait_for_moving_pictures()
        phone.wait(f"{CHUNKS}.length > 12")
    finally:
        harness.namespace.start("/usr/sbin/nft", "delete table inet phone").wait()
    assert browser.evaluate(f"{VIDEO}.src").startswith("blob:")
    spans = browser.evaluate(f"{CHUNKS}.map(entry => [entry.startTime, entry.responseEnd])")
    in_flight = [sum(start <= moment < end for start, end in spans) for moment, _ in spans]
    assert statistics.median(in_flight) >= 3
    asked = browser.evaluate(f"{PLAYLISTS}.map(entry => [entry.name.includes('index'), entry.startTime])")
    master_asked_at = min(at for is_master, at in asked if is_master)
    # A late request is made again, but none waits for the master playlist's answer.
    assert min(at for is_master, at in asked if not is_master) < master_asked_at + 700


def test_the_first_session_is_kept_while_its_transport_is_yet_to_say_connected(phone):
    browser = phone.browser
    browser.call("Page.enable")
    browser.call("Page.addScriptToEvaluateOnNewDocument", source=LATE_TRANSPORT_STATE)
    browser.open(f"{HOME}/watch/live?player=webrtc")
    phone.wait_for_moving_pictures()
    assert browser.evaluate(f"{VIDEO}.srcObject.active")


def test_an_iphone_plays_by_managed_media_source_after_a_tap(phone):
    browser = phone.browser
    browser.call("Page.enable")
    browser.call("Page.addScriptToEvaluateOnNewDocument", source=IPHONE)
    browser.open(f"{HOME}/watch/live?player=mse")
    phone.wait("document.querySelector('#tap-to-play').checkVisibility()")
    assert browser.evaluate(f"[{VIDEO}.paused, {VIDEO}.disableRemotePlayback, {VIDEO}.playsInline]") == [True] * 3
    browser.tap("#tap-to-play")
    phone.wait_for_moving_pictures()
    assert (browser.evaluate(f"{VIDEO}.src")[:5], is_shown(phone, "#tap-to-play")) == ("blob:", False)


def test_the_embedded_player_says_ended_resumes_and_says_stopped(harness, phone, video_file):
    key = harness.create("final")
    publisher = harness.publish("final", key, video_file)
    phone.browser.open(f"{HOME}/embed/final")
    phone.wait_for_moving_pictures()
    publisher.send_signal(signal.SIGINT)
    wait_for_state(phone, "ended")
    assert b"ENDLIST" not in harness.fetch("/hls/final/0.m3u8").body
    harness.publish("final", key, video_file)
    phone.wait_for_moving_pictures()
    harness.call("edit_channel", {"stopped": True}, name="final")
    wait_for_state(phone, "stopped")
    assert phone.text(".curtain:not([hidden]) strong") == "Stopped"


def test_other_sites_may_frame_the_embedded_player_and_its_refusals_but_not_the_page(harness):
    harness.create("unlisted", private=True)
    answers = [harness.fetch(path, Accept="text/html") for path in ("/embed/live", "/embed/unlisted", "/watch/live")]
    ancestors = [answer.headers["Content-Security-Policy"].partition("frame-ancestors ")[2] for answer in answers]
    assert [answer.status for answer in answers] == [200, 403, 200]
    assert ancestors == ["*", "*", "'self'"]


def test_the_first_answer_is_a_few_packets_and_waits_for_no_other_file(harness):
    assert len(harness.fetch("/watch/live", Accept_Encoding="gzip").body) < 6 * 1400
    assert not re.search(rb'<(script|img|link)[^>]* (src|href)="(?!data:)', harness.fetch("/watch/live").body)


def test_an_observers_id_is_passed_on_unless_a_cache_could_share_the_answer(harness, video_file):
    go_live(harness, "limited", video_file, audience_limit=1)

    def master(name, observer, port):
        return harness.fetch(f"/hls/{name}/index.m3u8?observer={observer}", port=port)

    assert master("live", "one", 8080).body.endswith(b"0.m3u8?observer=one\n")
    assert master("live", "one", 80).body.endswith(b"0.m3u8\n")
    assert master("limited", "one", 80).body.endswith(b"0.m3u8?observer=one&cache=no\n")
    assert [master("limited", observer, 80).status for observer in ("two", "one")] == [429, 200]


def test_nginx_listens_on_ipv6(harness):
    with harness.namespace.entered(), closing(HTTPConnection("::1", 80, timeout=30)) as connection:
        connection.request("GET", "/hls/live/index.m3u8")
        assert connection.getresponse().read().startswith(b"#EXTM3U")


def test_the_sounds_buffer_goes_ahead_of_a_rising_delay_and_then_learns_the_skew(phone):
    phone.browser.open(f"{HOME}/")
    phone.browser.evaluate(LIP_SYNC)
    phone.wait("window.targets")
    rising, steady, sound_is_late, unreported = phone.browser.evaluate("targets")
    assert rising == pytest.approx(2 * (1000 - 100 + 300))
    assert (steady, sound_is_late, unreported) == pytest.approx((900, 880, 1080))
