"""RTCP packets: RFC 3550 section 6, feedback from RFC 4585, and the group's size from RFC 5760."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import ClassVar, NamedTuple, Self, get_args

from multicast.rtp import transport_feedback
from multicast.rtp.packet import VERSION, PacketError, unwrap
from multicast.rtp.transport_feedback import TransportFeedback

_HEADER = struct.Struct("!BBH")
_SENDER_INFO = struct.Struct("!IQIII")
_BLOCK = struct.Struct("!6I")
_SUMMARY = struct.Struct("!IIQBBHI")
_CNAME = 1
_GENERIC_NACK, _PLI, _FIR = 1, 1, 4
_GROUP_SUB_REPORT = 12
_MAX_FEEDBACKS = 2
_MAX_NACKED = 256
_MAX_DATAGRAM = 1500
_SECONDS_FROM_1900_TO_1970 = 2_208_988_800


@dataclass(frozen=True, kw_only=True)
class SenderReport:
    """A sender report (SR, section 6.4.1). It ties RTP timestamps to the wall clock."""

    TYPE: ClassVar[int] = 200
    ssrc: int
    ntp_timestamp: int
    rtp_timestamp: int
    packet_count: int
    octet_count: int

    def time_of(self, timestamp: int, clock_rate: int) -> float:
        """The Unix time, by the sender's clock, of an RTP timestamp."""
        return unix_time(self.ntp_timestamp) + unwrap(timestamp - self.rtp_timestamp, 0, 32) / clock_rate

    def serialize(self) -> bytes:
        return _with_header(self.TYPE, 0, _SENDER_INFO.pack(*vars(self).values()))

    @classmethod
    def parse(cls, count: int, body: bytes) -> Self:
        ssrc, ntp, rtp, packets, octets = _SENDER_INFO.unpack_from(body)
        return cls(ssrc=ssrc, ntp_timestamp=ntp, rtp_timestamp=rtp, packet_count=packets, octet_count=octets)


@dataclass(frozen=True, kw_only=True)
class SourceDescription:
    """A source description (SDES, section 6.5), with the CNAME of its first source."""

    TYPE: ClassVar[int] = 202
    ssrc: int
    cname: str

    def serialize(self) -> bytes:
        name = self.cname.encode()
        return _with_header(self.TYPE, 1, struct.pack("!IBB", self.ssrc, _CNAME, len(name)) + name + b"\0")

    @classmethod
    def parse(cls, count: int, body: bytes) -> Self:
        (ssrc,) = struct.unpack_from("!I", body)
        items, at = {}, 4
        while at < len(body) and body[at]:
            kind, length = struct.unpack_from("BB", body, at)
            (items[kind],) = struct.unpack_from(f"{length}s", body, at + 2)
            at += 2 + length
        return cls(ssrc=ssrc, cname=items.get(_CNAME, b"").decode(errors="replace"))


@dataclass(frozen=True, kw_only=True)
class Bye:
    """A BYE packet (section 6.6)."""

    TYPE: ClassVar[int] = 203
    ssrcs: tuple[int, ...]

    def serialize(self) -> bytes:
        return _with_header(self.TYPE, len(self.ssrcs), struct.pack(f"!{len(self.ssrcs)}I", *self.ssrcs))

    @classmethod
    def parse(cls, count: int, body: bytes) -> Self:
        return cls(ssrcs=struct.unpack_from(f"!{count}I", body))


class ReportBlock(NamedTuple):
    """A reception report block (section 6.4.1)."""

    ssrc: int
    fraction_lost: int
    cumulative_lost: int
    highest_sequence: int
    jitter: int
    last_report: int
    delay_since_report: int

    def round_trip(self, arrival: int) -> float | None:
        """In seconds, from the NTP time of the block's arrival (section 6.4.1). Rounding can make it negative."""
        ticks = unwrap(middle_bits(arrival) - self.last_report - self.delay_since_report, 0, 32)
        return max(0, ticks) / 2**16 if self.last_report and ticks > -(2**10) else None


@dataclass(frozen=True, kw_only=True)
class ReceiverReport:
    """A receiver report (RR, section 6.4.2)."""

    TYPE: ClassVar[int] = 201
    ssrc: int
    blocks: tuple[ReportBlock, ...] = ()

    def serialize(self) -> bytes:
        blocks = (_BLOCK.pack(ssrc, fraction << 24 | lost, *rest) for ssrc, fraction, lost, *rest in self.blocks)
        return _with_header(self.TYPE, len(self.blocks), self.ssrc.to_bytes(4) + b"".join(blocks))

    @classmethod
    def parse(cls, count: int, body: bytes) -> Self:
        fields = (_BLOCK.unpack_from(body, 4 + n * _BLOCK.size) for n in range(count))
        blocks = tuple(ReportBlock(ssrc, lost >> 24, lost & 0xFFFFFF, *rest) for ssrc, lost, *rest in fields)
        return cls(ssrc=struct.unpack_from("!I", body)[0], blocks=blocks)


