"""WebRTC fan-out: what browsers cost a server that has a core of its own, and how late their pictures come."""

import tempfile
import time
import wave
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from grencoder import GovemError, open_clip
from grencoder.media.audio import SAMPLE_RATE
from multicast.emulation.network import Network
from multicast.server.server import raise_file_limit
from multicast.webrtc.dtls import DtlsError, DtlsIdentity
from portal.server.control.public_urls import HTTP_PORT
from portal.tools.bench.network.fanout import Row, bytes_sent, serving
from portal.tools.bench.network.whep_client import FEEDBACK_INTERVAL, WhepClient
from portal.tools.harness.process import cpu_seconds, peak_megabytes
from portal.tools.harness.table import Table

_WARM_UP_SECONDS = 5.0
_JOIN_INTERVAL = 0.025
_OBSERVERS_PER_HOST = 50
"""These two keep to the server's limits on offers, in all and from one address."""
_TURNS = 20
"""Browsers do not report in unison, so ours take turns."""
_COLUMNS = {"observers": "d", "CPU": ".1%", "peak_MB": ".0f", "least_fps": ".1f", "lost": "d"}
_COLUMNS |= {"median_delay_ms": ".0f", "p99_delay_ms": ".0f", "sent_kbps": ".0f", "generator_CPU": ".0%"}


class WebRtcLoadGenerator:
    """A load generator of WebRTC players, each of which is polled at its own turn."""

    def __init__(self) -> None:
        self.clients: list[WhepClient] = []
        self._turn = 0
        self._turn_at = 0.0

    def run(self, seconds: float) -> None:
        ends_at = time.monotonic() + seconds
        while (now := time.monotonic()) < ends_at:
            time.sleep(max(0.0, self._turn_at - now))
            self._turn_at = max(self._turn_at, now - FEEDBACK_INTERVAL) + FEEDBACK_INTERVAL / _TURNS
            self._turn = (self._turn + 1) % _TURNS
            try:
                for client in self.clients[self._turn :: _TURNS]:
                    client.poll()
            except (DtlsError, ConnectionError):
                raise GovemError("the server has ended a session: give fewer --observers") from None


def run(clip: Path, seconds: float, observers: int, sound: bool) -> list[Table]:
    channel = f"one channel at 192 kbit/s {'with' if sound else 'without'} sound"
    title = f"WebRTC from a server with {channel}, over {seconds:g} s; CPU is of one core"
    table = Table("webrtc", title + ", and delay is from capture to a picture's last packet", _COLUMNS)
    raise_file_limit()
    identity, load = DtlsIdentity(), WebRtcLoadGenerator()
    with tempfile.TemporaryDirectory(prefix="govem-") as folder, Network() as network, ExitStack() as stack:
        server = network.add_host()
        hosts = [network.add_host() for _ in range(0, observers, _OBSERVERS_PER_HOST)]
        if sound:
            clip = _with_tone(clip, Path(folder, "clip"))
        pid = stack.enter_context(serving(server, clip, Path(folder, "data"), "clip" if sound else "off")).pid
        for count in sorted({1, observers}):
            while len(load.clients) < count:
                with hosts[len(load.clients) % len(hosts)].namespace.entered():
                    client = WhepClient((server.address, HTTP_PORT), "live", identity)
                stack.enter_context(closing(client)).connect()
                load.clients.append(client)
                load.run(_JOIN_INTERVAL)
            table.add(**_measure(load, pid, seconds if count == observers else min(seconds, _WARM_UP_SECONDS)))
    return [table]


def _with_tone(clip: Path, folder: Path) -> Path:
    """Make `folder` a clip of the same pictures, with a tone as its sound."""
    folder.mkdir()
    for file in clip.absolute().iterdir():
        if file.stem != "sound":
            (folder / file.name).symlink_to(file)
    pictures = open_clip(clip)
    times = np.arange(round(SAMPLE_RATE * pictures.frame_count / pictures.fps)) / SAMPLE_RATE
    with wave.open(str(folder / "sound.wav"), "wb") as sound:
        sound.setparams((1, 2, SAMPLE_RATE, 0, "NONE", ""))
        sound.writeframes((8000 * np.sin(2 * np.pi * 440 * times)).astype("<i2").tobytes())
    return folder


def _measure(load: WebRtcLoadGenerator, pid: int, seconds: float) -> Row:
    load.run(_WARM_UP_SECONDS)
    for client in load.clients:
        client.delays.clear()
    started, own_cpu = time.monotonic(), time.process_time()
    cpu, sent = cpu_seconds(pid), bytes_sent(pid)
    load.run(seconds)
    elapsed = time.monotonic() - started
    delays = [1000 * delay for client in load.clients for delay in client.delays]
    return {
        "observers": len(load.clients),
        "CPU": (cpu_seconds(pid) - cpu) / elapsed,
        "generator_CPU": (time.process_time() - own_cpu) / elapsed,
        "peak_MB": peak_megabytes(pid),
        "least_fps": min(len(client.delays) for client in load.clients) / elapsed,
        "pictures": len(delays),
        "lost": sum(client.lost for client in load.clients),
        "median_delay_ms": float(np.median(delays)) if delays else None,
        "p99_delay_ms": float(np.percentile(delays, 99)) if delays else None,
        "sent_kbps": (bytes_sent(pid) - sent) / 125 / elapsed,
    }
