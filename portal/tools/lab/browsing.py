"""A browser observer: Chromium on the watch page, and a log of what its screen showed."""

import json
import os
import subprocess
import time
from base64 import b64decode
from typing import Any, NamedTuple

from grencoder.media.scaling import Size
from portal.tools.harness.browser import Browser
from portal.tools.lab import stamps

_MAX_SCREENSHOTS = 120
_PROBE = """
(({ width, height, row, cells, screenshotSeconds }) => {
  const probe = (window.probe = { samples: [], screenshots: [], peers: [] });
  window.RTCPeerConnection = class extends RTCPeerConnection {
    constructor(...options) {
      super(...options);
      probe.peers.push(this);
    }
  };
  const context = new OffscreenCanvas(width, height).getContext("2d", { willReadFrequently: true });
  const playerOf = (video) => (video.srcObject ? "WebRTC" : "HLS");
  let screenshotAt = 0;
  setInterval(() => {
    const video = document.querySelector("video");
    if (!video?.checkVisibility() || video.readyState < video.HAVE_CURRENT_DATA) return;
    const now = Date.now() / 1000;
    context.drawImage(video, 0, 0, width, height);
    const bar = context.getImageData(0, row, width, 1).data;
    const greenOf = (_, cell) => bar[4 * Math.floor(((cell + 0.5) * width) / cells) + 1];
    probe.samples.push([now, Array.from({ length: cells }, greenOf), playerOf(video)]);
    if (now < screenshotAt) return;
    screenshotAt = now + screenshotSeconds;
    probe.screenshots.push([now, context.getImageData(0, 0, width, height).data]);
  }, 40);

  // BT.601 in limited range, as the source is.
  probe.takeScreenshot = () => {
    const [at, rgba] = probe.screenshots.shift();
    let luma = "";
    for (let i = 0; i < rgba.length; i += 4) {
      const level = 0.299 * rgba[i] + 0.587 * rgba[i + 1] + 0.114 * rgba[i + 2];
      luma += String.fromCharCode(Math.round(16 + (219 / 255) * level));
    }
    return [at, btoa(luma)];
  };
  probe.sumStatistic = async (name) => {
    const reports = await Promise.all(probe.peers.map((peer) => peer.getStats().catch(() => new Map())));
    const entries = reports.flatMap((report) => [...report.values()]);
    return entries.reduce((sum, entry) => sum + (entry[name] ?? 0), 0);
  };
})
"""


class BrowseJob(NamedTuple):
    """The page that a browser opens at the Unix time `opens_at`, or as soon after as it can, and its picture's size."""

    url: str
    size: Size
    opens_at: float
    seconds: float


class ScreenSample(NamedTuple):
    """One look at the screen, of 25 in a second."""

    time: float
    number: int | None
    """That of the frame on show, if it can be read."""
    player: str


class ScreenLog(NamedTuple):
    """The log of what a browser showed. Times are Unix times."""

    opened_at: float
    closed_at: float
    samples: list[ScreenSample]
    screenshots: list[tuple[float, bytes]]
    """The luma of the picture, at the job's size."""
    retransmissions: int
    frames_decoded: int
    """These two count WebRTC only."""


def browse(job: BrowseJob) -> ScreenLog:
    width, height = job.size
    settings = {"width": width, "height": height, "row": stamps.bar_height(height) // 2, "cells": stamps.CELLS}
    interval = max(1.0, job.seconds / _MAX_SCREENSHOTS)
    with Browser(_start_without_proxy) as browser:
        browser.call("Page.enable")
        source = f"{_PROBE}({json.dumps(settings | {'screenshotSeconds': interval})})"
        browser.call("Page.addScriptToEvaluateOnNewDocument", source=source)
        time.sleep(max(0.0, job.opens_at - time.time()))
        opened_at = time.time()
        browser.call("Page.navigate", url=job.url)
        time.sleep(max(0.0, opened_at + job.seconds - time.time()))
        closed_at, samples, count = browser.evaluate("[Date.now() / 1000, probe.samples, probe.screenshots.length]")
        retransmissions = browser.evaluate("probe.sumStatistic('retransmittedPacketsReceived')")
        frames_decoded = browser.evaluate("probe.sumStatistic('framesDecoded')")
        screenshots = [browser.evaluate("probe.takeScreenshot()") for _ in range(count)]
    return ScreenLog(
        opened_at,
        closed_at,
        [ScreenSample(at, stamps.read_cells(cells), player) for at, cells, player in samples],
        [(at, b64decode(luma)) for at, luma in screenshots],
        retransmissions,
        frames_decoded,
    )


def _start_without_proxy(*command: str, **options: Any) -> subprocess.Popen[str]:
    environment = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
    return subprocess.Popen(command, env=environment, text=True, **options)
