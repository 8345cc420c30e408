"""Pan and zoom, live: in Chromium, in `govem watch`, and at the server's socket."""

import io
import json
import subprocess
from base64 import b64decode
from contextlib import closing
from functools import partial

import av
import pytest

from grencoder import frame_from_rgb
from grencoder.zoom import Layout, Rect, Viewport
from multicast.emulation.namespace import Namespace
from multicast.zoom.messages import OVERVIEW, Announcement, ViewportRequest
from portal.tools.harness.browser import Browser
from portal.tools.harness.process import wait_until
from tests.e2e.hosts import run_on, start_on
from tests.e2e.streams import RTSP, finish, interrupt, stats_of, watch_command
from tests.e2e.zooming import SHARP, BareSocket, Closed, has_tiles, likeness, start_zoomable, write_zoom_clip
from tests.footage import decode_file

GRAB = """(async () => {
  for (const _ of [1, 2]) await new Promise(requestAnimationFrame);
  const view = document.querySelector(".zoom-view");
  return view.dataset.area && {...view.dataset, png: view.toDataURL().split(",")[1]};
})()"""
LAYOUT = Layout((128, 74), ((64, 48),) * 2)


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return write_zoom_clip(tmp_path_factory.mktemp("zoom"))


@pytest.fixture(scope="module")
def testbed(clip):
    """A host that broadcasts in both modes: `efficient` at the usual ports, and `instant` at HTTP port 8081."""
    with closing(Namespace()) as namespace:
        start = partial(namespace.start, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        start_zoomable(start, clip, "--tile-size", "64x48")
        start_zoomable(start, clip, "--tile-size", "64x48", "--tile-mode", "instant", "--http-port", 8081)
        yield namespace


def look(browser):
    """The view's zoom level, area and likeness to the source there, and whether the page holds it to be sharp."""
    if not (grabbed := browser.evaluate(GRAB)):
        return None, None, 0, False
    zoom_level, *area = json.loads(grabbed["area"]).values()
    with av.open(io.BytesIO(b64decode(grabbed["png"]))) as file:
        view = frame_from_rgb(next(file.decode()).to_ndarray(format="rgb24"))
    return zoom_level, Rect(*area), likeness(view, zoom_level, Rect(*area)), grabbed["sharp"] == "true"


def wait_for_sharp_view(browser, zoom_level, area):
    seen = []

    def is_there():
        seen.append(now := look(browser))
        return now[0] == zoom_level and now[1] == pytest.approx(area, abs=4) and now[2] > SHARP and now[3]

    try:
        wait_until(is_there, timeout=60)
    finally:
        print(seen[-3:])
    assert all(score > 14 for zoom_level, _, score, _ in seen if zoom_level is not None), "a view had a hole"


def touch(browser, box, *steps):
    """Each step gives every finger's place, in shares of the view."""
    for index, step in enumerate(steps):
        places = [(box["x"] + x * box["width"], box["y"] + y * box["height"]) for x, y in step]
        points = [{"id": finger, "x": x, "y": y} for finger, (x, y) in enumerate(places)]
        browser.call("Input.dispatchTouchEvent", type="touchMove" if index else "touchStart", touchPoints=points)
    browser.call("Input.dispatchTouchEvent", type="touchEnd", touchPoints=[])


@pytest.mark.parametrize("port", [8080, 8081], ids=["efficient", "instant"])
def test_chromium_drags_and_zooms_and_shows_the_sources_crop(testbed, port, tmp_path):
    with Browser(testbed.start) as browser:
        browser.open(f"http://127.0.0.1:{port}/watch/live")
        wait_until(lambda: look(browser)[0] == 0, timeout=60)
        assert look(browser)[2] < SHARP - 4
        box = browser.evaluate("document.querySelector('.zoom-view').getBoundingClientRect().toJSON()")
        touch(browser, box, [(0.4, 0.5), (0.6, 0.5)], [(0.3, 0.5), (0.7, 0.5)])
        wait_for_sharp_view(browser, 1, (64, 36, 128, 74))
        middle = {"x": box["x"] + box["width"] / 2, "y": box["y"] + box["height"] / 2}
        browser.call("Input.dispatchMouseEvent", type="mouseWheel", deltaX=0, deltaY=-300, **middle)
        wait_for_sharp_view(browser, 2, (192, 110, 128, 74))
        touch(browser, box, [(0.9, 0.2)], [(0.5, 0.45)], [(0.15, 0.7)])
        wait_for_sharp_view(browser, 2, (288, 74, 128, 74))
        for _ in range(3):
            touch(browser, box, [(0.9, 0.9)], [(0.1, 0.1)])
        wait_for_sharp_view(browser, 2, (384, 222, 128, 74))
        assert sum(browser.evaluate("performance.getEntries().map(entry => entry.decodedBodySize ?? 0)")) < 100_000
        (tmp_path / "page.png").write_bytes(browser.screenshot())
        browser.evaluate("document.querySelector('.zoom-follow').click()")
        wait_until(lambda: look(browser)[1].left < 300, timeout=60)  # The pillar is in the middle.
        browser.open(browser.evaluate("document.querySelector('.zoom-help a').href"))
        assert browser.evaluate("!document.querySelector('#zoom') && !!document.querySelector('video')")


def test_an_ordinary_player_plays_the_overview(testbed, tmp_path):
    command = ["ffmpeg", "-v", "error", "-i", RTSP, "-frames:v", 6, "-c:v", "ffv1", tmp_path / "overview.mkv"]
    assert testbed.start(*command).wait(60) == 0
    assert min(likeness(frame, 0, Rect(0, 0, 128, 74)) for frame in decode_file(tmp_path / "overview.mkv")) > 22


def test_a_viewport_out_of_range_is_clamped(testbed):
    with BareSocket(testbed, "/zoom/live") as socket:
        assert socket.until(lambda message: isinstance(message, Announcement)).layout == LAYOUT
        socket.send(ViewportRequest(Viewport(-5, 1e30, 1e9), (0, 1e9)).serialize())
        numbers = {tile.number for tile in socket.until(has_tiles).tiles}
        assert numbers == {OVERVIEW} | Viewport(0, 1, 8).tiles(LAYOUT)


@pytest.mark.parametrize(
    ("text", "times", "reason"),
    [
        (b"{", 1, "Expecting"),
        (b" " * 5000, 1, "dropped|reset"),
        (ViewportRequest(Viewport()).serialize(), 500, "over 60|reset"),
    ],
    ids=["malformed", "oversized", "flood"],
)
def test_a_bad_observer_is_sent_away_and_others_go_on(testbed, text, times, reason):
    with BareSocket(testbed, "/zoom/live") as good, BareSocket(testbed, "/zoom/live") as bad:
        good.send(ViewportRequest(Viewport(zoom=4)).serialize())
        bad.send(text, times)
        with pytest.raises((Closed, ConnectionResetError), match=reason):
            bad.until(lambda message: False)
        good.until(has_tiles)


@pytest.mark.parametrize(
    ("path", "headers", "status"),
    [
        ("/zoom/other", {}, 404),
        ("/zoom/live", {"Origin": "http://example.test"}, 403),
        ("/zoom/live", {"Upgrade": ""}, 400),
    ],
)
def test_a_wrong_handshake_is_refused(testbed, path, headers, status):
    with BareSocket(testbed, path, **headers) as socket:
        assert socket.status == status


def tile_groups(host):
    return {word for word in run_on(host, "ip", "maddress").stdout.split() if word.startswith("239.19")}


def test_govem_watch_joins_more_groups_than_a_socket_may_and_leaves_them_as_it_follows(add_host, clip, tmp_path):
    server, observer, sdp, output = add_host(), add_host(), tmp_path / "live.sdp", tmp_path / "view.mkv"
    where = ["--bind", server.address, "--interface", "eth0", "--sdp", sdp]
    start_zoomable(partial(start_on, server), clip, "--tile-size", "16x16", *where)
    limit = int(run_on(observer, "cat", "/proc/sys/net/ipv4/igmp_max_memberships").stdout)
    wandering = start_on(observer, *watch_command(sdp, output, "--zoom", 4, "--at", 0, 0, "--follow"))
    wait_until(lambda: tile_groups(observer), while_running=wandering)
    first = min(tile_groups(observer), key=lambda group: [*map(int, group.split("."))])
    wait_until(lambda: first not in (joined := tile_groups(observer)) and len(joined) > limit, while_running=wandering)
    interrupt(wandering)
    assert not tile_groups(observer)
    finish(
        start_on(observer, *watch_command(sdp, output, "--zoom", 4, "--at", 1, 1, "--duration", 2.5, "--buffer", 0.5))
    )
    assert max(likeness(view, 2, Rect(384, 222, 128, 74)) for view in decode_file(output)) > SHARP
    assert stats_of(output)["sharp_frames"] > 0


def test_tile_sizes_are_chosen_at_the_first_zoom_and_the_observer_goes_on(host, clip, tmp_path):
    broadcast, output = start_zoomable(partial(start_on, host), clip, "--tile-mode", "instant"), tmp_path / "view.h264"
    watch = start_on(host, *watch_command(RTSP, output, "--zoom", 2, "--at", 0, 0))
    assert "128x64, 128x64" not in next(line for line in broadcast.stderr if "by sample encodings" in line)
    finish(start_on(host, "ffmpeg", "-i", RTSP, "-t", 2, "-f", "null", "-"))  # Two seconds of the broadcast pass.
    interrupt(watch)
    assert max(likeness(view, 1, Rect(0, 0, 128, 74)) for view in decode_file(output)[-8:]) > SHARP
