"""What the player needs to know of its channel, by long polling: it hears of a change at once, and costs little."""

import json
import time
from collections import defaultdict
from typing import Any

from klein import Klein
from twisted.internet.defer import Deferred
from twisted.internet.task import LoopingCall

from multicast.server.server import Server
from portal.server.control import Portal
from portal.server.control.monitor import ChannelMonitor
from portal.server.web.api import JSON
from portal.server.web.requests import Request, answer, argument, authorize, is_proxied

_HOLD_SECONDS = 10
_CHECK_SECONDS = 0.1
_SECONDS_BETWEEN_POLLS = 1.0


def channel_status(portal: Portal, name: str) -> dict[str, Any]:
    """A request with `next` as its `after` is held until the state has changed, or for a while."""
    state = portal.state(portal.channels[name])
    channel = portal.on_air(name)
    monitor = portal.sink(name, ChannelMonitor)
    status: dict[str, Any] = {
        "state": state,
        "time": round(time.time(), 2),
        # The period gives each round of polls a URL of its own, for which a cache asks us once.
        "next": f"{state}-{int(time.time() / _HOLD_SECONDS)}",
        "audience": monitor.history[-1].audience if monitor and monitor.history else 0,
    }
    if channel and (distributor := channel.distributor):
        status |= {
            "features": distributor.session.side_data_topics,
            "sound": distributor.session.audio is not None,
            "rewind": int(distributor.hls.rewind_seconds),
            "renditions": [
                [track, segmenter.video.size, segmenter.video.bitrate]
                for track, segmenter in distributor.hls.renditions.items()
            ],
        }
    return status


def add_routes(app: Klein, server: Server, portal: Portal) -> None:
    waiters = _StateWaiters(portal)

    @app.route("/status/<name>", methods=["GET"])
    async def status(request: Request, name: str) -> bytes:
        authorize(server, request, name)
        known_state = (argument(request, "after") or "").partition("-")[0]
        is_public = not portal.channels[name].settings.private
        if channel := portal.on_air(name):
            channel.note_polling(_SECONDS_BETWEEN_POLLS, time.monotonic())
        if known_state == portal.state(portal.channels[name]):
            is_shared = is_public and is_proxied(request)
            seconds = _HOLD_SECONDS - time.time() % _HOLD_SECONDS if is_shared else _HOLD_SECONDS
            await waiters.wait(name, known_state, seconds)
            authorize(server, request, name)
        body = json.dumps(channel_status(portal, name), separators=(",", ":")).encode()
        return answer(request, JSON, body, "public, max-age=1" if is_public else "no-store")


class _StateWaiters:
    """The requests that wait for a channel's state to change. One timer looks for them all."""

    def __init__(self, portal: Portal) -> None:
        self._portal = portal
        self._deadlines: dict[tuple[str, str], dict[Deferred[None], float]] = defaultdict(dict)
        self._timer = LoopingCall(self._check)

    async def wait(self, name: str, state: str, seconds: float) -> None:
        woken: Deferred[None] = Deferred()
        deadlines = self._deadlines[name, state]
        deadlines[woken] = time.monotonic() + seconds
        if not self._timer.running:
            self._timer.start(_CHECK_SECONDS, now=False)
        try:
            await woken
        finally:
            del deadlines[woken]

    def _check(self) -> None:
        now = time.monotonic()
        for (name, state), deadlines in list(self._deadlines.items()):
            stored = self._portal.channels.get(name)
            has_changed = stored is None or self._portal.state(stored) != state
            for woken in [woken for woken, deadline in deadlines.items() if has_changed or deadline <= now]:
                woken.callback(None)
            if not deadlines:
                del self._deadlines[name, state]
        if not self._deadlines:
            self._timer.stop()
