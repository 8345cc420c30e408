"""Fan-out: what observers cost a server.

It runs as `govem serve` on a core of its own, with its publisher on another.
"""

import os
import secrets
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple
from urllib.request import ProxyHandler, build_opener

from multicast.emulation.network import INTERFACE, Host, Network
from multicast.emulation.profiles import PROFILES
from multicast.sdp.description import MediaDescription
from multicast.sdp.files import decode_sdp
from portal.tools.bench.network import latency
from portal.tools.bench.network.rtp_load import RtpLoadGenerator
from portal.tools.harness.footage import Footage
from portal.tools.harness.process import GOVEM, cpu_seconds, peak_megabytes, wait_until
from portal.tools.harness.table import Table

_WARM_UP_SECONDS = 3.0
_COLUMNS = {"transport": "", "observers": "d", "CPU": ".1%", "peak_MB": ".0f", "packets_each": "d", "lost": "d"}

Row = dict[str, Any]


class _RunningServer(NamedTuple):
    """The server's process, and the stream that it offers."""

    pid: int
    media: MediaDescription


def run(footage: Footage, parts: Sequence[str], seconds: float, observers: int) -> list[Table]:
    title = f"A server with one channel at 192 kbit/s, over {seconds:g} s; CPU is of one core"
    table = Table("fanout", title, _COLUMNS | {"sent_kbps": ".1f"})
    if "multicast" in parts:
        table.rows += _multicast(next(footage.paths()), seconds, (1, max(2, observers // 10)))
    for transport in ("udp", "tcp"):
        if transport in parts:
            table.rows += unicast(next(footage.paths()), seconds, (observers,), transport)
    tables = [table] if table.rows else []
    if "latency" in parts:
        tables.append(latency.run(seconds))
    return tables


def unicast(clip: Path, seconds: float, counts: Sequence[int], transport: str) -> list[Row]:
    """A row for each size to which the audience grows."""
    rows = []
    with tempfile.TemporaryDirectory() as data, Network() as network, ExitStack() as stack:
        host, observers = network.add_host(), network.add_host()
        served = stack.enter_context(serving(host, clip, Path(data)))
        load = RtpLoadGenerator(stack, served.media)
        for count in counts:
            while len(load.clients) < count:
                with observers.namespace.entered():
                    load.join_by_rtsp((host.address, 8554), "live", transport)
                if len(load.clients) % 20 == 0:
                    load.run(0.02)
            rows.append(_measure(transport, load, served.pid, seconds))
    return rows


def _multicast(clip: Path, seconds: float, counts: Sequence[int]) -> list[Row]:
    """The server is behind a link, so that the switch's copying is not done on its time."""
    rows = []
    with tempfile.TemporaryDirectory() as data, Network() as network, ExitStack() as stack:
        host = network.add_host(PROFILES["perfect"])
        hosts = [network.add_host() for _ in range(max(counts))]
        served = stack.enter_context(serving(host, clip, Path(data)))
        load = RtpLoadGenerator(stack, served.media)
        for count in counts:
            for observer in hosts[len(load.clients) : count]:
                with observer.namespace.entered():
                    load.join_group()
            rows.append(_measure("multicast", load, served.pid, seconds))
    return rows


def _measure(transport: str, load: RtpLoadGenerator, pid: int, seconds: float) -> Row:
    """Over TCP, loss would show as too few packets: the server skips pictures for a reader that lags."""
    load.run(_WARM_UP_SECONDS)
    before = [client.packets for client in load.clients]
    started = time.monotonic()
    cpu, sent = cpu_seconds(pid), bytes_sent(pid)
    load.run(seconds)
    elapsed = time.monotonic() - started
    packets = [client.packets - old for client, old in zip(load.clients, before, strict=True)]
    return {
        "transport": transport,
        "observers": len(packets),
        "CPU": (cpu_seconds(pid) - cpu) / elapsed,
        "peak_MB": peak_megabytes(pid),
        "packets_each": min(packets, default=0),
        "most_packets": max(packets, default=0),
        "lost": sum(client.gaps for client in load.clients),
        "sent_kbps": (bytes_sent(pid) - sent) / 125 / elapsed,
    }


@contextmanager
def serving(host: Host, clip: Path, data: Path, audio: str = "off") -> Iterator[_RunningServer]:
    """The server ends with the host's network, which its `data` folder must outlast."""
    cores = sorted(os.sched_getaffinity(0))
    options = {
        "stdout": subprocess.DEVNULL,
        "stderr": subprocess.PIPE,
        "env": os.environ | {"GOVEM_KEY": secrets.token_hex(), "GOVEM_DATA": str(data)},
    }
    server = host.namespace.start(
        "taskset", "-c", cores[0], *GOVEM, "serve", "--bind", "0.0.0.0", "--interface", INTERFACE, **options
    )

    def fetch(path: str) -> bytes:
        with suppress(OSError), host.namespace.entered():
            return build_opener(ProxyHandler({})).open(f"http://127.0.0.1:8080/{path}", timeout=5).read()
        return b""

    os.sched_setaffinity(0, cores[1:] or cores)
    try:
        wait_until(lambda: fetch("healthz"), server, "the server")
        source = ["--clip", clip.absolute(), "--loop", "--bitrate", "192k", "--adapt", "off", "--audio", audio]
        publisher = host.namespace.start(*GOVEM, "run", "--server", "rtsp://127.0.0.1:8554", *source, **options)
        wait_until(lambda: fetch("sdp/live.sdp"), publisher, "the publisher")
        yield _RunningServer(server.pid, decode_sdp(fetch("sdp/live.sdp")).media[0])
    finally:
        os.sched_setaffinity(0, cores)


def bytes_sent(pid: int) -> int:
    """By its interface, with all headers. psutil would count in our own namespace, and not in that of `pid`."""
    lines = Path(f"/proc/{pid}/net/dev").read_text().splitlines()
    return next(int(line.split(":")[1].split()[8]) for line in lines if line.split(":")[0].strip() == INTERFACE)
