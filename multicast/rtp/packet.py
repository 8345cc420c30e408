"""RTP packets (RFC 3550 section 5.1)."""

import struct
from dataclasses import dataclass
from typing import Self

VERSION = 2
CLOCK_RATE = 90_000
"""Timestamp units in a second, for all video (RFC 3551 section 5)."""
MAX_PACKET_SIZE = 1200
"""Bytes of UDP payload. It leaves room for the tunnels of a mobile network within IPv6's smallest MTU."""

HEADER = struct.Struct("!BBHII")
HEADER_SIZE = HEADER.size


class PacketError(ValueError):
    """A datagram is not what it claims to be."""


@dataclass(frozen=True, kw_only=True, slots=True)
class RtpPacket:
    payload_type: int
    sequence: int
    timestamp: int
    ssrc: int
    marker: bool = False
    payload: bytes = b""

    def serialize(self) -> bytes:
        kind = self.marker << 7 | self.payload_type
        return HEADER.pack(VERSION << 6, kind, self.sequence, self.timestamp, self.ssrc) + self.payload

    @classmethod
    def parse(cls, datagram: bytes) -> Self:
        """Contributing sources, the header extension and padding are passed over."""
        if len(datagram) < HEADER_SIZE:
            raise PacketError("the RTP header is cut short")
        flags, kind, sequence, timestamp, ssrc = HEADER.unpack_from(datagram)
        if flags >> 6 != VERSION:
            raise PacketError(f"RTP version {flags >> 6}")
        start = HEADER_SIZE + 4 * (flags & 0x0F)
        if flags & 0x10:
            start += 4 + 4 * int.from_bytes(datagram[start + 2 : start + 4])
        end = len(datagram) - (datagram[-1] if flags & 0x20 else 0)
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


def unwrap(value: int, near: int, bits: int) -> int:
    """Return the number closest to `near` whose low `bits` are `value`: a counter that does not wrap."""
    half = 1 << bits - 1
    return near + (value - near + half) % (2 * half) - half
