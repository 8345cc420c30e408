"""Which packets of a stream's log one RTP session is due, and the sequence numbers that it gives them. Free of I/O.

    STOPPED --seek--> AWAITING_KEYFRAME --a keyframe later than all that was sent--> SENDING
                              ^                                                         |
                              +---- a seek, a stall, or the log has dropped its place --+

Invariants:

- Sequence numbers have no gaps, whatever is skipped.
- Sending stops only between pictures, and starts only at a keyframe.
- While SENDING, all from `_run_start` to `_next_index` was sent, each packet as its index plus `sequence_offset`.
"""

import math
from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

from multicast.rtp.packet import unwrap
from multicast.sender.stream import LoggedPacket, RtpStream

_CATCH_UP_SPEED = 2


class CursorState(Enum):
    """Where a cursor is in the diagram above."""

    STOPPED = auto()
    AWAITING_KEYFRAME = auto()
    SENDING = auto()


class _Run(NamedTuple):
    """Consecutive packets of one stream that a session has been sent."""

    stream: RtpStream
    indices: range
    sequence_offset: int
    byte_offset: int
    """From the stream's count of bytes to the session's."""


class LogCursor:
    """One session's position in a packet log. It decides and counts; its owner writes the packets."""

    def __init__(self, stream: RtpStream, first_sequence: int) -> None:
        self.stream = stream
        self.state = CursorState.STOPPED
        self.is_stalled = False
        """The transport takes no more, so whole pictures are skipped."""
        self.not_before = -math.inf
        """No run starts with a sample that was captured earlier."""
        self.sequence_offset = 0
        self.packets_sent = 0
        self.bytes_sent = 0
        self.last_sent: LoggedPacket | None = None
        self._first_sequence = first_sequence
        self._run_start = 0
        self._byte_offset = 0
        self._next_index = 0
        self._previous_run: _Run | None = None
        self._caught_up_at = -math.inf

    @property
    def next_sequence(self) -> int:
        return (self._first_sequence + self.packets_sent) % 2**16

    @property
    def next_packet(self) -> LoggedPacket | None:
        """None at the live edge."""
        return self.stream.first_from(self._next_index)

    def seek(self, stream: RtpStream, keyframe: LoggedPacket | None) -> None:
        """Go on from a keyframe in this stream's log, or without one, from the next to come."""
        self._previous_run = self._current_run() or self._previous_run
        self.stream = stream
        self.state = CursorState.AWAITING_KEYFRAME
        self._next_index = stream.end if keyframe is None else keyframe.index
        self._caught_up_at = -math.inf

    def catch_up_gradually(self, now: float) -> None:
        """Let the backlog out at twice the pace at which it entered the log, instead of all at once."""
        if packet := self.next_packet:
            self._caught_up_at = now + (now - packet.sent_at) / (_CATCH_UP_SPEED - 1)

    def stop(self) -> None:
        self.state = CursorState.STOPPED

    def is_due(self, packet: LoggedPacket, now: float) -> bool:
        backlog = (_CATCH_UP_SPEED - 1) * (self._caught_up_at - now)
        return backlog <= 0 or packet.sent_at <= now - backlog + 1e-6

    def take_due(self, now: float, *, until_keyframe: bool = False) -> Iterator[LoggedPacket]:
        """Yield the packets to send, each already counted. A stall while one is written holds from the next picture."""
        for packet in self.stream.since(self._next_index):
            if not self.is_due(packet, now) or (until_keyframe and packet.opens_keyframe):
                return
            if self._step_onto(packet):
                yield packet
        self._caught_up_at = -math.inf

    def count_sent_through(self, packet: LoggedPacket) -> None:
        """All up to this packet has been sent on the session's behalf, by a fan-out batch."""
        assert self.last_sent is not None
        self.packets_sent += packet.index - self.last_sent.index
        self.bytes_sent += packet.bytes_so_far - self.last_sent.bytes_so_far
        self.last_sent = packet
        self._next_index = packet.index + 1

    def has_sent(self, first_index: int, count: int = 1) -> bool:
        """Whether these packets were all sent since the last skip."""
        is_sending = self.state is CursorState.SENDING
        return is_sending and self._run_start <= first_index <= self._next_index - count

    def find_sent(self, sequence: int) -> LoggedPacket | None:
        """The packet that was sent with this number, if that was in this run or the last, and the log still has it."""
        return next((packet for packet, _ in self._find(sequence)), None)

    def bytes_sent_through(self, sequence: int) -> int | None:
        """Of payload, in the whole session, if `find_sent` finds the packet."""
        return next((packet.bytes_so_far + run.byte_offset for packet, run in self._find(sequence)), None)

    def _find(self, sequence: int) -> Iterator[tuple[LoggedPacket, _Run]]:
        for run in filter(None, (self._current_run(), self._previous_run)):
            index = unwrap(sequence - run.sequence_offset, run.indices.stop, 16)
            if index in run.indices and (packet := run.stream.find(index)):
                yield packet, run

    def _current_run(self) -> _Run | None:
        if self.state is not CursorState.SENDING:
            return None
        return _Run(self.stream, range(self._run_start, self._next_index), self.sequence_offset, self._byte_offset)

    def _step_onto(self, packet: LoggedPacket) -> bool:
        """Move past the packet, and return whether it is to be sent."""
        has_lost_place = packet.index != self._next_index
        if has_lost_place or (self.is_stalled and packet.opens_sample):
            self.state = CursorState.AWAITING_KEYFRAME
        self._next_index = packet.index + 1
        if self.state is CursorState.AWAITING_KEYFRAME and self._can_resume_at(packet):
            self.state = CursorState.SENDING
            self._run_start = packet.index
            self._byte_offset = self.bytes_sent + len(packet.payload) - packet.bytes_so_far
            self.sequence_offset = self.next_sequence - packet.index
        if self.state is not CursorState.SENDING:
            return False
        self.packets_sent += 1
        self.bytes_sent += len(packet.payload)
        self.last_sent = packet
        return True

    def _can_resume_at(self, packet: LoggedPacket) -> bool:
        is_new = self.last_sent is None or packet.time > self.last_sent.time
        return packet.opens_keyframe and is_new and packet.time >= self.not_before and not self.is_stalled
