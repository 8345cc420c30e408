"""One RTP session's place in a stream's log, and the numbers that it gives the packets. Free of I/O.

It may move to another rendition's log. Invariants:
- Its sequence numbers have no gaps, whatever it skips.
- It stops only between pictures, and starts only at a keyframe.
- The packets from `_first` to `_next` were sent, each with its index plus `offset` as its sequence number.
- While it has nothing to catch up on, skip or wait for, a chorus sends for it, and `_settle` takes the count.
"""

import math
import random

from multicast.fec import parity as repair
from multicast.rtp.packet import HEADER, VERSION, unwrap
from multicast.sender.fanout import Chorus
from multicast.sender.stream import Packet, Stream
from multicast.sender.transport import RtpTransport


class Cursor:
    def __init__(self, stream: Stream, wire: RtpTransport, rng: random.Random) -> None:
        self.stream = self._wanted = stream
        self.wire = wire
        self.is_running = False
        self.offset = self.packets_sent = self.bytes_sent = 0
        # RFC 3550 section 5.1 starts these at random. The odd SSRC next to ours is the repair stream's.
        self.ssrc = rng.getrandbits(31) << 1
        self._first_sequence = rng.getrandbits(16)
        self._repair_sequence = rng.getrandbits(16)
        self._first = self._next = 0
        self._last: Packet | None = None
        self._chorus: Chorus | None = None
        self._skipping, self._stalled = True, False
        self._live_at = -math.inf

    @property
    def sequence(self) -> int:
        """That of the next packet."""
        self._settle()
        return (self._first_sequence + self.packets_sent) % 2**16

    @property
    def wanted(self) -> Stream:
        """It moves there at the next keyframe."""
        return self._wanted

    @wanted.setter
    def wanted(self, stream: Stream) -> None:
        self._wanted = stream
        if stream is not self.stream:
            self._go_alone()

    @property
    def stalled(self) -> bool:
        """While the wire takes no more, whole pictures are skipped."""
        return self._stalled

    @stalled.setter
    def stalled(self, stalled: bool) -> None:
        self._stalled = stalled
        if stalled:
            self._go_alone()

    def start(self, now: float, at: float | None = math.inf) -> None:
        """Begin at the last keyframe captured by `at`, and catch up at twice the pace. With None, await the next."""
        keyframe = None if at is None else self.stream.entry_point(at)
        self._next = self.stream.end if keyframe is None else keyframe.index
        self._live_at = -math.inf if keyframe is None else 2 * now - keyframe.sent_at
        self._skipping = self.is_running = True
        self.stream.followers[self] = None

    def stop(self) -> None:
        self._go_alone()
        self.stream.followers.pop(self, None)
        self.is_running = False

    def advance(self, now: float) -> None:
        if self.is_running and self._chorus is None and self._send_due(now):
            self._join_chorus()

    def send_parity(self, parity: repair.Parity, now: float) -> None:
        if self.wire.repair and self._has_sent(parity.first) and parity.first + len(parity.spans) <= self._next:
            self._repair_sequence = self._repair_sequence + 1 & 0xFFFF
            timestamp = self.stream.timestamp(now)
            header = HEADER.pack(VERSION << 6, repair.PAYLOAD_TYPE, self._repair_sequence, timestamp, self.ssrc | 1)
            self.wire.repair(header + parity.serialize(self.offset))

    def find(self, sequence: int) -> Packet | None:
        """The packet that was sent with this number, if that was since the last skip and the log still has it."""
        self._settle()
        index = unwrap(sequence - self.offset, self._next, 16)
        return self.stream.find(index) if self._has_sent(index) else None

    def _send_due(self, now: float) -> bool:
        """Return whether that was all there is."""
        horizon = now if now >= self._live_at else 2 * now - self._live_at + 1e-6
        for packet in self.stream.since(self._next):
            if packet.sent_at > horizon:
                return False
            if packet.opens_keyframe and self._wanted is not self.stream:
                self._move(now)
                return False
            if packet.index != self._next or (self._stalled and packet.opens_sample):
                self._skipping = True
            self._next = packet.index + 1
            if not self._skipping or self._resume(packet):
                self._send(packet)
        self._live_at = -math.inf
        return True

    def _send(self, packet: Packet) -> None:
        kind, sequence = packet.marker << 7 | self.stream.media.payload_type, packet.index + self.offset & 0xFFFF
        self.wire.rtp(HEADER.pack(VERSION << 6, kind, sequence, packet.timestamp, self.ssrc) + packet.payload)
        self.packets_sent += 1
        self.bytes_sent += len(packet.payload)
        self._last = packet

    def _resume(self, packet: Packet) -> bool:
        if packet.opens_keyframe and not self._stalled and (self._last is None or packet.time > self._last.time):
            self._skipping, self._first, self.offset = False, packet.index, self.sequence - packet.index
        return not self._skipping

    def _move(self, now: float) -> None:
        """The renditions' keyframes coincide, so the other's has either just left or is about to."""
        self.stop()
        self.stream = self._wanted
        self.start(now)
        self._live_at = -math.inf
        self.advance(now)

    def _has_sent(self, index: int) -> bool:
        self._settle()
        return not self._skipping and self._first <= index < self._next

    def _join_chorus(self) -> None:
        if self.wire.carrier and self._last and self._wanted is self.stream and not (self._skipping or self._stalled):
            del self.stream.followers[self]
            self._chorus = Chorus.join(self, self.stream, self.wire.carrier, self._last)

    def _go_alone(self) -> None:
        if self._chorus:
            self._settle()
            self._chorus.leave(self)
            self._chorus, self.stream.followers[self] = None, None

    def _settle(self) -> None:
        if self._chorus and self._last and (last := self._chorus.last) is not self._last:
            self.packets_sent += last.index - self._last.index
            self.bytes_sent += last.bytes_so_far - self._last.bytes_so_far
            self._last, self._next = last, last.index + 1
