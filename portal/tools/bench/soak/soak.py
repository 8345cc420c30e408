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

from multicast.emulation.network import Host, Network
from multicast.emulation.profiles import Conditions, steady
from portal.cli.progress import show_progress
from portal.tools.bench.harness.process import failure, python_calling
from portal.tools.bench.harness.table import Table
from portal.tools.bench.scale.memory import megabytes
from portal.tools.bench.soak.observers import WAYS
from portal.tools.bench.soak.record import Kill, Reading, Record, waits_after
from portal.tools.bench.soak.site import Site

_STRETCHES = ((0.2, ("broadcaster", "game", "server")), (0.6, ("broadcaster", "game")), (1.0, ("server",)))
"""Up to which share of the time, and who is killed."""
_ROUND_SECONDS, _LONGEST_ROUND = 30, 120
"""A round is drawn out while someone is not back."""
_READING_SECONDS = 2.0
_STARTING_SECONDS = 300
"""Kernels may have to be compiled."""
_LOSSY = steady(Conditions(rate=2_000_000, delay=0.05, jitter=0.015, loss=0.05, burst=3))
_EVERY_WAY = "visit:" + ",".join((*WAYS, "hls"))


def run(minutes: float) -> list[Table]:
    with tempfile.TemporaryDirectory(prefix="govem-") as folder, Network() as network:
        lossy, near = network.add_host(_LOSSY), network.add_host()
        with closing(Site(network, Path(folder), 60 * minutes + 2 * _STARTING_SECONDS)) as site:
            soak = _Soak(site, Path(folder))
            soak.wait_for(soak.published, "the broadcast")
            soak.start_observers("stayers", lossy, *(f"stay:{way}" for way in WAYS))
            soak.start_observers("far visitors", lossy, _EVERY_WAY, _EVERY_WAY)
            soak.start_observers("near visitors", near, *[_EVERY_WAY] * 3, "visit:pages", "visit:rude")
            soak.wait_for(lambda: {event.get("stayer") for event in soak.events()} >= set(WAYS), "the observers")
            for victim in show_progress(_victims(60 * minutes), round(60 * minutes / _ROUND_SECONDS), "Soaking"):
                soak.play_round(victim)
            return soak.record().tables()


def _victims(seconds: float) -> Iterator[str]:
    started_at = time.monotonic()
    for share, names in _STRETCHES:
        turns = cycle(names)
        while time.monotonic() - started_at < share * seconds:
            yield next(turns)


class _Soak:
    def __init__(self, site: Site, folder: Path) -> None:
        self._site, self._folder = site, folder
        self._observers: dict[str, int] = {}
        self._kills: list[Kill] = []
        self._readings: list[Reading] = []

    def start_observers(self, name: str, host: Host, *roles: str) -> None:
        command = [*python_calling("portal.tools.bench.soak.observers"), self._site.server_host.address, *roles]
        with (self._folder / f"{name}.jsonl").open("w") as out, (self._folder / f"{name}.log").open("w") as log:
            self._observers[name] = host.namespace.start(*command, stdout=out, stderr=log).pid

    def wait_for(self, condition: Callable[[], object], what: str) -> None:
        give_up_at = time.monotonic() + _STARTING_SECONDS
        while not condition():
            if time.monotonic() > give_up_at:
                raise failure(f"waiting for {what}", self._logs())
            self._supervise(0.5)

    def play_round(self, victim: str) -> None:
        if (pid := self._site.pids().get(victim)) is None:
            raise failure(f"restarting the {victim}", self._logs())
        if victim == "broadcaster":
            victim += ", leaving its game" if self._site.leaves_game else ", with its game"
        os.kill(pid, signal.SIGKILL)
        killed_at, waits = time.time(), {"publisher": math.inf}
        while math.inf in waits.values() and time.time() - killed_at < _LONGEST_ROUND:
            self._supervise(_READING_SECONDS)
            self._take_readings()
            if time.time() - killed_at >= _ROUND_SECONDS:
                waits = waits_after(killed_at, self.published(), self.events())
        self._kills.append(Kill(victim, killed_at, time.time(), waits, *self._site.census()))

    def record(self) -> Record:
        return Record(self._kills, self._readings, self.events(), self._logs())

    def published(self) -> list[float]:
        """When the server took a publisher on."""
        entries = _read_lines(self._folder / "server.log")
        return [datetime.fromisoformat(one["time"]).timestamp() for one in entries if "is published" in one["message"]]

    def events(self) -> list[dict[str, Any]]:
        return [event for name in self._observers for event in _read_lines(self._folder / f"{name}.jsonl")]

    def _take_readings(self) -> None:
        for name, pid in (self._site.pids() | self._observers).items():
            with suppress(OSError, KeyError):  # It has just ended.
                counts = (len(os.listdir(f"/proc/{pid}/{what}")) for what in ("fd", "task"))
                self._readings.append(Reading(name, pid, time.time(), megabytes(pid, "VmRSS"), *counts))

    def _supervise(self, seconds: float) -> None:
        until = time.monotonic() + seconds
        while time.monotonic() < until:
            self._site.supervise()
            time.sleep(0.1)

    def _logs(self) -> str:
        return "".join(path.read_text(errors="replace") for path in sorted(self._folder.glob("*.log"), reverse=True))


def _read_lines(path: Path) -> list[dict[str, Any]]:
    return [json.loads(line) for line in path.read_text().splitlines() if line.startswith("{") and line.endswith("}")]
