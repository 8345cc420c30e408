"""A channel's tiles on the server: who watches which, and what the publisher is asked for. Free of I/O.

It sees frames only as the channel broadcasts them, after any delay. Tiles come just before their overview picture.

Invariant: an observer is sent a predicted picture only if it was sent the one before.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

from grencoder.zoom import CodedTile, Viewport
from multicast.net.addresses import StreamAddress
from multicast.rtp.sample import Sample
from multicast.zoom.messages import (
    OVERVIEW,
    Announcement,
    ClientFrame,
    Subscription,
    TileFrame,
    ViewportRequest,
    timestamp_of,
)
from multicast.zoom.packets import TilePacketizer

MIN_KEYFRAME_SECONDS = 0.25
"""However many observers ask, a tile gets a keyframe at most this often."""

_REPEAT_SECONDS = 0.5
_MAX_SKEW_SECONDS = 0.003
_PAUSE_SECONDS = 1.0
"""After its link has stalled, an observer goes without tiles for so long."""
_MAX_OVERVIEW_STALL_SECONDS = 2.0
_MAX_GOP_CACHE_BYTES = 1_000_000


class SubscriberSocket(Protocol):
    """A subscriber's WebSocket, as the router uses it."""

    @property
    def stalled_for(self) -> float:
        """Seconds since the observer last kept up, or 0."""

    def send(self, data: bytes, *, text: bool = False) -> None: ...


class GroupTransport(Protocol):
    """The transport to the tiles' multicast groups."""

    address: StreamAddress

    def send(self, number: int, datagram: bytes) -> None: ...


@dataclass(eq=False)
class TileSubscriber:
    """The server's state for one observer who takes tiles."""

    socket: SubscriberSocket
    wants_overview: bool
    wants_groups: bool
    request: ViewportRequest = field(default_factory=lambda: ViewportRequest(Viewport()))
    tiles: set[int] = field(default_factory=set)
    in_sync: set[int] = field(default_factory=set)
    """The tiles, and perhaps OVERVIEW, of which it was sent the latest picture."""
    announced: Announcement | None = None
    paused_until: float = -math.inf


