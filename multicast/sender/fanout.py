"""The unicast fan-out: sessions at a stream's live edge get each packet together, with no work in Python for each.

Free of I/O. Invariant: every member has been sent all from its joining up to `last_sent`, and nothing after it.
"""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from multicast.fec.parity import Parity
from multicast.rtp.packet import SEQUENCE_FIELD, SSRC_FIELD
from multicast.sender.stream import LoggedPacket, RtpStream
from multicast.sender.transport import BatchTransport, RtpTransport, WriteBatch

MAX_MEMBERS = 250
"""So that a newcomer costs the same in an audience of any size, and the datagrams stay in the processor's cache."""
MIN_MEMBERS_TO_COALESCE = 200
"""From here on, packets wait for as long as the transport asks."""


class BatchedSession(Protocol):
    """A session, as far as a batch must know it to write its packets."""

    ssrc: int
    transport: RtpTransport

    @property
    def sequence_offset(self) -> int:
        """From a packet's index to its sequence number."""

    def send_parity(self, parity: Parity, now: float) -> None: ...


class _Columns(NamedTuple):
    """What differs between the members' datagrams, with a row for each member."""

    sequence_offsets: NDArray[np.uint16]
    ssrcs: NDArray[np.uint8]
    write: WriteBatch


class FanoutBatch:
    """A group of unicast sessions that share a stream and a transport. It subscribes for as long as it has members."""

    def __init__(self, stream: RtpStream, transport: BatchTransport, last_sent: LoggedPacket) -> None:
        self.last_sent = last_sent
        self.transport = transport
        self._stream = stream
        self._members: dict[BatchedSession, None] = {}
        self._columns: _Columns | None = None

    @property
    def has_room(self) -> bool:
        return len(self._members) < MAX_MEMBERS

    def add(self, member: BatchedSession) -> None:
        """The member has been sent all of the stream. So the others first get what is being coalesced for them."""
        self._send(self._pending())
        self._members[member] = None
        self._columns = None
        self._stream.subscribe(self)

    def remove(self, member: BatchedSession) -> None:
        del self._members[member]
        self._columns = None
        if not self._members:
            self._stream.unsubscribe(self)

    def send_due(self, now: float) -> None:
        packets = self._pending()
        coalesces = len(self._members) >= MIN_MEMBERS_TO_COALESCE
        if packets and not (coalesces and now - packets[0].sent_at < self.transport.coalescing_seconds):
            self._send(packets)

    def send_parity(self, parity: Parity, now: float) -> None:
        for member in self._members:
            member.send_parity(parity, now)

    def _pending(self) -> list[LoggedPacket]:
        return self._stream.since(self.last_sent.index + 1)

    def _send(self, packets: list[LoggedPacket]) -> None:
        if not packets or not self._members:
            return
        self.last_sent = packets[-1]  # First, as a member whose transport is full leaves during the write.
        columns = self._columns or self._make_columns()
        self._columns = columns
        columns.write([self._datagrams(packet, columns) for packet in packets])

    def _make_columns(self) -> _Columns:
        offsets = np.array([member.sequence_offset % 2**16 for member in self._members], np.uint16)
        ssrcs = np.array([member.ssrc for member in self._members], ">u4")
        write = self.transport.prepare([member.transport.route for member in self._members])
        return _Columns(offsets, _as_rows(ssrcs), write)

    def _datagrams(self, packet: LoggedPacket, columns: _Columns) -> NDArray[np.uint8]:
        template = packet.datagram(self._stream.media.payload_type, sequence=0, ssrc=0)
        rows = np.empty((len(columns.ssrcs), len(template)), np.uint8)
        rows[:] = np.frombuffer(template, np.uint8)
        sequences = columns.sequence_offsets + packet.index % 2**16
        rows[:, SEQUENCE_FIELD] = _as_rows(sequences.astype(">u2"))
        rows[:, SSRC_FIELD] = columns.ssrcs
        return rows


def batch_with_room(stream: RtpStream, transport: BatchTransport, last_sent: LoggedPacket) -> FanoutBatch:
    """One of the stream's batches on this transport, or else a new one. `last_sent` is the stream's newest packet."""
    for subscriber in stream.subscribers:
        if isinstance(subscriber, FanoutBatch) and subscriber.transport is transport and subscriber.has_room:
            return subscriber
    return FanoutBatch(stream, transport, last_sent)


def _as_rows(numbers: NDArray[np.unsignedinteger]) -> NDArray[np.uint8]:
    return numbers.view(np.uint8).reshape(len(numbers), -1)
