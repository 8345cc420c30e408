"""The payload of a repair packet, and the form in which a media packet enters the code."""

import struct
from typing import NamedTuple, Self

from multicast.fec.reed_solomon import MAX_SYMBOLS
from multicast.rtp.packet import HEADER_SIZE, MAX_PACKET_SIZE, PacketError

VERSION = 1
PAYLOAD_TYPE = 125

_HEADER = struct.Struct("!HBBH")
_RECORD = struct.Struct("!HI")
MAX_BODY_SIZE = MAX_PACKET_SIZE - HEADER_SIZE - _HEADER.size
"""For the spans and the symbols."""
MAX_MEDIA_PAYLOAD = (MAX_BODY_SIZE - 1) // 8 * 8 - _RECORD.size
"""A media packet must fit into one repair packet, to be sent again."""


def is_repair(datagram: bytes) -> bool:
    return datagram[1:2] == bytes([PAYLOAD_TYPE])


class Parity(NamedTuple):
    """The payload of a repair packet: some parity symbols of one block."""

    first: int
    """The sequence number of the block's first packet."""
    spans: bytes
    """How many symbols each packet of the block fills."""
    symbol_size: int
    row: int
    """That of the first of `symbols`."""
    symbols: bytes

    def serialize(self, offset: int = 0) -> bytes:
        """`offset` leads from a stream's own count of packets to the sequence numbers of one session."""
        header = _HEADER.pack((self.first + offset) % 2**16, len(self.spans), self.row, self.symbol_size)
        return header + self.spans + self.symbols

    @classmethod
    def parse(cls, payload: bytes) -> Self:
        if not _HEADER.size <= len(payload) <= _HEADER.size + MAX_BODY_SIZE:
            raise PacketError("a repair packet is cut short, or too long")
        first, count, row, size = _HEADER.unpack_from(payload)
        spans, symbols = payload[_HEADER.size : _HEADER.size + count], payload[_HEADER.size + count :]
        if not (count and symbols and size) or size % 8 or len(symbols) % size or 0 in spans:
            raise PacketError("a repair packet's symbols do not match its header")
        if sum(spans) + row + len(symbols) // size > MAX_SYMBOLS:
            raise PacketError("a repair block is too long")
        return cls(first, spans, size, row, symbols)


class SourceRecord(NamedTuple):
    """A media packet as FEC protects it: all that is the same in every session."""

    marker: bool
    timestamp: int
    payload: bytes

    def serialize(self) -> bytes:
        return _RECORD.pack(self.marker << 15 | len(self.payload) & 0x7FFF, self.timestamp) + self.payload

    @classmethod
    def parse(cls, symbols: bytes) -> Self:
        flags, timestamp = _RECORD.unpack_from(symbols)
        return cls(bool(flags >> 15), timestamp, symbols[_RECORD.size : _RECORD.size + (flags & 0x7FFF)])
