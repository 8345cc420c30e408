"""A channel's tiles on the server: who watches which, and what the publisher is asked for. Free of I/O.

It sees frames only as the channel broadcasts them, after any delay. A bundle comes just before its overview picture.

Invariant: an observer is sent a predicted picture only if it was sent the one before.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

from grencoder.zoom import CodedTile, Viewport
from multicast.net.addresses import StreamAddress
from multicast.rtp.sample import Sample
from multicast.zoom.messages import OVERVIEW, Announcement, Bundle, Demand, Parcel, Request, timestamp_of
from multicast.zoom.packets import Packetizer

KEYFRAME_GAP = 0.25
"""However many observers ask, a tile gets a keyframe at most this often."""

_REPEAT_SECONDS = 0.5
_SAME_MOMENT = 0.003
_REST_SECONDS = 1.0
"""After its link has stalled, an observer goes without tiles for so long."""
_OVERVIEW_BACKLOG_SECONDS = 2.0
_MAX_HISTORY_BYTES = 1_000_000


class Link(Protocol):
    @property
    def stalled_for(self) -> float:
        """Seconds since the observer last kept up, or 0."""

    def send(self, data: bytes, *, text: bool = False) -> None: ...


class Groups(Protocol):
    address: StreamAddress

    def send(self, number: int, datagram: bytes) -> None: ...


@dataclass(eq=False)
class Watcher:
    link: Link
    wants_overview: bool
    wants_groups: bool
    request: Request = field(default_factory=lambda: Request(Viewport()))
    tiles: set[int] = field(default_factory=set)
    in_step: set[int] = field(default_factory=set)
    """The tiles, and perhaps OVERVIEW, of which it was sent the latest picture."""
    told: Announcement | None = None
    rests_until: float = -math.inf


class Hub:
    """`epoch` is the Unix time of the clock's zero. `groups` is asked anew for each frame, and may refuse."""

    def __init__(self, epoch: float, groups: Callable[[], Groups | None]) -> None:
        self.watchers: set[Watcher] = set()
        self._epoch, self._groups = epoch, groups
        self._coming: tuple[Bundle, float] | None = None
        self._latest: Bundle | None = None
        self._packetizer: Packetizer | None = None
        self._history: list[bytes] = []
        """Parcels of the overview, from its last keyframe on."""
        self._asked_at: dict[int, float] = {}
        self._demanded, self._demanded_at = Demand(), -math.inf

    def take_request(self, watcher: Watcher, request: Request, now: float) -> None:
        watcher.request = request
        watcher.in_step -= request.missing
        self._choose_tiles(watcher, now)

    def take_bundle(self, bundle: Bundle, time: float) -> None:
        self._coming = bundle, time

    def take_overview(self, sample: Sample, now: float) -> None:
        coming, self._coming = self._coming, None
        tiles = self._advance(coming[0]) if coming and abs(coming[1] - sample.time) < _SAME_MOMENT else []
        overview, timestamp = CodedTile(OVERVIEW, sample.data, sample.keyframe), timestamp_of(self._epoch + sample.time)
        groups = self._groups() if any(watcher.wants_groups for watcher in self.watchers) else None
        for_groups: dict[int, CodedTile] = {}
        for watcher in tuple(self.watchers) if self._latest else ():
            by_group = groups.address if groups and watcher.wants_groups else None
            self._announce(watcher, by_group)
            self._choose_tiles(watcher, now)
            share = self._share_of(watcher, overview, tiles)
            if by_group:
                for_groups |= {tile.number: tile for tile in share if tile is not overview}
                share = [tile for tile in share if tile is overview]
            if share:
                watcher.link.send(Parcel(timestamp, share).serialize())
        if groups:
            self._multicast(groups, for_groups, timestamp)
        self._remember(overview, timestamp)

    def demand(self, now: float, *, delayed: bool) -> Demand | None:
        """Return what to tell the publisher, if that has changed or is due to be repeated."""
        demand = Demand(everything=delayed)
        if self._latest and self.watchers and not delayed:
            waiting = {number for watcher in self.watchers for number in watcher.tiles - watcher.in_step}
            keyframes = {number for number in waiting if now - self._asked_at.get(number, -math.inf) >= KEYFRAME_GAP}
            self._asked_at |= dict.fromkeys(keyframes, now)
            tiles = frozenset().union(*(watcher.tiles for watcher in self.watchers))
            demand = Demand(self._latest.layout, tiles, frozenset(keyframes))
        if demand == self._demanded and now - self._demanded_at < _REPEAT_SECONDS:
            return None
        self._demanded, self._demanded_at = demand._replace(keyframes=frozenset()), now
        return demand

    def _advance(self, bundle: Bundle) -> list[CodedTile]:
        latest, self._latest = self._latest, bundle
        is_new = latest is None or latest.layout != bundle.layout
        if is_new:
            self._packetizer = Packetizer(bundle.layout)
            self._asked_at.clear()
        if is_new or (latest and bundle.serial != latest.serial + 1):
            for watcher in self.watchers:
                watcher.in_step &= {OVERVIEW}
        return bundle.tiles

    def _announce(self, watcher: Watcher, groups: StreamAddress | None) -> None:
        assert self._latest is not None
        announcement, told = Announcement(self._latest.layout, self._latest.focus, groups), watcher.told
        if announcement == told or watcher.link.stalled_for:
            return
        watcher.link.send(announcement.serialize(), text=True)
        watcher.told = announcement
        if told and told.groups != groups:
            watcher.in_step &= {OVERVIEW}
        if told is None and watcher.wants_overview and self._history:
            for parcel in self._history:
                watcher.link.send(parcel)
            watcher.in_step.add(OVERVIEW)

    def _choose_tiles(self, watcher: Watcher, now: float) -> None:
        if watcher.link.stalled_for:
            watcher.rests_until = now + _REST_SECONDS
        is_ready = watcher.told and self._latest and watcher.told.layout == self._latest.layout
        viewport, lead, _ = watcher.request
        watcher.tiles = set()
        if self._latest and is_ready and now >= watcher.rests_until:
            watcher.tiles = viewport.tiles(self._latest.layout, lead)
        watcher.in_step &= watcher.tiles | {OVERVIEW}

    def _share_of(self, watcher: Watcher, overview: CodedTile, tiles: list[CodedTile]) -> list[CodedTile]:
        wanted = [tile for tile in tiles if tile.number in watcher.tiles]
        if watcher.wants_overview and watcher.told and watcher.link.stalled_for < _OVERVIEW_BACKLOG_SECONDS:
            wanted.insert(0, overview)
        share = [tile for tile in wanted if tile.keyframe or tile.number in watcher.in_step]
        watcher.in_step = {tile.number for tile in share}
        return share

    def _multicast(self, groups: Groups, tiles: dict[int, CodedTile], timestamp: int) -> None:
        for number, tile in tiles.items():
            assert self._packetizer is not None
            assert self._latest is not None
            for datagram in self._packetizer.packets(tile, self._latest.serial, timestamp):
                groups.send(number, datagram)

    def _remember(self, overview: CodedTile, timestamp: int) -> None:
        if overview.keyframe or sum(map(len, self._history)) > _MAX_HISTORY_BYTES:
            self._history.clear()
        if overview.keyframe or self._history:
            self._history.append(Parcel(timestamp, [overview]).serialize())
