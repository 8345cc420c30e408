"""Sessions that are up to date with a stream get each packet together, with no work in Python for each. Free of I/O.

Invariant: every member has been sent all from its joining up to `last`, and nothing after it.
"""

from typing import NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from multicast.fec.parity import Parity
from multicast.rtp.packet import HEADER, HEADER_SIZE, VERSION
from multicast.sender.stream import Packet, Stream
from multicast.sender.transport import Carrier, RtpTransport, WriteMany

MAX_MEMBERS = 250
"""So that a newcomer costs the same in an audience of any size, and the datagrams stay in the processor's cache."""
CROWD = 200
"""From here on, packets wait for as long as the carrier asks."""

_SEQUENCE, _SSRC = slice(2, 4), slice(8, 12)  # RFC 3550 section 5.1


class Member(Protocol):
    ssrc: int
    offset: int
    """From a packet's index to its sequence number."""
    wire: RtpTransport

    def send_parity(self, parity: Parity, now: float) -> None: ...


class _Score(NamedTuple):
    offsets: NDArray[np.uint16]
    ssrcs: NDArray[np.uint8]
    write: WriteMany


class Chorus:
    """It follows the stream for as long as it has members."""

    def __init__(self, stream: Stream, carrier: Carrier, last: Packet) -> None:
        self.last = last
        self._stream, self._carrier = stream, carrier
        self._members: dict[Member, None] = {}
        self._score: _Score | None = None
        stream.followers[self] = None

    @classmethod
    def join(cls, member: Member, stream: Stream, carrier: Carrier, last: Packet) -> Self:
        """`last` is the stream's newest packet, which the member has been sent."""
        others = (one for one in stream.followers if isinstance(one, cls) and one._carrier is carrier)
        chorus = next((one for one in others if len(one._members) < MAX_MEMBERS), None) or cls(stream, carrier, last)
        chorus._send(stream.since(chorus.last.index + 1))
        chorus._members[member], chorus._score, stream.followers[chorus] = None, None, None
        return chorus

    def leave(self, member: Member) -> None:
        del self._members[member]
        self._score = None
        if not self._members:
            del self._stream.followers[self]

    def advance(self, now: float) -> None:
        packets = self._stream.since(self.last.index + 1)
        if packets and (len(self._members) < CROWD or now - packets[0].sent_at >= self._carrier.patience):
            self._send(packets)

    def send_parity(self, parity: Parity, now: float) -> None:
        for member in self._members:
            member.send_parity(parity, now)

    def _send(self, packets: list[Packet]) -> None:
        if packets and self._members:
            self.last = packets[-1]  # First, as a member whose wire is full leaves during the write.
            score = self._score = self._score or self._prepare()
            score.write([self._datagrams(packet, score) for packet in packets])

    def _prepare(self) -> _Score:
        offsets = np.array([member.offset % 2**16 for member in self._members], np.uint16)
        ssrcs = np.array([member.ssrc for member in self._members], ">u4")
        write = self._carrier.prepare([member.wire.route for member in self._members])
        return _Score(offsets, _as_rows(ssrcs), write)

    def _datagrams(self, packet: Packet, score: _Score) -> NDArray[np.uint8]:
        header = HEADER.pack(VERSION << 6, packet.marker << 7 | self._stream.media.payload_type, 0, packet.timestamp, 0)
        rows = np.empty((len(score.offsets), HEADER_SIZE + len(packet.payload)), np.uint8)
        rows[:] = np.frombuffer(header + packet.payload, np.uint8)
        rows[:, _SEQUENCE] = _as_rows((score.offsets + packet.index % 2**16).astype(">u2"))
        rows[:, _SSRC] = score.ssrcs
        return rows


def _as_rows(numbers: NDArray[np.unsignedinteger]) -> NDArray[np.uint8]:
    return numbers.view(np.uint8).reshape(len(numbers), -1)
