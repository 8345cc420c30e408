"""Tiles in RTP (RFC 6184): a packetiser and a reorder buffer. Each tile has its own SSRC and group. Free of I/O.

This is a second, much smaller RTP path beside `multicast.sender` and `multicast.receiver`. Those keep one lasting
session for each stream, with RTCP, pacing, FEC, retransmission (RTX), probation and a playout clock. Tiles are up to
1,024 streams that are joined and left at every pan, where probation would cost a tile its first packets and RTCP would
need a timer for each. They have no clock of their own, since the overview's picture says when they are due, and no
repair, since the overview shows in place of a lost one. The two paths share `RtpPacket` and the payload format.

Invariant: a tile's sequence numbers are consecutive only while its pictures are, so that a receiver sees every gap.
"""

import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import groupby

from grencoder.zoom import CodedTile, Layout
from multicast.rtp.packet import CLOCK_RATE, HEADER_SIZE, MAX_PACKET_SIZE, PacketError, RtpPacket, unwrap
from multicast.rtp.payloads.h264 import H264Format

_PAYLOAD_TYPE = 96
_FORMAT = H264Format({})
_MAX_HELD_PACKETS = 2048
"""Packets of one tile."""
_MAX_LATENESS_TICKS = CLOCK_RATE // 20
"""A picture that is still not whole so long after its time is taken for lost."""


def _first_ssrc(layout: Layout) -> int:
    """Packets of an earlier layout may still be on their way."""
    return zlib.crc32(repr(layout).encode()) & 0xFFFF0000


def is_after(timestamp: int, other: int) -> bool:
    return unwrap(timestamp - other, 0, 32) > 0


class TilePacketizer:
    """The RTP packetiser of all tiles of a layout, with a sequence number for each."""

    def __init__(self, layout: Layout) -> None:
        self._first_ssrc = _first_ssrc(layout)
        self._sequences: Counter[int] = Counter()
        self._serials: dict[int, int] = {}

    def packets(self, tile: CodedTile, serial: int, timestamp: int) -> Iterator[bytes]:
        """`serial` is that of the tile's `TileFrame`."""
        if self._serials.get(tile.number) != serial - 1:
            self._sequences[tile.number] += 1  # The gap that shows a picture was left out.
        self._serials[tile.number] = serial
        payloads = _FORMAT.packetize(tile.data, MAX_PACKET_SIZE - HEADER_SIZE)
        for place, payload in enumerate(payloads, 1):
            self._sequences[tile.number] += 1
            yield RtpPacket(
                payload_type=_PAYLOAD_TYPE,
                sequence=self._sequences[tile.number] % 2**16,
                timestamp=timestamp,
                ssrc=self._first_ssrc + tile.number,
                marker=place == len(payloads),
                payload=payload,
            ).serialize()


class TileDepacketizer:
    """The RTP depacketiser of all tiles of a layout.

    It takes packets in any order, and gives out only pictures that can be decoded.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._first_ssrc = _first_ssrc(layout)
        self._streams: dict[int, _ReorderBuffer] = {}

    def receive(self, datagram: bytes) -> None:
        with suppress(PacketError):
            packet = RtpPacket.parse(datagram)
            if 0 <= (number := packet.ssrc - self._first_ssrc) < len(self._layout.tiles):
                if number not in self._streams:
                    self._streams[number] = _ReorderBuffer(number, self._layout.mode == "instant", packet.sequence)
                self._streams[number].add(packet)

    def take(self, until: int) -> list[tuple[int, CodedTile]]:
        """The pictures up to this timestamp, each with its own."""
        return [picture for stream in self._streams.values() if stream.held for picture in stream.take(until)]

    def broken(self, until: int) -> set[int]:
        """The tiles that only a keyframe can help, and that have none waiting."""
        return {number for number, stream in self._streams.items() if stream.is_broken(until)}


class _ReorderBuffer:
    """The reorder buffer of one tile's RTP stream."""

    def __init__(self, number: int, is_instant: bool, sequence: int) -> None:
        self.held: dict[int, RtpPacket] = {}
        self._number = number
        self._is_instant = is_instant
        self._latest = sequence
        self._next: int | None = None

    def add(self, packet: RtpPacket) -> None:
        self._latest = unwrap(packet.sequence, self._latest, 16)
        self.held[self._latest] = packet
        if len(self.held) > _MAX_HELD_PACKETS:
            del self.held[next(iter(self.held))]

    def take(self, until: int) -> Iterator[tuple[int, CodedTile]]:
        due = sorted(index for index, packet in self.held.items() if not is_after(packet.timestamp, until))
        taken = None
        for timestamp, indices in groupby(due, lambda index: self.held[index].timestamp):
            if tile := self._assemble(list(indices)):
                taken = timestamp
                yield timestamp, tile
        # What is not whole may yet become so, unless a later picture has gone ahead or a second has passed.
        past = until - CLOCK_RATE if taken is None else taken
        self.held = {index: packet for index, packet in self.held.items() if is_after(packet.timestamp, past)}

    def is_broken(self, until: int) -> bool:
        deadline = until - _MAX_LATENESS_TICKS
        if self._is_instant or not any(is_after(deadline, packet.timestamp) for packet in self.held.values()):
            return False
        coming = (packet for packet in self.held.values() if is_after(packet.timestamp, deadline))
        return not any(_FORMAT.opens_keyframe(packet.payload) for packet in coming)

    def _assemble(self, indices: list[int]) -> CodedTile | None:
        if indices[-1] - indices[0] >= len(indices) or not self.held[indices[-1]].marker:
            return None
        data = _FORMAT.depacketize(self.held[index].payload for index in indices)
        keyframe = _FORMAT.has_start(data) if self._is_instant else _FORMAT.as_entry_point(data) is not None
        if not keyframe and indices[0] != self._next:
            return None
        self._next = indices[-1] + 1
        return CodedTile(self._number, data, keyframe)
