"""The free camera, live: in Chromium and in `govem watch`."""

import io
import json
from base64 import b64decode, b64encode
from types import SimpleNamespace

import av
import numpy as np
import pytest

from grencoder import open_clip
from grencoder.free_camera import packing
from grencoder.free_camera.synthesis import no_reference_quality
from multicast.free_camera.messages import PLAYER, CodedReference, PathCatalog, ReferenceKey
from multicast.free_camera.observer import FreeCameraObserver
from portal.tools.harness.browser import Browser
from portal.tools.harness.process import GOVEM, wait_until
from tests.e2e.hosts import loopback_host, run_on
from tests.e2e.streams import RTSP, assert_refused, closest, start_broadcast, stats_of, watch_command
from tests.footage import decode_file
from tests.scenery import COURSE, render

PAGE = "http://127.0.0.1:8080/watch/live"
STATE = "document.querySelector('#free-camera [role=status]').dataset.state"
POSITION = "document.querySelector('#free-camera input').valueAsNumber"
SET_UP = """(async () => {
  const load = (name) => import(`/static/free-camera-${name}.js`);
  const modules = await Promise.all(["observer", "renderer", "packing", "negotiator"].map(load));
  const { FreeCameraObserver, DibrRenderer, unpack, noReferenceQuality } = Object.assign({}, ...modules);
  window.bytes = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer;
  window.canvas = document.createElement("canvas");
  window.observer = new FreeCameraObserver(new DibrRenderer(canvas));
  window.measure = async (texts) => {
    const views = await Promise.all(texts.map((text) => unpack(bytes(text))));
    observer.choose(0);
    return noReferenceQuality(observer.renderer, ...views, observer.cameraPath.camera(0), [160, 120]);
  };
})()"""


@pytest.fixture(scope="module")
def testbed(tmp_path_factory):
    with loopback_host() as host:
        options = ["gears", "--free-camera", "--codec", "x264", "--size", "qcif", "--fps", 10]
        broadcast = start_broadcast(host, tmp_path_factory.mktemp("free") / "live.sdp", "demo", *options)
        with Browser(host.namespace.start) as browser:
            yield SimpleNamespace(host=host, broadcast=broadcast, browser=browser)


def picture_of(browser, canvas):
    with av.open(io.BytesIO(b64decode(browser.evaluate(f"{canvas}.toDataURL().split(',')[1]")))) as image:
        return next(image.decode()).to_ndarray(format="rgb24").astype(int)


def test_webgl_and_python_make_the_same_views(testbed):
    browser, observer = testbed.browser, FreeCameraObserver()
    browser.open("http://127.0.0.1:8080/healthz")
    browser.evaluate(SET_UP)

    def give(message):
        observer.receive(message, 0)
        browser.evaluate(f"observer.receive(bytes('{b64encode(message).decode()}'), 0)")

    def compare(path, position, across, down):
        observer.choose(path)
        observer.move(position)
        observer.drag(across, down)
        browser.evaluate(
            f"observer.choose({path}), observer.move({position}), observer.drag({across}, {down}), observer.draw()"
        )
        error = np.abs(picture_of(browser, "canvas") - observer.picture().pixels).max(axis=2)
        assert np.mean(error <= 3) > 0.998, (path, position)
        assert json.loads(browser.evaluate("observer.pose()")) == pytest.approx(json.loads(observer.pose()))

    give(PathCatalog(COURSE, [], player=True).welcome())
    keys = [ReferenceKey(0, 0, 0), ReferenceKey(0, 20, 3), ReferenceKey(1, 35, 1), ReferenceKey(1, 5, 1)]
    views = [render(*COURSE.reference(*key)) for key in keys]
    for serial, (key, view) in enumerate(zip(keys, views, strict=True), 1):
        give(CodedReference(key, serial, serial, packing.pack(view)).serialize())
    for pose in ((0, 7.3, 0, 0), (0, 12, 0.1, 0.1), (0, 33, 0, 0), (1, 38.5, 0.05, 0.05)):
        compare(*pose)
    moved = render(*COURSE.reference(*keys[0]), card_at=0.7)
    patch = packing.patch(moved, packing.changed(views[0].pixels, moved.pixels))
    give(CodedReference(keys[0], 9, 1, packing.pack(patch), in_motion=True).serialize())
    compare(0, 7.3, 0, 0)
    for serial in (10, 11):
        give(CodedReference(ReferenceKey(PLAYER, 0, 0), serial, serial, packing.pack(views[serial - 8])).serialize())
    compare(PLAYER, 0, 0.1, -0.05)

    data = [packing.pack(view) for view in views[:2]]
    theirs = browser.evaluate(f"measure({[b64encode(packed).decode() for packed in data]})")
    ours = no_reference_quality(*map(packing.unpack, data), COURSE.camera(0, 0), COURSE.size)
    assert theirs == pytest.approx(ours, abs=0.01)
    assert ours < 0.99


