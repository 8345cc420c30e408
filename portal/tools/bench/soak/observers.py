"""One host's observers in the soak, as a process that prints a line of JSON for each good picture and each visit."""

import gc
import json
import random
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from http.client import HTTPException
from typing import Any
from urllib.request import ProxyHandler, build_opener

import av

from grencoder import GovemError
from grencoder.zoom import Viewport
from multicast import ReceivedPicture, ServerSettings, open_receiver
from multicast.sdp.description import MediaDescription
from portal.player import Viewer
from portal.server.control.public_urls import HTTP_PORT
from portal.tools.bench.network.hls_load import HlsLoadGenerator
from portal.tools.bench.network.rtp_load import RtpLoadGenerator
from portal.zoom.observer import ZoomObserver

CHANNEL = "live"
WATCH_MODES = ("multicast", "udp", "tcp", "zoom")

_BUFFER_SECONDS = 2.0
_TIMEOUT_SECONDS = 10.0
_MAX_VISIT_SECONDS = 2.0
_ABANDONED_SESSIONS_PER_TRANSPORT = 5
_PAGES = ("", f"watch/{CHANNEL}", f"thumbnails/{CHANNEL}.webp", f"sdp/{CHANNEL}.sdp", "api/v1/channels", "metrics")

_OPENER = build_opener(ProxyHandler({}))
_printing = threading.Lock()


def main() -> None:
    """The arguments are the server's address, and then a word for each thread: `stay:WAY` or `visit:WAY,WAY...`."""
    server, *roles = sys.argv[1:]
    gc.freeze()
    for number, (role, _, ways) in enumerate(role.partition(":") for role in roles):
        job = partial(_stay, ways) if role == "stay" else partial(_keep_visiting, ways.split(","), number)
        threading.Thread(target=job, args=(server,)).start()


def _stay(way: str, server: str) -> None:
    def note(captured_at: float) -> bool:
        _print(stayer=way, captured_at=captured_at, at=time.time())
        return True

    while True:  # It ends only after an outage so long that the server or the viewer gives the broadcast up.
        _wait_for_channel(server)
        with suppress(GovemError):
            _watch(way, server, note)
        _print(ended=way, at=time.time())


def _wait_for_channel(server: str) -> None:
    while True:
        with suppress(OSError, HTTPException):
            return _fetch(server, f"sdp/{CHANNEL}.sdp")
        time.sleep(0.5)


def _keep_visiting(ways: list[str], seed: int, server: str) -> None:
    rng = random.Random(seed)
    visits = {way: partial(_watch_briefly, way) for way in WATCH_MODES} | {
        "hls": _fetch_hls,
        "pages": _browse,
        "rude": _abandon_sessions,
    }
    while True:
        way = rng.choice(ways)
        started_at = time.time()
        served = False
        with suppress(GovemError, OSError, HTTPException):
            served = visits[way](server, rng.uniform(0, _MAX_VISIT_SECONDS))
        count = 2 * _ABANDONED_SESSIONS_PER_TRANSPORT if way == "rude" else 1
        _print(visitor=way, count=count, served=served, started_at=started_at, at=time.time())
        gc.collect()  # A decoder that waits for the collector would look like a leak.
        time.sleep(0 if served else 0.5)


def _watch(way: str, server: str, on_good: Callable[[float], bool], **limits: Any) -> None:
    """As `govem watch` does, while `on_good` says so. A good picture decodes, and none since a keyframe was damaged."""
    url = f"rtsp://{server}:{ServerSettings.rtsp_port}/{CHANNEL}"
    good_at = None

    def take_picture(picture: ReceivedPicture) -> None:
        nonlocal good_at
        good_at = picture.captured_at if picture.intact and (picture.keyframe or good_at) else None
        if zoom:
            zoom.take_picture(picture)

    def take_frame(frame: av.VideoFrame) -> None:
        if zoom:
            zoom.take_frame(frame)
        if good_at and not frame.is_corrupt and (zoom is None or zoom.is_sharp) and not on_good(good_at):
            viewer.stop()

    with ExitStack() as stack:
        receiver = stack.enter_context(
            open_receiver(url, buffer=_BUFFER_SECONDS, transport="udp" if way == "zoom" else way)
        )
        zoom = stack.enter_context(ZoomObserver(url, receiver, Viewport(zoom=2))) if way == "zoom" else None
        viewer = Viewer(receiver, on_picture=take_picture, on_frame=take_frame)
        viewer.run(**limits)


def _watch_briefly(way: str, server: str, seconds: float) -> bool:
    seen: list[float] = []

    def note(captured_at: float) -> bool:
        seen.append(captured_at)
        return captured_at - seen[0] < seconds

    _watch(way, server, note, timeout=_TIMEOUT_SECONDS, duration=_TIMEOUT_SECONDS)
    return bool(seen)


def _fetch_hls(server: str, seconds: float) -> bool:
    """Three players, which leave in the middle of a request."""
    load = HlsLoadGenerator((server, HTTP_PORT), CHANNEL)
    load.run(3, 3 + seconds)
    return load.bytes > 0 and not load.failures


def _browse(server: str, seconds: float) -> bool:
    for page in _PAGES:
        _fetch(server, page)
        time.sleep(seconds / len(_PAGES))
    return True


def _fetch(server: str, page: str) -> None:
    with _OPENER.open(f"http://{server}:{HTTP_PORT}/{page}", timeout=_TIMEOUT_SECONDS) as response:
        response.read()


def _abandon_sessions(server: str, seconds: float) -> bool:
    """Several sessions that end with no TEARDOWN, and with packets unread."""
    with ExitStack() as stack:
        load = RtpLoadGenerator(stack, MediaDescription(encoding="H264"))
        for transport in ("udp", "tcp") * _ABANDONED_SESSIONS_PER_TRANSPORT:
            load.join_by_rtsp((server, ServerSettings.rtsp_port), CHANNEL, transport)
        load.run(0.5 + seconds / 2)
        time.sleep(0.2)
    return all(client.packets for client in load.clients)


def _print(**event: object) -> None:
    with _printing:
        print(json.dumps(event), flush=True)
