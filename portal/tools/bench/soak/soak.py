"""A long broadcast with observers coming and going, in which game, broadcaster and server are killed again and again.

A kill would hide a leak. So after a stretch in which all are killed in turn, there is one that the server lives
through, and one that the game and its broadcaster do.
"""

import json
import math
import os
import signal
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from datetime import datetime
from itertools import cycle
from pathlib import Path
from typing import Any

import psutil

from multicast.emulation.network import Host, Network
from multicast.emulation.profiles import Conditions, steady
from portal.terminal.progress import show_progress
from portal.tools.bench.soak.observers import WATCH_MODES
from portal.tools.bench.soak.report import KillRound, ResourceSample, SoakReport, waits_after
from portal.tools.bench.soak.supervisor import Supervisor
from portal.tools.harness.process import failure, python_calling, resident_megabytes
from portal.tools.harness.table import Table

_STRETCHES = ((0.2, ("broadcaster", "game", "server")), (0.6, ("broadcaster", "game")), (1.0, ("server",)))
"""Up to which share of the time, and who is killed."""
_ROUND_SECONDS = 30
_MAX_ROUND_SECONDS = 120
"""A round is drawn out while someone is not back."""
_SAMPLE_INTERVAL_SECONDS = 2.0
_STARTING_SECONDS = 300
"""Kernels may have to be compiled."""
_LOSSY = steady(Conditions(rate=2_000_000, delay=0.05, jitter=0.015, loss=0.05, burst=3))
_VISIT_ALL_MODES = "visit:" + ",".join((*WATCH_MODES, "hls"))


def run(minutes: float) -> list[Table]:
    with tempfile.TemporaryDirectory(prefix="govem-") as folder, Network() as network:
        lossy, near = network.add_host(_LOSSY), network.add_host()
        with closing(Supervisor(network, Path(folder), 60 * minutes + 2 * _STARTING_SECONDS)) as supervisor:
            soak = _Soak(supervisor, Path(folder))
            soak.wait_for(soak.published, "the broadcast")
            soak.start_observers("stayers", lossy, *(f"stay:{way}" for way in WATCH_MODES))
            soak.start_observers("far visitors", lossy, _VISIT_ALL_MODES, _VISIT_ALL_MODES)
            soak.start_observers("near visitors", near, *[_VISIT_ALL_MODES] * 3, "visit:pages", "visit:rude")
            soak.wait_for(lambda: {event.get("stayer") for event in soak.events()} >= set(WATCH_MODES), "the observers")
            for victim in show_progress(_victims(60 * minutes), round(60 * minutes / _ROUND_SECONDS), "Soaking"):
                soak.run_round(victim)
            return soak.report().tables()


def _victims(seconds: float) -> Iterator[str]:
    started_at = time.monotonic()
    for share, names in _STRETCHES:
        turns = cycle(names)
        while time.monotonic() - started_at < share * seconds:
            yield next(turns)


class _Soak:
    """A running soak test: it kills a process in each round, and logs recovery and use of resources."""

    def __init__(self, supervisor: Supervisor, folder: Path) -> None:
        self._supervisor, self._folder = supervisor, folder
        self._observers: dict[str, int] = {}
        self._kills: list[KillRound] = []
        self._samples: list[ResourceSample] = []

    def start_observers(self, name: str, host: Host, *roles: str) -> None:
        command = [*python_calling("portal.tools.bench.soak.observers"), self._supervisor.server_host.address, *roles]
        with (self._folder / f"{name}.jsonl").open("w") as out, (self._folder / f"{name}.log").open("w") as log:
            self._observers[name] = host.namespace.start(*command, stdout=out, stderr=log).pid

    def wait_for(self, condition: Callable[[], object], what: str) -> None:
        give_up_at = time.monotonic() + _STARTING_SECONDS
        while not condition():
            if time.monotonic() > give_up_at:
                raise failure(f"waiting for {what}", self._logs())
            self._supervise(0.5)

    def run_round(self, victim: str) -> None:
        if (pid := self._supervisor.pids().get(victim)) is None:
            raise failure(f"restarting the {victim}", self._logs())
        if victim == "broadcaster":
            victim += ", leaving its game" if self._supervisor.leaves_game else ", with its game"
        os.kill(pid, signal.SIGKILL)
        killed_at = time.time()
        waits = {"publisher": math.inf}
        while math.inf in waits.values() and time.time() - killed_at < _MAX_ROUND_SECONDS:
            self._supervise(_SAMPLE_INTERVAL_SECONDS)
            self._sample_resources()
            if time.time() - killed_at >= _ROUND_SECONDS:
                waits = waits_after(killed_at, self.published(), self.events())
        self._kills.append(KillRound(victim, killed_at, time.time(), waits, *self._supervisor.count_games_and_rings()))

    def report(self) -> SoakReport:
        return SoakReport(self._kills, self._samples, self.events(), self._logs())

    def published(self) -> list[float]:
        """When the server took a publisher on."""
        entries = _read_lines(self._folder / "server.log")
        return [
            datetime.fromisoformat(entry["time"]).timestamp() for entry in entries if "is published" in entry["message"]
        ]

    def events(self) -> list[dict[str, Any]]:
        return [event for name in self._observers for event in _read_lines(self._folder / f"{name}.jsonl")]

    def _sample_resources(self) -> None:
        for name, pid in (self._supervisor.pids() | self._observers).items():
            with suppress(psutil.Error):  # It has just ended.
                process = psutil.Process(pid)
                usage = resident_megabytes(pid), process.num_fds(), process.num_threads()
                self._samples.append(ResourceSample(name, pid, time.time(), *usage))

    def _supervise(self, seconds: float) -> None:
        until = time.monotonic() + seconds
        while time.monotonic() < until:
            self._supervisor.supervise()
            time.sleep(0.1)

    def _logs(self) -> str:
        return "".join(path.read_text(errors="replace") for path in sorted(self._folder.glob("*.log"), reverse=True))


def _read_lines(path: Path) -> list[dict[str, Any]]:
    return [json.loads(line) for line in path.read_text().splitlines() if line.startswith("{") and line.endswith("}")]
