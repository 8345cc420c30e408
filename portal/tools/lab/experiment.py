"""Runs one broadcast to observers behind emulated links, and gathers what each end saw."""

import pickle
import subprocess
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from multicast.emulation.bearer import BearerNetwork
from multicast.emulation.namespace import Namespace
from multicast.emulation.profiles import Profile
from multicast.server.settings import ServerSettings
from portal.server.control.public_urls import HTTP_PORT
from portal.tools.harness.process import failure, python_calling, wait_until
from portal.tools.lab.browser_result import BrowserResult
from portal.tools.lab.browsing import BrowseJob
from portal.tools.lab.result import ObserverResult
from portal.tools.lab.workers import CHANNEL, BroadcastJob, WatchJob

BROWSER = "browser"
"""In place of a transport: the watch page chooses its own."""

_BROWSER_WAIT = 8.0
"""A browser joins a broadcast that is under way, as most observers do. Other observers wait with it."""


class ObserverSpec(NamedTuple):
    """One observer of an experiment: its link, its transport, and whether it takes FEC and RTX."""

    name: str
    profile: Profile
    transport: str = "multicast"
    repair: bool = True


class _Worker:
    """A process that runs one job on a host, and leaves its log in a file."""

    def __init__(self, namespace: Namespace, path: Path, job: BroadcastJob | WatchJob | BrowseJob) -> None:
        self._path = path
        path.write_bytes(pickle.dumps(job))
        self.process = namespace.start(*python_calling("portal.tools.lab.workers"), path, stderr=subprocess.PIPE)

    def wait_for_log(self, name: str) -> Any:
        errors = self.process.communicate()[1]
        if self.process.returncode:
            raise failure(name, errors)
        return pickle.loads(self._path.read_bytes())


class Results(NamedTuple):
    """The results of an experiment, by the kind of observer."""

    receivers: list[ObserverResult]
    browsers: list[BrowserResult]


def run_experiment(
    job: BroadcastJob, observers: Sequence[ObserverSpec], seconds: float, buffer: float = 2.0, seed: int = 1
) -> list[ObserverResult]:
    """For observers of which none is a browser."""
    return run_with_browsers(job, observers, seconds, buffer, seed).receivers


def run_with_browsers(
    job: BroadcastJob, observers: Sequence[ObserverSpec], seconds: float, buffer: float, seed: int
) -> Results:
    job = job._replace(is_stamped=any(observer.transport == BROWSER for observer in observers))
    with tempfile.TemporaryDirectory(prefix="govem-") as folder, BearerNetwork(seed) as network:
        server = network.add_host()
        sdp = Path(folder, "broadcast.sdp")
        hosts = [network.add_host(observer.profile) for observer in observers]
        broadcaster = _Worker(server.namespace, Path(folder, "broadcast"), job)
        wait_until(sdp.exists, broadcaster.process, "the broadcast")
        for host in hosts:
            for direction in filter(None, (host.down, host.up)):
                direction.restart()
        network.started_at = time.monotonic()
        started = time.time()
        starts_at = started + _BROWSER_WAIT if job.is_stamped else started
        watchers = []
        for index, (observer, host) in enumerate(zip(observers, hosts, strict=True)):
            url = f"rtsp://{server.address}:{ServerSettings.rtsp_port}/{CHANNEL}"
            source = str(sdp) if observer.transport == "multicast" else url
            watching: WatchJob | BrowseJob = WatchJob(
                source, observer.transport, buffer, observer.repair, seconds, starts_at
            )
            if observer.transport == BROWSER:
                page = f"http://{server.address}:{HTTP_PORT}/watch/{CHANNEL}"
                watching = BrowseJob(page, job.plan.size, starts_at, seconds)
            watchers.append(_Worker(host.namespace, Path(folder, str(index)), watching))
        received = [
            watcher.wait_for_log(f"observer {observer.name}")
            for watcher, observer in zip(watchers, observers, strict=True)
        ]
        broadcaster.process.terminate()
        sent = broadcaster.wait_for_log("the broadcast")
    results = Results([], [])
    for observer, log, host in zip(observers, received, hosts, strict=True):
        link = host.down.history if host.down else {}
        if observer.transport == BROWSER:
            results.browsers.append(BrowserResult(observer.name, observer.profile, job, started, sent, log, link))
        else:
            results.receivers.append(ObserverResult(observer.name, observer.profile, job, started, sent, log, link))
    return results
