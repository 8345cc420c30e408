"""A server's time and memory, by the number of channels and of observers."""

import tempfile
import time
from pathlib import Path
from typing import Any

from portal.tools.bench.network import fanout
from portal.tools.bench.server.portal import encode_video_file
from portal.tools.harness.footage import Footage
from portal.tools.harness.process import cpu_seconds, peak_megabytes
from portal.tools.harness.server import ServerHarness
from portal.tools.harness.table import Table

_FOOTAGE = Footage(None, 120)
_CHANNELS, _OBSERVERS = (0, 4, 40), (0, 100, 1000)
_SECONDS = 8.0
_FILLING_SECONDS = 22.0
"""A channel keeps its last 20 s for HLS."""
_COSTS = {"CPU": ".1%", "peak_MB": ".0f", "CPU_each": ".3%", "kB_each": ".0f"}
_EACH = "CPU is of one core, and each is what one adds to the cost of none"


def channels() -> Table:
    table = Table("channels", f"Channels at 384 kbit/s, multicast and recorded; {_EACH}", {"channels": "d", **_COSTS})
    rows = []
    names = [f"channel{number}" for number in range(max(_CHANNELS))]
    with tempfile.TemporaryDirectory() as scratch, ServerHarness(Path(scratch)) as harness:
        video_file = encode_video_file(_FOOTAGE, Path(scratch))
        for running, count in zip((0, *_CHANNELS), _CHANNELS, strict=False):
            for name in names[running:count]:
                harness.publish(name, harness.create(name, record=True), video_file)
            for name in names[running:count]:
                harness.wait_for_state(name)
            time.sleep(_FILLING_SECONDS if count else 0)
            before = cpu_seconds(harness.server.pid)
            time.sleep(_SECONDS)
            cpu = (cpu_seconds(harness.server.pid) - before) / _SECONDS
            rows.append({"channels": count, "CPU": cpu, "peak_MB": peak_megabytes(harness.server.pid)})
    _add_with_costs(table, rows, "channels")
    return table


def observers() -> Table:
    columns = {"transport": "", "observers": "d", **_COSTS, "lost": "d"}
    table = Table("observers", f"Observers of one channel at 192 kbit/s; {_EACH}", columns)
    for transport in ("udp", "tcp"):
        _add_with_costs(table, fanout.unicast(next(_FOOTAGE.paths()), _SECONDS, _OBSERVERS, transport), "observers")
    return table


def _add_with_costs(table: Table, rows: list[dict[str, Any]], count: str) -> None:
    idle, *loaded = rows
    table.add(**idle, CPU_each=None, kB_each=None)
    for row in loaded:
        cpu, memory = ((row[key] - idle[key]) / row[count] for key in ("CPU", "peak_MB"))
        table.add(**row, CPU_each=cpu, kB_each=1000 * memory)
