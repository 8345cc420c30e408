"""A live channel with tiles: how soon a pan is sharp, and the frame rate under a crowd. All share this machine."""

import json
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from grencoder import ClipWriter, open_clip
from multicast.emulation.network import INTERFACE, Host, Network
from multicast.emulation.profiles import Conditions, steady
from portal.tools.harness.footage import Footage
from portal.tools.harness.process import GOVEM, failure, python_calling, wait_until
from portal.tools.harness.table import Table

_SIZE, _FPS = (1280, 720), 16
"""Reading a lossless clip of this size with its depth takes more than a core at 30 frames a second."""
_LINK = Conditions(rate=20_000_000, delay=0.05)

_PAN_COLUMNS = {
    "mode": "",
    "transport": "",
    "pans": "d",
    "drawn_ms": ".1f",
    "median_sharp_s": ".2f",
    "worst_sharp_s": ".2f",
}
_CROWD_COLUMNS = {
    "mode": "",
    "tiles": "",
    "observers": "d",
    "fps": ".1f",
    "sharp_frames": ".1%",
    "tile_kbps_each": ".0f",
}


def run(footage: Footage, parts: Sequence[str], modes: Sequence[str], seconds: float, observers: int) -> list[Table]:
    what = "{}x{} from a clip of {} fps".format(*_SIZE, _FPS)
    title = f"From a jump to a new place, over a link with a round trip of {2 * _LINK.delay:g} s: {what}"
    pans = Table("pan", title, _PAN_COLUMNS)
    crowd = Table("crowd", f"Observers on different paths at the finest level, by multicast: {what}", _CROWD_COLUMNS)
    with tempfile.TemporaryDirectory() as folder:
        clip = _at_live_rate(next(footage.paths(_SIZE, ("arena",))), Path(folder, "clip"))
        for mode in modes:
            with Network() as network:
                server = network.add_host()
                sdp = Path(folder, f"{mode}.sdp")
                broadcast = _broadcast(server, clip, mode, sdp)
                near, far = network.add_host(), network.add_host(steady(_LINK))
                tiles = _await_tile_sizes(broadcast, near, sdp)
                if "crowd" in parts:
                    crowd.add(
                        mode=mode, tiles=tiles, observers=observers, **_observe(near, "crowd", sdp, seconds, observers)
                    )
                sources = {"multicast": sdp, "unicast": f"rtsp://{server.address}:8554/live"}
                for transport, source in sources.items() if "pan" in parts else ():
                    pans.add(mode=mode, transport=transport, **_observe(far, "pan", source, seconds))
    return [table for table in (pans, crowd) if table.rows]


def _at_live_rate(source: Path, target: Path) -> Path:
    with ClipWriter(target, _FPS) as writer:
        for frame in open_clip(source).resampled(_SIZE, _FPS):
            writer.write(frame)
    return target


def _broadcast(host: Host, clip: Path, mode: str, sdp: Path) -> subprocess.Popen[str]:
    command = [*GOVEM, "run", "--clip", clip, "--loop", "--zoom-levels", 3, "--tile-mode", mode, "--sdp", sdp]
    command += ["--bind", host.address, "--interface", INTERFACE]
    process = host.namespace.start(*command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    wait_until(sdp.exists, process, "the broadcast")
    return process


def _await_tile_sizes(broadcast: subprocess.Popen[str], host: Host, sdp: Path) -> str:
    """The first zoom sets off the sample encodings, which are no part of the steady state."""
    _observe(host, "crowd", sdp, 1, 1)
    for line in broadcast.stderr or ():
        if sizes := line.partition("tiles are ")[2]:
            return sizes.strip()
    raise failure("the broadcast", "")


def _observe(host: Host, *arguments: object) -> dict[str, Any]:
    command = [*python_calling("portal.tools.bench.zoom.observers"), *arguments]
    process = host.namespace.start(*command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    stdout, stderr = process.communicate()
    if process.returncode:
        raise failure("an observer", stderr)
    return json.loads(stdout)
