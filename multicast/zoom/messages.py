"""Zoom's wire format: what publisher, server and observers tell each other. Every `parse` raises SideChannelError.

publisher ---TileFrame----> server --Announcement, ClientFrame--> observer
publisher <--Subscription-- server <-------ViewportRequest------- observer
"""

import json
import math
import struct
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from ipaddress import ip_address
from typing import Any, NamedTuple, Self

from grencoder import GovemError
from grencoder.zoom import CodedTile, Layout, Point, Viewport
from grencoder.zoom.layout import MAX_TILES
from multicast.net.addresses import StreamAddress
from multicast.rtp.packet import CLOCK_RATE
from multicast.rtsp.side_channel_error import SideChannelError

TOPIC = "tiles"
VERSION = 1
OVERVIEW = 0xFFFF
"""In a client frame, the number that marks the overview's picture."""

_ENTRY = struct.Struct("!H?I")
_MAX_JSON_BYTES = 16_384
"""A subscription to all tiles and their keyframes takes half of it."""


def timestamp_of(unix_time: float) -> int:
    """Tiles are matched to the overview by their time of capture, which RTCP gives for any rendition."""
    return round(unix_time * CLOCK_RATE) % 2**32


class TileFrame(NamedTuple):
    """The tiles of one frame. It repeats the layout, so that it stands alone after a restart or a delay."""

    serial: int
    layout: Layout
    focus: Point
    tiles: list[CodedTile]

    def serialize(self) -> bytes:
        head = _to_json(serial=self.serial, layout=asdict(self.layout), focus=self.focus)
        return head + b"\n" + _pack(self.tiles)

    @classmethod
    def parse(cls, data: bytes) -> Self:
        head, _, body = data.partition(b"\n")
        with _fields(head) as fields:
            tile_frame = cls(int(fields["serial"]), _layout(fields["layout"]), _point(fields["focus"]), _unpack(body))
        _numbers([tile.number for tile in tile_frame.tiles], tile_frame.layout.tile_count)
        return tile_frame


class Subscription(NamedTuple):
    """The server's subscription to the tiles that are watched now. It lapses unless it is repeated."""

    layout: Layout | None = None
    """The one that the numbers refer to. None while nobody watches."""
    tiles: frozenset[int] = frozenset()
    keyframes: frozenset[int] = frozenset()
    everything: bool = False
    """Observers are behind by a delay, so nobody knows yet what they will look at."""

    def serialize(self) -> bytes:
        layout = self.layout and asdict(self.layout)
        return _to_json(layout=layout, tiles=[*self.tiles], keyframes=[*self.keyframes], everything=self.everything)

    @classmethod
    def parse(cls, data: bytes) -> Self:
        with _fields(data) as fields:
            layout = _layout(fields["layout"]) if fields["layout"] else None
            count = layout.tile_count if layout else 0
            tiles = _numbers(fields["tiles"], count)
            keyframes = _numbers(fields["keyframes"], count)
            return cls(layout, tiles, keyframes, bool(fields["everything"]))


class ViewportRequest(NamedTuple):
    """An observer's request for the tiles of a viewport."""

    viewport: Viewport
    lead: Point = (0.0, 0.0)
    """How far the viewport will have moved before an answer can come."""
    missing: frozenset[int] = frozenset()
    """Tiles that cannot be decoded until their next keyframe."""

    def serialize(self) -> bytes:
        return _to_json(**self.viewport._asdict(), lead=self.lead, missing=[*self.missing])

    @classmethod
    def parse(cls, data: bytes) -> Self:
        with _fields(data) as fields:
            viewport = Viewport(*(_finite(fields[name]) for name in Viewport._fields))
            return cls(viewport, _point(fields.get("lead", (0, 0))), _numbers(fields.get("missing", []), MAX_TILES))


class Announcement(NamedTuple):
    """The server's announcement of the layout, the focus and the groups. It is sent first, and again at each change."""

    layout: Layout
    focus: Point
    groups: StreamAddress | None = None
    """That of tile 0, and each tile has the group so many further on. With None, tiles come in client frames."""

    def serialize(self) -> bytes:
        groups = self.groups and [str(self.groups.group), self.groups.port, str(self.groups.source)]
        return _to_json(layout=asdict(self.layout), focus=self.focus, groups=groups)

    @classmethod
    def parse(cls, data: bytes) -> Self:
        with _fields(data) as fields:
            groups = _groups(*fields["groups"]) if fields["groups"] else None
            return cls(_layout(fields["layout"]), _point(fields["focus"]), groups)


class ClientFrame(NamedTuple):
    """One observer's share of a frame: its tiles, and perhaps the overview."""

    timestamp: int
    tiles: list[CodedTile]

    def serialize(self) -> bytes:
        return self.timestamp.to_bytes(4) + _pack(self.tiles)

    @classmethod
    def parse(cls, data: bytes) -> Self:
        if len(data) < 4:
            raise SideChannelError("the frame is cut short")
        return cls(int.from_bytes(data[:4]), _unpack(data[4:]))


def _pack(tiles: Iterable[CodedTile]) -> bytes:
    return b"".join(_ENTRY.pack(tile.number, tile.keyframe, len(tile.data)) + tile.data for tile in tiles)


def _unpack(data: bytes) -> list[CodedTile]:
    tiles: list[CodedTile] = []
    end = 0
    while end + _ENTRY.size <= len(data) and len(tiles) <= MAX_TILES:
        number, keyframe, length = _ENTRY.unpack_from(data, end)
        start, end = end + _ENTRY.size, end + _ENTRY.size + length
        tiles.append(CodedTile(number, data[start:end], keyframe))
    if end != len(data):
        raise SideChannelError("the tiles are cut short, or too many")
    return tiles


def _to_json(**fields: object) -> bytes:
    return json.dumps({"version": VERSION, **fields}, separators=(",", ":")).encode()


@contextmanager
def _fields(data: bytes) -> Iterator[Any]:
    """Whatever is missing or of the wrong type within becomes a SideChannelError."""
    if len(data) > _MAX_JSON_BYTES:
        raise SideChannelError(f"the message is over {_MAX_JSON_BYTES} bytes")
    try:
        fields = json.loads(data)
        if fields["version"] != VERSION:
            raise SideChannelError(f"only version {VERSION} of the tile messages is understood")
        yield fields
    except ValueError as error:
        raise SideChannelError(str(error)) from None
    except (LookupError, TypeError, OverflowError, RecursionError, GovemError) as error:
        raise SideChannelError(f"the message is malformed ({type(error).__name__})") from None


def _layout(fields: Any) -> Layout:
    overview, *sizes = ((int(width), int(height)) for width, height in (fields["overview"], *fields["tile_sizes"]))
    return Layout(overview, tuple(sizes), fields["mode"])


def _groups(group: Any, port: Any, source: Any) -> StreamAddress:
    first, sender = ip_address(group), ip_address(source)
    if not (first.is_multicast and (first + MAX_TILES).is_multicast and first.version == sender.version):
        raise SideChannelError("the groups are no multicast addresses that their source can send to")
    if type(port) is not int or not 0 < port < 2**16:
        raise SideChannelError("there is no such port")
    return StreamAddress(first, port, source=sender)


def _finite(value: Any) -> float:
    if not math.isfinite(value):
        raise SideChannelError("a number is not finite")
    return float(value)


def _point(pair: Any) -> Point:
    x, y = pair
    return _finite(x), _finite(y)


def _numbers(values: Any, count: int) -> frozenset[int]:
    if not all(type(value) is int and 0 <= value < count for value in values):
        raise SideChannelError("there is no such tile")
    return frozenset(values)
