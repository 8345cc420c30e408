"""End-to-end latency, from a real game's frame to an observer's decoded picture, read off the picture itself."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import av
import numpy as np

from grencoder.media.scaling import planes_of
from multicast import open_receiver
from multicast.emulation.bearer import BearerNetwork
from multicast.emulation.namespace import Namespace
from portal.player import Viewer
from portal.tools.bench.network.clock_game import BITS, CELL, delay_of
from portal.tools.harness.browser import Browser
from portal.tools.harness.process import GOVEM, failure, python_calling, wait_until
from portal.tools.harness.table import Table

_RTSP, _PAGE = "rtsp://127.0.0.1:8554/live", "http://127.0.0.1:8080/watch/live"
_PLAYERS = {
    "the page in Chromium": "",
    "the page by HLS": "?player=mse",
    "the page with Chromium's own HLS": "?player=native",
}
_JOINS = 10
_MIN_BUFFER_SECONDS = 0.05
_CATCH_UP_SECONDS = 3.0
"""A newcomer starts from the cached keyframe, and has reached the live picture after this long."""
_READ_CELLS = """new Promise((done, fail) => {
  const video = document.querySelector("video"), seen = [];
  const context = new OffscreenCanvas(352, 288).getContext("2d", {willReadFrequently: true});
  const timer = setInterval(() => {
    if (video.readyState < 2 || !video.played.length) return;
    context.drawImage(video, 0, 0);
    const row = context.getImageData(0, CELL / 2, 352, 1).data;
    seen.push([Date.now() / 1000, Array.from({length: BITS}, (_, bit) => row[4 * (CELL * bit + CELL / 2) + 1])]);
    if (seen.length >= 10 * SECONDS) clearInterval(timer), done(seen);
  }, 100);
  setTimeout(() => fail(new Error("it shows no picture")), 1000 * (SECONDS + 40));
})"""


def run(seconds: float) -> Table:
    columns = {"what": "", "median_seconds": ".2f", "worst_seconds": ".2f"}
    table = Table("latency", "The gears demo in one rendition at CIF and 384 kbit/s, on loopback", columns)
    with BearerNetwork() as network:
        host = network.add_host().namespace  # A browser with no default route tries no WebRTC.
        with tempfile.TemporaryDirectory() as folder:
            sdp = Path(folder, "live.sdp")
            quiet = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
            clock_game = python_calling("portal.tools.bench.network.clock_game")
            game = host.start(*GOVEM, "run", "--bitrate", "384k", "--sdp", sdp, "--", *clock_game, **quiet)
            wait_until(sdp.exists, game, "the broadcast")
        observer = host.start(*python_calling("portal.tools.bench.network.latency"), seconds, **quiet)
        output, errors = observer.communicate()
        if observer.returncode:
            raise failure("the observer", errors)
        for what, delays in (json.loads(output) | _in_browser(host, seconds)).items():
            table.add(what=what, median_seconds=float(np.median(delays)), worst_seconds=max(delays))
    return table


def _in_browser(host: Namespace, seconds: float) -> dict[str, list[float]]:
    script = _READ_CELLS.replace("CELL", str(CELL)).replace("BITS", str(BITS)).replace("SECONDS", str(seconds))
    delays = {}
    with Browser(host.start) as browser:
        for what, query in _PLAYERS.items():
            browser.open(_PAGE + query)
            delays[f"game to screen, {what}"] = [delay_of(cells, at) for at, cells in browser.evaluate(script)]
    return delays


def _first_picture() -> float:
    started = time.monotonic()
    with open_receiver(_RTSP) as receiver:
        viewer = Viewer(receiver, on_frame=lambda frame: viewer.stop())
        viewer.run()
        return time.monotonic() - started


def _on_rtsp(transport: str, seconds: float) -> list[float]:
    delays, counts_from = [], time.time() + _CATCH_UP_SECONDS

    def read(frame: av.VideoFrame) -> None:
        if (now := time.time()) > counts_from:
            delays.append(delay_of(planes_of(frame)[0][CELL // 2, CELL // 2 :: CELL], now))

    with open_receiver(_RTSP, buffer=_MIN_BUFFER_SECONDS, transport=transport) as receiver:
        Viewer(receiver, on_frame=read).run(duration=2 * _CATCH_UP_SECONDS + seconds)
    return delays


def main() -> None:
    joins = []
    for _ in range(_JOINS):  # The pause spreads them over the time between two keyframes.
        joins.append(_first_picture())
        time.sleep(0.15)
    found = {"first picture, RTSP with the default buffer": joins}
    found[f"game to screen, RTSP with a {_MIN_BUFFER_SECONDS:g} s buffer"] = _on_rtsp("udp", float(sys.argv[1]))
    print(json.dumps(found))
