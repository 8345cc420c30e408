"""RTP packets (RFC 3550 section 5.1)."""

import struct
from dataclasses import dataclass
from typing import Self

VERSION = 2
CLOCK_RATE = 90_000
"""Timestamp units in a second, for all video (RFC 3551 section 5)."""
MAX_PACKET_SIZE = 1200
"""Bytes of UDP payload. It leaves room for the tunnels of a mobile network within IPv6's smallest MTU."""

_HEADER = struct.Struct("!BBHII")
HEADER_SIZE = _HEADER.size
SEQUENCE_FIELD, SSRC_FIELD = slice(2, 4), slice(8, 12)
_PADDING, _EXTENSION, _CSRC_COUNT = 0x20, 0x10, 0x0F


class PacketError(ValueError):
    """A datagram that is not what it claims to be."""


@dataclass(frozen=True, kw_only=True, slots=True)
class RtpPacket:
    """An RTP packet: its fixed header's fields and its payload."""

    payload_type: int
    sequence: int
    timestamp: int
    ssrc: int
    marker: bool = False
    payload: bytes = b""

    def serialize(self) -> bytes:
        return pack_header(self.payload_type, self.sequence, self.timestamp, self.ssrc, self.marker) + self.payload

    @classmethod
    def parse(cls, datagram: bytes) -> Self:
        """Contributing sources, the header extension and padding are passed over."""
        if len(datagram) < HEADER_SIZE:
            raise PacketError("the RTP header is cut short")
        flags, kind, sequence, timestamp, ssrc = _HEADER.unpack_from(datagram)
        if flags >> 6 != VERSION:
            raise PacketError(f"RTP version {flags >> 6}")
        start = HEADER_SIZE + 4 * (flags & _CSRC_COUNT)
        if flags & _EXTENSION:
            start += 4 + 4 * int.from_bytes(datagram[start + 2 : start + 4])
        end = len(datagram) - (datagram[-1] if flags & _PADDING else 0)
        if start > end:
            raise PacketError("the RTP header and padding are longer than the packet")
        return cls(
            payload_type=kind & 0x7F,
            sequence=sequence,
            timestamp=timestamp,
            ssrc=ssrc,
            marker=bool(kind & 0x80),
            payload=datagram[start:end],
        )


def pack_header(
    payload_type: int, sequence: int, timestamp: int, ssrc: int, marker: bool = False, extension: bytes = b""
) -> bytes:
    """The sequence number may be one that has not been wrapped. `extension` is a whole header extension."""
    flags = VERSION << 6 | _EXTENSION if extension else VERSION << 6
    return _HEADER.pack(flags, marker << 7 | payload_type, sequence % 2**16, timestamp, ssrc) + extension


def unwrap(value: int, near: int, bits: int) -> int:
    """Return the number closest to `near` whose low `bits` are `value`: a counter that does not wrap."""
    half = 1 << bits - 1
    return near + (value - near + half) % (2 * half) - half
