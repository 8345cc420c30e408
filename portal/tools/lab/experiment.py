"""Runs one broadcast to observers behind emulated links, and gathers what each end saw."""

import pickle
import subprocess
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from multicast.emulation.namespace import Namespace
from multicast.emulation.network import Network
from multicast.emulation.profiles import Profile
from multicast.server.settings import ServerSettings
from portal.tools.bench.harness.process import failure, python_calling, wait_until
from portal.tools.lab.outcome import Outcome
from portal.tools.lab.workers import CHANNEL, BroadcastJob, WatchJob


class Observer(NamedTuple):
    name: str
    profile: Profile
    transport: str = "multicast"
    repair: bool = True


class _Worker:
    def __init__(self, namespace: Namespace, path: Path, job: BroadcastJob | WatchJob) -> None:
        self._path = path
        path.write_bytes(pickle.dumps(job))
        self.process = namespace.start(*python_calling("portal.tools.lab.workers"), path, stderr=subprocess.PIPE)

    def notes(self, name: str) -> Any:
        errors = self.process.communicate()[1]
        if self.process.returncode:
            raise failure(name, errors)
        return pickle.loads(self._path.read_bytes())


def run_experiment(
    job: BroadcastJob, observers: Sequence[Observer], seconds: float, buffer: float = 2.0, seed: int = 1
) -> list[Outcome]:
    with tempfile.TemporaryDirectory(prefix="govem-") as folder, Network(seed) as network:
        server, sdp = network.add_host(), Path(folder, "broadcast.sdp")
        hosts = [network.add_host(observer.profile) for observer in observers]
        broadcaster = _Worker(server.namespace, Path(folder, "broadcast"), job)
        wait_until(sdp.exists, broadcaster.process, "the broadcast")
        for line in (line for host in hosts for line in (host.down, host.up) if line):
            line.restart()
        network.started_at, started = time.monotonic(), time.time()
        watchers = []
        for place, (observer, host) in enumerate(zip(observers, hosts, strict=True)):
            url = f"rtsp://{server.address}:{ServerSettings.rtsp_port}/{CHANNEL}"
            source = str(sdp) if observer.transport == "multicast" else url
            watching = WatchJob(source, observer.transport, buffer, observer.repair, seconds)
            watchers.append(_Worker(host.namespace, Path(folder, str(place)), watching))
        seen = [watcher.notes(f"observer {one.name}") for watcher, one in zip(watchers, observers, strict=True)]
        broadcaster.process.terminate()
        sent = broadcaster.notes("the broadcast")
    return [
        Outcome(observer.name, observer.profile, job, started, sent, notes, host.down.history if host.down else {})
        for observer, notes, host in zip(observers, seen, hosts, strict=True)
    ]
