"""The portal under load: nginx in front, many channels, a long list, and SIGKILL."""

import statistics
import subprocess
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

from multicast.server.server import raise_file_limit
from portal.tools.bench.network.hls_load import HlsLoadGenerator
from portal.tools.bench.server.kills import kill_repeatedly
from portal.tools.harness.footage import Footage
from portal.tools.harness.process import GOVEM, cpu_seconds, failure, peak_megabytes
from portal.tools.harness.server import RTSP, ServerHarness
from portal.tools.harness.table import Table

_LIVE_CHANNELS = 20
_LISTED_CHANNELS = 1000
_KILLS = 50
_PARALLEL_SERVERS = 5
_PLAYED_FRAMES = 30


def run(footage: Footage, parts: Sequence[str], seconds: float, clients: int) -> list[Table]:
    raise_file_limit()
    with tempfile.TemporaryDirectory() as scratch:
        video_file = encode_video_file(footage, Path(scratch))
        benches = {
            "cache": lambda folder: _cache(folder, video_file, seconds, clients),
            "channels": lambda folder: [_channels(folder, video_file, seconds)],
            "list": lambda folder: [_list(folder)],
            "kills": lambda folder: [_kills(folder, video_file)],
        }
        return [table for part in parts for table in benches[part](Path(scratch, part))]


def encode_video_file(footage: Footage, folder: Path) -> Path:
    video_file = folder / "film.mp4"
    command = [*GOVEM, "encode", str(next(footage.paths())), "-o", str(video_file), "--bitrate", "384k"]
    if (done := subprocess.run(command, capture_output=True, text=True)).returncode:
        raise failure("encoding", done.stderr)
    return video_file


def _cache(folder: Path, video_file: Path, seconds: float, clients: int) -> list[Table]:
    with ServerHarness(folder) as harness:
        harness.publish("live", harness.create("live"), video_file)
        master = harness.start_nginx().pid
        harness.wait_for(lambda: harness.fetch("/hls/live/index.m3u8").status == 200, "HLS")
        pids = _nginx_worker(master).pid, harness.server.pid
        load = HlsLoadGenerator(("127.0.0.1", 80), "live")
        before = [cpu_seconds(pid) for pid in pids]
        asked = {route: harness.metric("govem_http_requests_total", route=route) for route in load.objects}
        with harness.namespace.entered():
            load.run(clients, seconds)
        nginx, origin = ((cpu_seconds(pid) - old) / seconds for pid, old in zip(pids, before, strict=True))
        columns = {"kind": "", "requests": "d", "objects": "d", "at_origin": ".0f", "per_object": ".2f"}
        requests = Table("cache", f"{clients} HLS clients behind nginx, over {seconds:g} s", columns)
        for route, objects in load.objects.items():
            count = harness.metric("govem_http_requests_total", route=route) - asked[route]
            row = {"requests": load.requests[route], "objects": len(objects), "at_origin": count}
            requests.add(kind="media" if route == "hls" else route, **row, per_object=count / len(objects))
    columns = {"failures": "d", "nginx_CPU": ".1%", "origin_CPU": ".1%", "sent_Mbps": ".0f"}
    costs = Table("cache_costs", "Their cost; CPU is of one core", columns | {"media_Mbps": ".0f", "least_kbps": ".0f"})
    costs.add(
        failures=load.failures,
        nginx_CPU=nginx,
        origin_CPU=origin,
        sent_Mbps=load.bytes / 125_000 / seconds,
        media_Mbps=load.media_bytes.total() / 125_000 / seconds,
        least_kbps=min(load.media_bytes[number] for number in range(clients)) / 125 / seconds,
    )
    return [requests, costs]


def _nginx_worker(master: int) -> psutil.Process:
    """It is started before the cache manager and the cache loader."""
    return min(psutil.Process(master).children(), key=lambda child: (child.create_time(), child.pid))


def _channels(folder: Path, video_file: Path, seconds: float) -> Table:
    columns = {"channels": "d", "least_fps": ".1f", "played": "d", "recorded": "d", "CPU": ".1%", "peak_MB": ".0f"}
    table = Table("channels", f"Channels at 384 kbit/s, multicast and recorded, over {seconds:g} s", columns)
    names = [f"channel{number}" for number in range(_LIVE_CHANNELS)]
    with ServerHarness(folder) as harness:
        for name in names:
            harness.publish(name, harness.create(name, record=True), video_file)
        for name in names:
            harness.wait_for_state(name)
        time.sleep(4)
        before = cpu_seconds(harness.server.pid)
        time.sleep(seconds)
        cpu = (cpu_seconds(harness.server.pid) - before) / seconds
        histories = [harness.call("get_stats", name=name)["history"][-round(seconds) :] for name in names]
        with ThreadPoolExecutor(4) as players:
            played = list(players.map(lambda name: harness.play(f"{RTSP}/{name}", _PLAYED_FRAMES), names))
        table.add(
            channels=len(names),
            least_fps=min(statistics.mean(figures["fps"] for figures in history) for history in histories),
            played=sum(count > _PLAYED_FRAMES / 2 for count in played),
            recorded=sum(bool(harness.call("list_recordings", name=name)) for name in names),
            CPU=cpu,
            peak_MB=peak_megabytes(harness.server.pid),
        )
    return table


def _list(folder: Path) -> Table:
    columns = {"path": "", "caller": "", "median_ms": ".1f", "worst_ms": ".1f"}
    table = Table("list", f"20 requests each, with {_LISTED_CHANNELS} channels", columns)
    with ServerHarness(folder) as harness:
        for number in range(_LISTED_CHANNELS):
            harness.call("create_channel", {"name": f"channel{number}", "title": f"Round {number}: the quarter-finals"})
        harness.call("create_user", {"name": "reader", "role": "admin"})
        token = harness.call("create_api_token", {}, user="reader")["token"]
        callers = {"nobody": {}, "admin": {"Authorization": f"Bearer {token}"}}
        for path, caller in (
            ("/api/v1/channels", "nobody"),
            ("/api/v1/channels", "admin"),
            ("/?q=quarter", "nobody"),
            ("/admin", "admin"),
        ):
            times = []
            for _ in range(20):
                started = time.perf_counter()
                answer = harness.fetch(path, "GET", None, 8080, Accept_Encoding="gzip", **callers[caller])
                times.append(1000 * (time.perf_counter() - started))
                if answer.status != 200:
                    raise failure(path, f"status {answer.status}")
            table.add(path=path, caller=caller, median_ms=statistics.median(times), worst_ms=max(times))
    return table


def _kills(folder: Path, video_file: Path) -> Table:
    columns = {"kills": "d", "acknowledged": "d", "lost": "d", "median_missing_s": ".2f", "worst_missing_s": ".2f"}
    table = Table("kills", "SIGKILL during writes: changes, and what each recording lacks at its end", columns)
    with ThreadPoolExecutor(_PARALLEL_SERVERS) as pool:
        runs = [
            pool.submit(kill_repeatedly, folder / str(n), video_file, _KILLS // _PARALLEL_SERVERS, n)
            for n in range(_PARALLEL_SERVERS)
        ]
    results = [future.result() for future in runs]
    missing = [seconds for result in results for seconds in result.missing_seconds]
    table.add(
        kills=len(missing),
        acknowledged=sum(result.acknowledged for result in results),
        lost=sum(result.lost for result in results),
        median_missing_s=statistics.median(missing),
        worst_missing_s=max(missing),
    )
    return table
