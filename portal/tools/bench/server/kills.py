"""What survives SIGKILL: the server is killed at random moments, while it records and takes changes flat out."""

import itertools
import random
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from http.client import HTTPException
from pathlib import Path

import av

from portal.tools.bench.harness.rig import Rig

_WRITING_SECONDS = 0.05, 0.3
_RECORDING_SECONDS = 0.0, 3.0


@dataclass
class Outcome:
    acknowledged: int = 0
    lost: int = 0
    missing_seconds: list[float] = field(default_factory=list)
    """For each recording, from the end of what decodes to the kill."""


def kill_repeatedly(folder: Path, film: Path, kills: int, seed: int) -> Outcome:
    rng, outcome, acknowledged = random.Random(seed), Outcome(), set[str]()
    with Rig(folder) as rig:
        key = rig.create("live", record=True)
        rig.call("create_user", {"name": "writer", "role": "admin"})
        token = rig.call("create_api_token", {}, user="writer")["token"]
        for count in range(1, kills + 1):
            recording = _record(rig, key, film, count)
            time.sleep(rng.uniform(*_RECORDING_SECONDS))
            killer = threading.Timer(rng.uniform(*_WRITING_SECONDS), rig.server.kill)
            killer.start()
            acknowledged |= _write_until_killed(rig, token, f"{count}-")
            recorded = time.time() - int(recording.stem) / 1000
            killer.join()
            rig.server.wait()
            rig.start()
            outcome.missing_seconds.append(recorded - playing_time(recording))
        outcome.acknowledged = len(acknowledged)
        outcome.lost = len(acknowledged - {channel["name"] for channel in rig.call("list_channels")})
    return outcome


def playing_time(recording: Path) -> float:
    """Raises if a picture does not decode."""
    with av.open(recording) as file:
        times = [frame.time for frame in file.decode(video=0) if not frame.is_corrupt]
    return max(times) - min(times)


def _record(rig: Rig, key: str, film: Path, count: int) -> Path:
    rig.publish("live", key, film)
    return rig.wait_for(lambda: sorted(rig.data.glob("recordings/*/*.mp4"))[count - 1 :], "a recording")[0]


def _write_until_killed(rig: Rig, token: str, prefix: str) -> set[str]:
    acknowledged = set()
    with suppress(OSError, HTTPException):
        for name in (f"{prefix}{number}" for number in itertools.count()):
            if rig.fetch("/api/v1/channels", "POST", {"name": name}, Authorization=f"Bearer {token}").status == 201:
                acknowledged.add(name)
    return acknowledged
