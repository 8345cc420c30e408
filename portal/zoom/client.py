"""A native observer's tiles. The overview comes as it does for any channel."""

import math
import time
from collections import deque
from typing import NamedTuple

from grencoder import GovemError
from grencoder.zoom import CodedTile, Point, Viewport
from multicast.net.interfaces import Interface
from multicast.net.reactor import call_in_reactor, reactor
from multicast.rtp.packet import CLOCK_RATE
from multicast.zoom.groups import Memberships
from multicast.zoom.messages import Announcement, ClientFrame, ViewportRequest, timestamp_of
from multicast.zoom.packets import TileDepacketizer, is_after
from multicast.zoom.router import MIN_KEYFRAME_SECONDS
from portal.player.socket import ServerSocket

_MAX_SKEW_TICKS = CLOCK_RATE * 3 // 1000
_MIN_REQUEST_SECONDS = 1 / 30
_MAX_QUEUED_FRAMES = 4000


class ReceivedTiles(NamedTuple):
    """The tiles that have come for one overview picture, and those of earlier ones that came late."""

    announcement: Announcement
    on_time: list[CodedTile]
    late: list[CodedTile]


class TileClient:
    """The native receiver of tiles, by WebSocket or multicast.

    With an `interface` it joins the tiles' groups there, if the server has any. Use it off the reactor's thread.
    """

    def __init__(self, url: str, interface: Interface | None) -> None:
        self._interface = interface
        self._announcement: Announcement | None = None
        self._client_frames: deque[ClientFrame] = deque(maxlen=_MAX_QUEUED_FRAMES)
        self._groups: tuple[Memberships, TileDepacketizer] | None = None
        self._request = self._sent = ViewportRequest(Viewport())
        self._requested_tiles: set[int] | None = None
        self._requested_at = self._keyframes_requested_at = -math.inf
        self._failure: GovemError | None = None
        self.socket: ServerSocket = call_in_reactor(ServerSocket, url, self._reset, self._on_message)

    def close(self) -> None:
        call_in_reactor(self._reset)
        call_in_reactor(self.socket.close)

    def look_at(self, viewport: Viewport, lead: Point) -> None:
        """Call it many times a second. The server hears only of changes."""
        self._request = ViewportRequest(viewport, lead)
        reactor.callFromThread(self._send_request)

    def take(self, captured_at: float) -> ReceivedTiles | None:
        """What has come for the overview picture of this time, or None until the server has spoken."""
        if self._failure:
            raise self._failure
        return call_in_reactor(self._take, timestamp_of(captured_at))

    def _take(self, timestamp: int) -> ReceivedTiles | None:
        until = timestamp + _MAX_SKEW_TICKS
        due = []
        while self._client_frames and not is_after(self._client_frames[0].timestamp, until):
            client_frame = self._client_frames.popleft()
            due += [(client_frame.timestamp, tile) for tile in client_frame.tiles]
        if self._groups:
            due += self._groups[1].take(until)
            self._request_keyframes(self._groups[1].broken(until) & (self._requested_tiles or set()))
        on_time = [tile for at, tile in due if is_after(at, timestamp - _MAX_SKEW_TICKS)]
        late = [tile for at, tile in due if not is_after(at, timestamp - _MAX_SKEW_TICKS)]
        return self._announcement and ReceivedTiles(self._announcement, on_time, late)

    def _on_message(self, data: bytes, is_text: bool) -> None:
        if not is_text:
            client_frame = ClientFrame.parse(data)
            count = len(self._announcement.layout.tiles) if self._announcement else 0
            return self._client_frames.append(
                client_frame._replace(tiles=[tile for tile in client_frame.tiles if tile.number < count])
            )
        new = Announcement.parse(data)
        old = self._announcement
        if old and (old.layout, old.groups) == (new.layout, new.groups):
            self._announcement = old._replace(focus=new.focus)
            return
        self._reset()
        self._announcement = new
        if new.groups and self._interface:
            depacketizer = TileDepacketizer(new.layout)
            self._groups = Memberships(new.groups, self._interface, depacketizer.receive), depacketizer
        self._send_request()

    def _reset(self) -> None:
        if self._groups:
            self._groups[0].close()
        self._announcement = self._groups = self._requested_tiles = None
        self._requested_at = -math.inf
        self._client_frames.clear()

    def _send_request(self) -> None:
        if self._announcement is None or time.monotonic() - self._requested_at < _MIN_REQUEST_SECONDS:
            return
        request = self._request
        if (tiles := request.viewport.tiles(self._announcement.layout, request.lead)) == self._requested_tiles:
            return
        self._requested_tiles = tiles
        self._requested_at = time.monotonic()
        self._sent = request
        try:
            if self._groups:  # First, or the keyframes would pass by.
                self._groups[0].keep_only(tiles)
        except GovemError as error:
            self._failure = error
        self.socket.send(request.serialize())

    def _request_keyframes(self, broken: set[int]) -> None:
        if broken and time.monotonic() - self._keyframes_requested_at > MIN_KEYFRAME_SECONDS:
            self._keyframes_requested_at = time.monotonic()
            self.socket.send(self._sent._replace(missing=frozenset(broken)).serialize())
