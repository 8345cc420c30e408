"""WebRTC in Chromium, on the watch page: repair on a lossy link, the fallback, and sound in step with the picture."""

import json
import subprocess

from portal.tools.harness.browser import Browser
from portal.tools.harness.process import GOVEM
from portal.tools.harness.server import FFMPEG, ServerHarness
from tests.e2e.hosts import allow_webrtc

MAX_SKEW = 0.2
"""Seconds, with the way through Web Audio by which we hear the beep."""
FLASH_AND_BEEP = [
    *("-f", "lavfi", "-i", "color=white:s=176x144:r=30,drawbox=c=black:t=fill:enable='gt(mod(t,2),0.3)'"),
    *("-f", "lavfi", "-i", "aevalsrc='sin(2000*t)*lt(mod(t,2),0.3)/2':s=48000"),
    *("-t", "60", "-preset", "ultrafast", "-g", "15"),
]
LOG_ONSETS = """{
  const video = document.querySelector("video");
  const canvas = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
  const audio = new AudioContext();
  const analyser = new AnalyserNode(audio, { fftSize: 512 });
  audio.createMediaStreamSource(video.srcObject).connect(analyser);
  const wave = new Float32Array(512);
  const lastOn = {};
  window.onsets = { flash: [], beep: [] };
  setInterval(() => {
    canvas.drawImage(video, 0, 0, 1, 1);
    analyser.getFloatTimeDomainData(wave);
    const now = performance.now() / 1000;
    const isOn = { flash: canvas.getImageData(0, 0, 1, 1).data[1] > 128, beep: Math.max(...wave) > 0.1 };
    for (const kind of ["flash", "beep"].filter((kind) => isOn[kind])) {
      if (now - lastOn[kind] > 1) onsets[kind].push(now);
      lastOn[kind] = now;
    }
  }, 10);
}"""


def test_the_page_repairs_a_lossy_link_by_webrtc_and_takes_hls_without_udp(small_clip, tmp_path):
    links = ["phone-3g,loss=8%,burst=1", "phone-hspa,no-udp"]
    options = f"--codec x264 --size qcif --bitrate 150k --keyint 30 --duration 12 --json --plot {tmp_path}/plot.png"
    lab = subprocess.run([*GOVEM, "lab", *links, "--clip", small_clip, *options.split()], capture_output=True)
    assert lab.returncode == 0, lab.stderr
    lossy, blocked = json.loads(lab.stdout)["tables"]["browsers"]["rows"]
    assert (lossy["player"], blocked["player"]) == ("WebRTC", "HLS")
    assert lossy["link_loss"] > 0
    assert (lossy["resent"] > 0, blocked["resent"]) == (True, 0)
    # Unrepaired, the first loss in each GOP would cost the rest of it, which is two frames in three.
    assert lossy["frames_decoded_by_webrtc"] > 0.6 * lossy["frames_captured"] > 0
    assert min(lossy["PSNR"], blocked["PSNR"]) > 26
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_a_beep_comes_with_its_flash(tmp_path):
    def is_in_step():
        onsets = browser.evaluate("onsets")
        return sum(abs(flash - beep) < MAX_SKEW for flash in onsets["flash"] for beep in onsets["beep"]) >= 2

    subprocess.run([*FFMPEG, *FLASH_AND_BEEP, tmp_path / "film.mp4"], check=True)
    harness = ServerHarness(tmp_path, "--bind", "0.0.0.0")
    allow_webrtc(harness)
    with harness, Browser(harness.namespace.start) as browser:
        harness.publish("film", harness.create("film"), tmp_path / "film.mp4")
        harness.wait_for_state("film")
        browser.open("http://127.0.0.1:8080/watch/film?player=webrtc")
        harness.wait_for(lambda: browser.evaluate("!document.querySelector('#tap-for-sound').hidden"), "the button")
        browser.tap("#tap-for-sound")
        browser.evaluate(LOG_ONSETS)
        harness.wait_for(is_in_step, "a beep and a flash together")
