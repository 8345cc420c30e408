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
from multicast.zoom.messages import Announcement, Parcel, Request, timestamp_of
from multicast.zoom.packets import Assembler, is_after
from multicast.zoom.router import KEYFRAME_GAP
from portal.player.socket import ServerSocket

_SAME_MOMENT = CLOCK_RATE * 3 // 1000
_REQUEST_GAP = 1 / 30
_MAX_PARCELS = 4000


class Delivery(NamedTuple):
    announcement: Announcement
    on_time: list[CodedTile]
    late: list[CodedTile]


class TileClient:
    """With an `interface` it joins the tiles' groups there, if the server has any. Use it off the reactor's thread."""

    def __init__(self, url: str, interface: Interface | None) -> None:
        self._interface = interface
        self._announcement: Announcement | None = None
        self._parcels: deque[Parcel] = deque(maxlen=_MAX_PARCELS)
        self._groups: tuple[Memberships, Assembler] | None = None
        self._request = self._sent = Request(Viewport())
        self._asked: set[int] | None = None
        self._asked_at = self._complained_at = -math.inf
        self._failure: GovemError | None = None
        self.socket: ServerSocket = call_in_reactor(ServerSocket, url, self._forget, self._hear)

    def close(self) -> None:
        call_in_reactor(self._forget)
        call_in_reactor(self.socket.close)

    def look_at(self, viewport: Viewport, lead: Point) -> None:
        """Call it many times a second. The server hears only of changes."""
        self._request = Request(viewport, lead)
        reactor.callFromThread(self._ask)

    def take(self, captured_at: float) -> Delivery | None:
        """What has come for the overview picture of this time, or None until the server has spoken."""
        if self._failure:
            raise self._failure
        return call_in_reactor(self._take, timestamp_of(captured_at))

    def _take(self, timestamp: int) -> Delivery | None:
        until, due = timestamp + _SAME_MOMENT, []
        while self._parcels and not is_after(self._parcels[0].timestamp, until):
            parcel = self._parcels.popleft()
            due += [(parcel.timestamp, tile) for tile in parcel.tiles]
        if self._groups:
            due += self._groups[1].take(until)
            self._complain(self._groups[1].broken(until) & (self._asked or set()))
        on_time = [tile for at, tile in due if is_after(at, timestamp - _SAME_MOMENT)]
        late = [tile for at, tile in due if not is_after(at, timestamp - _SAME_MOMENT)]
        return self._announcement and Delivery(self._announcement, on_time, late)

    def _hear(self, data: bytes, is_text: bool) -> None:
        if not is_text:
            parcel, count = Parcel.parse(data), len(self._announcement.layout.tiles) if self._announcement else 0
            return self._parcels.append(parcel._replace(tiles=[tile for tile in parcel.tiles if tile.number < count]))
        new, old = Announcement.parse(data), self._announcement
        if old and (old.layout, old.groups) == (new.layout, new.groups):
            self._announcement = old._replace(focus=new.focus)
            return
        self._forget()
        self._announcement = new
        if new.groups and self._interface:
            assembler = Assembler(new.layout)
            self._groups = Memberships(new.groups, self._interface, assembler.receive), assembler
        self._ask()

    def _forget(self) -> None:
        if self._groups:
            self._groups[0].close()
        self._announcement = self._groups = self._asked = None
        self._asked_at = -math.inf
        self._parcels.clear()

    def _ask(self) -> None:
        if self._announcement is None or time.monotonic() - self._asked_at < _REQUEST_GAP:
            return
        request = self._request
        if (tiles := request.viewport.tiles(self._announcement.layout, request.lead)) == self._asked:
            return
        self._asked, self._asked_at, self._sent = tiles, time.monotonic(), request
        try:
            if self._groups:  # First, or the keyframes would pass by.
                self._groups[0].keep_only(tiles)
        except GovemError as error:
            self._failure = error
        self.socket.send(request.serialize())

    def _complain(self, broken: set[int]) -> None:
        if broken and time.monotonic() - self._complained_at > KEYFRAME_GAP:
            self._complained_at = time.monotonic()
            self.socket.send(self._sent._replace(missing=frozenset(broken)).serialize())