class TileRouter:
    """The router of a channel's tiles to its subscribers.

    `epoch` is the Unix time of the clock's zero. `groups` is asked anew for each frame, and may refuse.
    """

    def __init__(self, epoch: float, groups: Callable[[], GroupTransport | None]) -> None:
        self.subscribers: set[TileSubscriber] = set()
        self._epoch = epoch
        self._groups = groups
        self._pending: tuple[TileFrame, float] | None = None
        self._latest: TileFrame | None = None
        self._packetizer: TilePacketizer | None = None
        self._gop_cache: list[bytes] = []
        """The GOP cache: the overview's client frames, from its last keyframe on."""
        self._keyframe_requested_at: dict[int, float] = {}
        self._subscribed = Subscription()
        self._subscribed_at = -math.inf

    def take_request(self, subscriber: TileSubscriber, request: ViewportRequest, now: float) -> None:
        subscriber.request = request
        subscriber.in_sync -= request.missing
        self._choose_tiles(subscriber, now)

    def take_tile_frame(self, tile_frame: TileFrame, time: float) -> None:
        self._pending = tile_frame, time

    def take_overview(self, sample: Sample, now: float) -> None:
        pending = self._pending
        self._pending = None
        tiles = []
        if pending:
            tile_frame, captured_at = pending
            if abs(captured_at - sample.time) < _MAX_SKEW_SECONDS:
                tiles = self._advance(tile_frame)
        overview = CodedTile(OVERVIEW, sample.data, sample.keyframe)
        timestamp = timestamp_of(self._epoch + sample.time)
        groups = self._groups() if any(subscriber.wants_groups for subscriber in self.subscribers) else None
        for_groups: dict[int, CodedTile] = {}
        for subscriber in tuple(self.subscribers) if self._latest else ():
            by_group = groups.address if groups and subscriber.wants_groups else None
            self._announce(subscriber, by_group)
            self._choose_tiles(subscriber, now)
            share = self._share_of(subscriber, overview, tiles)
            if by_group:
                for_groups |= {tile.number: tile for tile in share if tile is not overview}
                share = [tile for tile in share if tile is overview]
            if share:
                subscriber.socket.send(ClientFrame(timestamp, share).serialize())
        if groups:
            self._multicast(groups, for_groups, timestamp)
        self._cache_overview(overview, timestamp)

    def subscription(self, now: float, *, delayed: bool) -> Subscription | None:
        """Return what to tell the publisher, if that has changed or is due to be repeated."""
        subscription = Subscription(everything=delayed)
        if self._latest and self.subscribers and not delayed:
            waiting = {number for subscriber in self.subscribers for number in subscriber.tiles - subscriber.in_sync}
            keyframes = {
                number
                for number in waiting
                if now - self._keyframe_requested_at.get(number, -math.inf) >= MIN_KEYFRAME_SECONDS
            }
            self._keyframe_requested_at |= dict.fromkeys(keyframes, now)
            tiles = frozenset().union(*(subscriber.tiles for subscriber in self.subscribers))
            subscription = Subscription(self._latest.layout, tiles, frozenset(keyframes))
        if subscription == self._subscribed and now - self._subscribed_at < _REPEAT_SECONDS:
            return None
        self._subscribed = subscription._replace(keyframes=frozenset())
        self._subscribed_at = now
        return subscription

    def _advance(self, tile_frame: TileFrame) -> list[CodedTile]:
        latest = self._latest
        self._latest = tile_frame
        is_new = latest is None or latest.layout != tile_frame.layout
        if is_new:
            self._packetizer = TilePacketizer(tile_frame.layout)
            self._keyframe_requested_at.clear()
        if is_new or (latest and tile_frame.serial != latest.serial + 1):
            for subscriber in self.subscribers:
                subscriber.in_sync &= {OVERVIEW}
        return tile_frame.tiles

    def _announce(self, subscriber: TileSubscriber, groups: StreamAddress | None) -> None:
        assert self._latest is not None
        announcement = Announcement(self._latest.layout, self._latest.focus, groups)
        announced = subscriber.announced
        if announcement == announced or subscriber.socket.stalled_for:
            return
        subscriber.socket.send(announcement.serialize(), text=True)
        subscriber.announced = announcement
        if announced and announced.groups != groups:
            subscriber.in_sync &= {OVERVIEW}
        if announced is None and subscriber.wants_overview and self._gop_cache:
            for client_frame in self._gop_cache:
                subscriber.socket.send(client_frame)
            subscriber.in_sync.add(OVERVIEW)

    def _choose_tiles(self, subscriber: TileSubscriber, now: float) -> None:
        if subscriber.socket.stalled_for:
            subscriber.paused_until = now + _PAUSE_SECONDS
        is_ready = subscriber.announced and self._latest and subscriber.announced.layout == self._latest.layout
        viewport, lead, _ = subscriber.request
        subscriber.tiles = set()
        if self._latest and is_ready and now >= subscriber.paused_until:
            subscriber.tiles = viewport.tiles(self._latest.layout, lead)
        subscriber.in_sync &= subscriber.tiles | {OVERVIEW}

    def _share_of(self, subscriber: TileSubscriber, overview: CodedTile, tiles: list[CodedTile]) -> list[CodedTile]:
        wanted = [tile for tile in tiles if tile.number in subscriber.tiles]
        if (
            subscriber.wants_overview
            and subscriber.announced
            and subscriber.socket.stalled_for < _MAX_OVERVIEW_STALL_SECONDS
        ):
            wanted.insert(0, overview)
        share = [tile for tile in wanted if tile.keyframe or tile.number in subscriber.in_sync]
        subscriber.in_sync = {tile.number for tile in share}
        return share

    def _multicast(self, groups: GroupTransport, tiles: dict[int, CodedTile], timestamp: int) -> None:
        for number, tile in tiles.items():
            assert self._packetizer is not None
            assert self._latest is not None
            for datagram in self._packetizer.packets(tile, self._latest.serial, timestamp):
                groups.send(number, datagram)

    def _cache_overview(self, overview: CodedTile, timestamp: int) -> None:
        if overview.keyframe or sum(map(len, self._gop_cache)) > _MAX_GOP_CACHE_BYTES:
            self._gop_cache.clear()
        if overview.keyframe or self._gop_cache:
            self._gop_cache.append(ClientFrame(timestamp, [overview]).serialize())
