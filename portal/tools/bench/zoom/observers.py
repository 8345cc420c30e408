"""The observers of the live zoom bench, as a process that prints what they found."""

import json
import sys
import time
from contextlib import ExitStack, closing
from itertools import cycle
from statistics import median

import av

from grencoder import GovemError
from grencoder.zoom import Viewport
from grencoder.zoom.viewport import LOOKAHEAD_SECONDS
from multicast import ReceivedPicture, open_receiver
from multicast.client.multicast_receiver import MulticastReceiver
from multicast.sdp.files import read_sdp
from portal.player import Viewer
from portal.player.socket import socket_url
from portal.tools.bench.zoom.cost import path
from portal.zoom.client import TileClient
from portal.zoom.defaults import ZOOM_BUFFER
from portal.zoom.observer import ZoomObserver

_ZOOM = 4
_PLACES = ((0.15, 0.3), (0.85, 0.7), (0.5, 0.2), (0.15, 0.8), (0.85, 0.25), (0.5, 0.75))
"""No two in a row share a tile."""
_WARM_UP = 1.5
_REST, _STEP = 0.3, 0.1


def main() -> None:
    job, source, *numbers = sys.argv[1:]
    measure = _pan if job == "pan" else _crowd
    print(json.dumps(measure(source, *map(float, numbers))))


def _pan(source: str, seconds: float) -> dict[str, float]:
    """The observer is that of `govem watch`, without the window."""
    places = cycle(_PLACES)
    drawn: list[float] = []
    sharp: list[float] = []
    jumped_at: float | None = None
    rests_until = float("inf")

    def take_frame(video: av.VideoFrame) -> None:
        nonlocal jumped_at, rests_until
        observer.take_frame(video)
        if observer.is_sharp and jumped_at is not None:
            sharp.append(time.monotonic() - jumped_at)
            jumped_at = None
            rests_until = time.monotonic() + _REST
        elif observer.is_sharp and not drawn:
            rests_until = min(rests_until, time.monotonic() + _WARM_UP)

    def move(stats: object) -> None:
        nonlocal jumped_at, rests_until
        if observer.navigator and time.monotonic() > rests_until:
            jumped_at = time.monotonic()
            rests_until = float("inf")
            observer.navigator.jump_to(next(places))
            observer.ask()
            observer.view()
            drawn.append(time.monotonic() - jumped_at)

    with (
        open_receiver(source, buffer=ZOOM_BUFFER) as receiver,
        ZoomObserver(source, receiver, Viewport(zoom=_ZOOM)) as observer,
    ):
        Viewer(receiver, on_picture=observer.take_picture, on_frame=take_frame).run(duration=seconds, on_progress=move)
    if not sharp:
        raise GovemError("no pan became sharp: give a longer --duration")
    worst = max(*sharp, time.monotonic() - jumped_at if jumped_at else 0.0)
    return {"pans": len(sharp), "drawn_ms": 1000 * max(drawn), "median_sharp_s": median(sharp), "worst_sharp_s": worst}


def _crowd(source: str, seconds: float, count: float = 1) -> dict[str, float]:
    """Each has its own socket and memberships. They share the overview, and check their tiles without decoding."""
    session = read_sdp(source)
    times = []
    sharp = 0
    size = 0
    with ExitStack() as stack:
        receiver = stack.enter_context(MulticastReceiver(session, delay=ZOOM_BUFFER))
        url = socket_url(source, session, "zoom", overview="0", groups="1")
        clients = [stack.enter_context(closing(TileClient(url, receiver.interfaces[0]))) for _ in range(int(count))]
        while (picture := _next_picture(receiver)).time < _WARM_UP + seconds:
            times += [time.monotonic()] if picture.time >= _WARM_UP else []
            for number, client in enumerate(clients):
                # Paths are known in advance, but observers' are not: only the last step is used to look ahead.
                before, here = (path(number, len(clients), picture.time - ago, _ZOOM) for ago in (_STEP, 0))
                steps = (LOOKAHEAD_SECONDS + ZOOM_BUFFER) / _STEP
                client.look_at(here, (steps * (here.x - before.x), steps * (here.y - before.y)))
                if (received := client.take(picture.captured_at or 0.0)) and times:
                    sharp += here.tiles(received.announcement.layout) <= {tile.number for tile in received.on_time}
                    size += sum(len(tile.data) for tile in received.on_time)
    fps = (len(times) - 1) / (times[-1] - times[0])
    return {"fps": fps, "sharp_frames": sharp / count / len(times), "tile_kbps_each": size / 125 / count / seconds}


def _next_picture(receiver: MulticastReceiver) -> ReceivedPicture:
    if (picture := receiver.poll(30)) is None:
        raise GovemError(receiver.silence_advice)
    return picture
