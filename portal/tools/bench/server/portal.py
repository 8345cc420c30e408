"""The portal under load and under fire: nginx in front, many channels, a long list, and SIGKILL."""

import statistics
import subprocess
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from multicast.server.server import raise_file_limit
from portal.tools.bench.harness.footage import Footage
from portal.tools.bench.harness.process import GOVEM, cpu_seconds, failure
from portal.tools.bench.harness.rig import RTSP, Rig
from portal.tools.bench.harness.table import Table
from portal.tools.bench.network.hls_crowd import HlsCrowd
from portal.tools.bench.scale.memory import megabytes
from portal.tools.bench.server.kills import kill_repeatedly

_CHANNELS, _LISTED, _KILLS, _LANES = 20, 1000, 50, 5
_PLAYED_FRAMES = 30


def run(footage: Footage, parts: Sequence[str], seconds: float, clients: int) -> list[Table]:
    raise_file_limit()
    with tempfile.TemporaryDirectory() as scratch:
        film = encode_film(footage, Path(scratch))
        benches = {
            "cache": lambda folder: _cache(folder, film, seconds, clients),
            "channels": lambda folder: [_channels(folder, film, seconds)],
            "list": lambda folder: [_list(folder)],
            "kills": lambda folder: [_kills(folder, film)],
        }
        return [table for part in parts for table in benches[part](Path(scratch, part))]


def encode_film(footage: Footage, folder: Path) -> Path:
    film = folder / "film.mp4"
    command = [*GOVEM, "encode", str(next(footage.paths())), "-o", str(film), "--bitrate", "384k"]
    if (done := subprocess.run(command, capture_output=True, text=True)).returncode:
        raise failure("encoding", done.stderr)
    return film


def _cache(folder: Path, film: Path, seconds: float, clients: int) -> list[Table]:
    with Rig(folder) as rig:
        rig.publish("live", rig.create("live"), film)
        master = rig.start_nginx().pid
        rig.wait_for(lambda: rig.fetch("/hls/live/index.m3u8").status == 200, "HLS")
        pids = int(Path(f"/proc/{master}/task/{master}/children").read_text().split()[0]), rig.server.pid
        crowd, before = HlsCrowd(("127.0.0.1", 80), "live"), [cpu_seconds(pid) for pid in pids]
        asked = {route: rig.metric("govem_http_requests_total", route=route) for route in crowd.objects}
        with rig.namespace.entered():
            crowd.run(clients, seconds)
        nginx, origin = ((cpu_seconds(pid) - old) / seconds for pid, old in zip(pids, before, strict=True))
        columns = {"kind": "", "requests": "d", "objects": "d", "at_origin": ".0f", "per_object": ".2f"}
        requests = Table("cache", f"{clients} HLS clients behind nginx, over {seconds:g} s", columns)
        for route, objects in crowd.objects.items():
            count = rig.metric("govem_http_requests_total", route=route) - asked[route]
            row = {"requests": crowd.requests[route], "objects": len(objects), "at_origin": count}
            requests.add(kind="media" if route == "hls" else route, **row, per_object=count / len(objects))
    columns = {"failures": "d", "nginx_CPU": ".1%", "origin_CPU": ".1%", "sent_Mbps": ".0f"}
    costs = Table("cache_costs", "Their cost; CPU is of one core", columns | {"media_Mbps": ".0f", "least_kbps": ".0f"})
    costs.add(
        failures=crowd.failures,
        nginx_CPU=nginx,
        origin_CPU=origin,
        sent_Mbps=crowd.bytes / 125_000 / seconds,
        media_Mbps=crowd.media_bytes.total() / 125_000 / seconds,
        least_kbps=min(crowd.media_bytes[number] for number in range(clients)) / 125 / seconds,
    )
    return [requests, costs]


def _channels(folder: Path, film: Path, seconds: float) -> Table:
    columns = {"channels": "d", "least_fps": ".1f", "played": "d", "recorded": "d", "CPU": ".1%", "peak_MB": ".0f"}
    table = Table("channels", f"Channels at 384 kbit/s, multicast and recorded, over {seconds:g} s", columns)
    names = [f"channel{number}" for number in range(_CHANNELS)]
    with Rig(folder) as rig:
        for name in names:
            rig.publish(name, rig.create(name, record=True), film)
        for name in names:
            rig.wait_for_state(name)
        time.sleep(4)
        before = cpu_seconds(rig.server.pid)
        time.sleep(seconds)
        cpu = (cpu_seconds(rig.server.pid) - before) / seconds
        histories = [rig.call("get_stats", name=name)["history"][-round(seconds) :] for name in names]
        with ThreadPoolExecutor(4) as players:
            played = list(players.map(lambda name: rig.play(f"{RTSP}/{name}", _PLAYED_FRAMES), names))
        table.add(
            channels=len(names),
            least_fps=min(statistics.mean(figures["fps"] for figures in history) for history in histories),
            played=sum(count > _PLAYED_FRAMES / 2 for count in played),
            recorded=sum(bool(rig.call("list_recordings", name=name)) for name in names),
            CPU=cpu,
            peak_MB=megabytes(rig.server.pid, "VmHWM"),
        )
    return table


def _list(folder: Path) -> Table:
    columns = {"path": "", "caller": "", "median_ms": ".1f", "worst_ms": ".1f"}
    table = Table("list", f"20 requests each, with {_LISTED} channels", columns)
    with Rig(folder) as rig:
        for number in range(_LISTED):
            rig.call("create_channel", {"name": f"channel{number}", "title": f"Round {number}: the quarter-finals"})
        rig.call("create_user", {"name": "reader", "role": "admin"})
        token = rig.call("create_api_token", {}, user="reader")["token"]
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
                answer = rig.fetch(path, "GET", None, 8080, Accept_Encoding="gzip", **callers[caller])
                times.append(1000 * (time.perf_counter() - started))
                if answer.status != 200:
                    raise failure(path, f"status {answer.status}")
            table.add(path=path, caller=caller, median_ms=statistics.median(times), worst_ms=max(times))
    return table


def _kills(folder: Path, film: Path) -> Table:
    columns = {"kills": "d", "acknowledged": "d", "lost": "d", "median_missing_s": ".2f", "worst_missing_s": ".2f"}
    table = Table("kills", "SIGKILL during writes: changes, and what each recording lacks at its end", columns)
    with ThreadPoolExecutor(_LANES) as lanes:
        runs = [lanes.submit(kill_repeatedly, folder / str(n), film, _KILLS // _LANES, n) for n in range(_LANES)]
    outcomes = [one.result() for one in runs]
    missing = [seconds for outcome in outcomes for seconds in outcome.missing_seconds]
    table.add(
        kills=len(missing),
        acknowledged=sum(outcome.acknowledged for outcome in outcomes),
        lost=sum(outcome.lost for outcome in outcomes),
        median_missing_s=statistics.median(missing),
        worst_missing_s=max(missing),
    )
    return table
