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

from portal.tools.harness.server import ServerHarness

_WRITING_SECONDS = 0.05, 0.3
_RECORDING_SECONDS = 0.0, 3.0


@dataclass
class KillResult:
    """What the kills cost: how many changes the server acknowledged, and how many of those it lost."""

    acknowledged: int = 0
    lost: int = 0
    missing_seconds: list[float] = field(default_factory=list)
    """For each recording, from the end of what decodes to the kill."""


def kill_repeatedly(folder: Path, video_file: Path, kills: int, seed: int) -> KillResult:
    rng = random.Random(seed)
    result = KillResult()
    acknowledged: set[str] = set()
    with ServerHarness(folder) as harness:
        key = harness.create("live", record=True)
        harness.call("create_user", {"name": "writer", "role": "admin"})
        token = harness.call("create_api_token", {}, user="writer")["token"]
        for count in range(1, kills + 1):
            recording = _record(harness, key, video_file, count)
            time.sleep(rng.uniform(*_RECORDING_SECONDS))
            killer = threading.Timer(rng.uniform(*_WRITING_SECONDS), harness.server.kill)
            killer.start()
            acknowledged |= _write_until_killed(harness, token, f"{count}-")
            recorded = time.time() - int(recording.stem) / 1000
            killer.join()
            harness.server.wait()
            harness.start()
            result.missing_seconds.append(recorded - playing_time(recording))
        result.acknowledged = len(acknowledged)
        result.lost = len(acknowledged - {channel["name"] for channel in harness.call("list_channels")})
    return result


def playing_time(recording: Path) -> float:
    """Raises if a picture does not decode."""
    with av.open(recording) as file:
        times = [frame.time for frame in file.decode(video=0) if not frame.is_corrupt]
    return max(times) - min(times)


def _record(harness: ServerHarness, key: str, video_file: Path, count: int) -> Path:
    harness.publish("live", key, video_file)
    return harness.wait_for(lambda: sorted(harness.data.glob("recordings/*/*.mp4"))[count - 1 :], "a recording")[0]


def _write_until_killed(harness: ServerHarness, token: str, prefix: str) -> set[str]:
    acknowledged = set()
    with suppress(OSError, HTTPException):
        for name in (f"{prefix}{number}" for number in itertools.count()):
            if harness.fetch("/api/v1/channels", "POST", {"name": name}, Authorization=f"Bearer {token}").status == 201:
                acknowledged.add(name)
    return acknowledged
