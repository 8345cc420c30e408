"""What a crowd with free cameras costs: real clients on a real broadcast of the arena, in a network namespace."""

import json
import random
import re
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

from grencoder import Camera
from grencoder.free_camera.paths import STEPS_PER_SECOND
from grencoder.free_camera.view import View
from grencoder.media.scaling import Size
from multicast.emulation.namespace import Namespace
from multicast.free_camera.messages import CodedReference
from multicast.free_camera.observer import DecodedReference, FreeCameraObserver
from portal.free_camera.client import FreeCameraClient
from portal.tools.harness.process import GOVEM, failure, python_calling, wait_until
from portal.tools.harness.table import Table

_URL = "ws://127.0.0.1:8080/views/live"
_SPREAD = 10 * STEPS_PER_SECOND
_ONE_RENDITION = ("--bitrate", "384k")
_SOURCES = {
    "still": (
        "run",
        *_ONE_RENDITION,
        "--fps",
        5,
        "--",
        *python_calling("portal.tools.bench.free_camera.still_game"),
        "arena",
    ),
    "moving": ("demo", *_ONE_RENDITION, "--audio", "off", "arena"),
}

_views: dict[int, View] = {}
_qualities: dict[tuple[int, int], float] = {}


def run(observers: int, seconds: float) -> Table:
    """The first tour fills the server's cache, as a longer broadcast would have. The second is measured."""
    columns = {"scene": "", "kbps": ".0f", "most_kbps": ".0f", "references_a_second": ".2f", "covered": ".1%"}
    title = f"{observers} observers tour the arena's orbit at 640x480 for {seconds:g} s; figures are per observer"
    table = Table("crowd", title, columns | {"video_kbps": ".0f"})
    for scene, (command, *arguments) in _SOURCES.items():
        with closing(Namespace()) as namespace, tempfile.TemporaryDirectory() as folder:
            sdp = Path(folder, "live.sdp")
            piped = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
            broadcast = namespace.start(*GOVEM, command, "--free-camera", "--sdp", sdp, *arguments, **piped)
            wait_until(sdp.exists, broadcast, "the broadcast")
            crowd = namespace.start(*python_calling(__name__), observers, seconds, **piped)
            found, complaint = crowd.communicate()
            if crowd.returncode:
                raise failure("the crowd", complaint)
            broadcast.terminate()
            video = re.search(r"Sent .* (\d+) kbit/s", broadcast.communicate()[0])
        table.add(scene=scene, **json.loads(found), video_kbps=int(video[1]) if video and scene == "moving" else None)
    return table


class _MemoizingObserver(FreeCameraObserver):
    """An observer that shares its work with the others.

    All share one core, so what one has unpacked or measured is not worked out again. None of them draws.
    """

    def _unpack(self, reference: CodedReference, base: View | None) -> View:
        if base is not None:
            return base
        if reference.serial not in _views:
            _views[reference.serial] = super()._unpack(reference, base)
        return _views[reference.serial]

    def _quality(self, held: DecodedReference, neighbor: DecodedReference, camera: Camera, size: Size) -> float:
        if (pair := (held.header.serial, neighbor.header.base)) not in _qualities:
            _qualities[pair] = super()._quality(held, neighbor, camera, size)
        return _qualities[pair]


def main() -> None:
    count = int(sys.argv[1])
    seconds = float(sys.argv[2])
    _tour(count, seconds, random.Random(0))
    print(json.dumps(_tour(count, seconds, random.Random(1))))


def _tour(count: int, seconds: float, rng: random.Random) -> dict[str, float]:
    """Each comes with an empty cache. `covered` is the share of the time with a reference on both sides."""
    with ExitStack() as stack:
        clients = [stack.enter_context(FreeCameraClient(_URL, _MemoizingObserver())) for _ in range(count)]
        covered = []
        while clients[0].stats.seconds < seconds:
            for client in clients:
                client.update()
                if client.observer.camera_path and not client.is_touring:
                    client.observer.position = rng.uniform(0, _SPREAD)
                    client.is_touring = True
                covered.append(client.observer.is_between_references)
            time.sleep(0.05)
    return {
        "kbps": statistics.mean(client.stats.kbps for client in clients),
        "most_kbps": max(client.stats.kbps for client in clients),
        "references_a_second": statistics.mean(client.stats.references / client.stats.seconds for client in clients),
        "covered": statistics.mean(covered),
    }