@dataclass(frozen=True, kw_only=True)
class Nack:
    """A generic NACK (RFC 4585 section 6.2.1)."""

    TYPE: ClassVar[int] = 205
    ssrc: int
    media_ssrc: int
    sequences: tuple[int, ...]

    def serialize(self) -> bytes:
        entries: list[list[int]] = []
        for sequence in self.sequences:
            if entries and 0 < (step := (sequence - entries[-1][0]) % 2**16) <= 16:
                entries[-1][1] |= 1 << step - 1
            else:
                entries.append([sequence, 0])
        body = struct.pack("!II", self.ssrc, self.media_ssrc) + b"".join(
            struct.pack("!HH", *entry) for entry in entries
        )
        return _with_header(self.TYPE, _GENERIC_NACK, body)

    @classmethod
    def parse(cls, count: int, body: bytes) -> Self | None:
        ssrc, media_ssrc = struct.unpack_from("!II", body)
        entries = struct.iter_unpack("!HH", body[8:])
        named = ((first + n) % 2**16 for first, mask in entries for n in range(17) if (mask << 1 | 1) >> n & 1)
        sequences = tuple(islice(named, _MAX_NACKED))
        return cls(ssrc=ssrc, media_ssrc=media_ssrc, sequences=sequences) if count == _GENERIC_NACK else None


@dataclass(frozen=True, kw_only=True)
class Pli:
    """A picture loss indication (PLI, RFC 4585 section 6.3.1). A FIR (RFC 5104 section 4.3.1) is read as one."""

    TYPE: ClassVar[int] = 206
    ssrc: int
    media_ssrc: int

    def serialize(self) -> bytes:
        return _with_header(self.TYPE, _PLI, struct.pack("!II", self.ssrc, self.media_ssrc))

    @classmethod
    def parse(cls, count: int, body: bytes) -> Self | None:
        ssrc, media_ssrc = struct.unpack_from("!I4xI" if count == _FIR else "!II", body)
        return cls(ssrc=ssrc, media_ssrc=media_ssrc) if count in (_PLI, _FIR) else None


@dataclass(frozen=True, kw_only=True)
class ReceiverSummary:
    """A receiver summary (RSI, RFC 5760 sections 7.1.1 and 7.1.12), for those who cannot count each other."""

    TYPE: ClassVar[int] = 209
    ssrc: int
    ntp_timestamp: int
    average_size: int
    receivers: int

    def serialize(self) -> bytes:
        sub_report = _GROUP_SUB_REPORT, 2, self.average_size, self.receivers
        return _with_header(self.TYPE, 0, _SUMMARY.pack(self.ssrc, self.ssrc, self.ntp_timestamp, *sub_report))

    @classmethod
    def parse(cls, count: int, body: bytes) -> Self | None:
        ssrc, _, ntp, kind, _, size, receivers = _SUMMARY.unpack_from(body)
        found = cls(ssrc=ssrc, ntp_timestamp=ntp, average_size=size, receivers=receivers)
        return found if kind == _GROUP_SUB_REPORT else None


RtcpPacket = SenderReport | ReceiverReport | SourceDescription | Bye | Nack | Pli | ReceiverSummary
_CLASSES = {kind.TYPE: kind for kind in get_args(RtcpPacket)}


def serialize_compound(packets: list[RtcpPacket]) -> bytes:
    return b"".join(packet.serialize() for packet in packets)


def serialize_transport_feedback(feedback: TransportFeedback) -> bytes:
    return _with_header(Nack.TYPE, transport_feedback.FORMAT, feedback.body())


def parse_compound(datagram: bytes) -> list[RtcpPacket | TransportFeedback]:
    """Packets of other types are passed over, as section 6.1 asks."""
    if len(datagram) > _MAX_DATAGRAM:
        raise PacketError("an RTCP packet is too long")
    try:
        parts = list(_split(datagram))
        if sum((kind, count) == (Nack.TYPE, transport_feedback.FORMAT) for kind, count, _ in parts) > _MAX_FEEDBACKS:
            raise PacketError("an RTCP packet has too many transport feedback messages")
        packets = [_parse(kind, count, body) for kind, count, body in parts]
        return [packet for packet in packets if packet is not None]
    except struct.error:
        raise PacketError("an RTCP packet is cut short") from None


def ntp_timestamp(unix_time: float) -> int:
    """Seconds since 1900 in 32.32 fixed point (section 4). It wraps in 2036."""
    return (round(unix_time * 2**32) + (_SECONDS_FROM_1900_TO_1970 << 32)) % 2**64


def unix_time(ntp: int) -> float:
    return (ntp - (_SECONDS_FROM_1900_TO_1970 << 32)) % 2**64 / 2**32


def middle_bits(ntp: int) -> int:
    return ntp >> 16 & 0xFFFFFFFF


def _parse(kind: int, count: int, body: bytes) -> RtcpPacket | TransportFeedback | None:
    if kind == Nack.TYPE and count == transport_feedback.FORMAT:
        return TransportFeedback.parse(body)
    return _CLASSES[kind].parse(count, body) if kind in _CLASSES else None


def _split(datagram: bytes) -> Iterator[tuple[int, int, bytes]]:
    at = 0
    while at < len(datagram):
        flags, kind, words = _HEADER.unpack_from(datagram, at)
        if flags >> 6 != VERSION:
            raise PacketError(f"RTCP version {flags >> 6}")
        (body,) = struct.unpack_from(f"{4 * words}s", datagram, at + _HEADER.size)
        yield kind, flags & 0x1F, body
        at += _HEADER.size + len(body)


def _with_header(kind: int, count: int, body: bytes) -> bytes:
    body += bytes(-len(body) % 4)
    return _HEADER.pack(VERSION << 6 | count, kind, len(body) // 4) + body