def test_watch_writes_a_tour_and_names_the_paths(testbed, tmp_path):
    result = run_on(
        testbed.host,
        *watch_command(RTSP, tmp_path / "tour.mkv", "--path", "fly-over", "--duration", 1.5, "--timeout", 120),
    )
    assert result.returncode == 0, result.stderr
    frames = decode_file(tmp_path / "tour.mkv")
    assert (frames[0].width, frames[0].height, frames[0].y.std() > 10) == (640, 480, True)
    assert stats_of(tmp_path / "tour.mkv")["frames"] == len(frames)
    assert_refused(
        run_on(testbed.host, *watch_command(RTSP, tmp_path / "no.mkv", "--path", "swim")),
        "orbit, fly-over, walk, player",
    )


def test_the_page_moves_by_touch_and_mouse_and_goes_on_when_the_link_drops(testbed):
    browser, canvas = testbed.browser, "document.querySelector('#free-camera canvas')"
    browser.open(PAGE)
    assert not browser.evaluate("performance.getEntries().some(entry => entry.name.includes('free-camera'))")
    browser.open(browser.evaluate("document.querySelector('a[href$=\"camera=free\"]').href"))
    wait_until(lambda: browser.evaluate(STATE) == "live")
    assert "6° to each side" in browser.evaluate("document.querySelector('.free-limits').textContent")
    x, y = browser.evaluate(f"(({{ x, y }}) => [x + 200, y + 100])({canvas}.getBoundingClientRect())")
    for kind, points in (("touchStart", [x]), ("touchMove", [x - 60]), ("touchEnd", [])):
        browser.call("Input.dispatchTouchEvent", type=kind, touchPoints=[{"x": point_x, "y": y} for point_x in points])
    wait_until(lambda: 3 < browser.evaluate(POSITION) < 9)

    testbed.broadcast.kill()
    wait_until(lambda: browser.evaluate(STATE) == "reconnecting")
    before = picture_of(browser, canvas)
    for kind, place in (("mousePressed", x), ("mouseMoved", x + 45), ("mouseReleased", x + 45)):
        browser.call("Input.dispatchMouseEvent", type=kind, x=place, y=y, button="left")
    wait_until(lambda: browser.evaluate(POSITION) < 3)
    after = picture_of(browser, canvas)
    assert np.mean(np.abs(after - before) > 20) > 0.005
    assert after.mean() == pytest.approx(before.mean(), rel=0.15)


def test_a_game_without_paths_offers_its_own_views_and_only_if_told_to(host, small_clip, tmp_path):
    source, output = ["--codec", "x264", "--size", "qcif", "--clip", small_clip, "--loop"], tmp_path / "own.mkv"
    plain = start_broadcast(host, tmp_path / "plain.sdp", "run", *source)
    assert_refused(run_on(host, *GOVEM, "watch", RTSP, "--free-camera"), "no free camera")
    plain.kill()
    plain.wait()
    start_broadcast(host, tmp_path / "free.sdp", "run", "--free-camera", *source)
    result = run_on(host, *watch_command(RTSP, output, "--free-camera", "--duration", 1, "--timeout", 120))
    assert result.returncode == 0, result.stderr
    assert closest(decode_file(output)[0], list(open_clip(small_clip)))[1] > 26
