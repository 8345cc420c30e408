"""Starting broadcasts and observers on test hosts, and comparing what they saw."""

import json
import signal
import time

import numpy as np

from multicast.sdp.files import read_sdp
from portal.tools.harness.process import GOVEM, wait_until
from tests.e2e.hosts import has_joined, start_on
from tests.footage import psnr

H264_CODECS = ["h264", "x264"]
RTSP, HLS = "rtsp://127.0.0.1:8554/live", "http://127.0.0.1:8080/hls/live/index.m3u8"


def start_broadcast(host, sdp, command, *arguments, **options):
    """Return the process once it is live. Keyframes come twice a second, so that observers start soon."""
    process = start_on(host, *GOVEM, command, "--sdp", sdp, "--keyint", 15, *arguments, **options)
    wait_until(sdp.exists, while_running=process)
    return process


def start_observer(host, sdp, *command, **options):
    """Return the process once its host has joined the group."""
    process = start_on(host, *command, **options)
    group = str(read_sdp(sdp).media[0].address.group)
    wait_until(lambda: has_joined(host, group), while_running=process)
    return process


def ffmpeg_command(sdp, output, *input_options):
    """FFmpeg decodes the stream, and keeps each picture without loss."""
    reading = ["-protocol_whitelist", "file,udp,rtp", *input_options, "-i", sdp]
    return ["ffmpeg", "-nostdin", "-v", "error", *reading, "-fps_mode", "passthrough", "-c:v", "ffv1", output]


def watch_command(sdp, output, *options):
    return [*GOVEM, "watch", sdp, "-o", output, "--stats", output.with_suffix(".json"), *options]


def stats_of(output):
    return json.loads(output.with_suffix(".json").read_text())


def finish(process, *, after=0.0, by=None):
    """Wait for a clean exit, if need be at a signal, and return (stdout, stderr)."""
    time.sleep(after)
    if by is not None:
        process.send_signal(by)
    stdout, stderr = process.communicate(timeout=60)
    assert process.returncode == 0, stderr
    return stdout, stderr


def interrupt(process, *, after=0.0):
    return finish(process, after=after, by=signal.SIGINT)


def assert_refused(result, *phrases):
    (line,) = result.stderr.splitlines()
    assert result.returncode != 0
    assert line.startswith("govem: ")
    assert all(phrase in line for phrase in phrases), line


def closest(frame, sources):
    """The place of the source frame that is most like this one, and their PSNR."""
    scores = [psnr([frame], [source]) for source in sources]
    return int(np.argmax(scores)), max(scores)
