"""The jitter buffer: one source's packets in any order go in, its pictures come out in order and on time.

Invariants:
- Sequence numbers and timestamps are unwrapped on the way in, and nothing after that knows of wrap.
- Every held packet is at or after `_next`. What is missing before a released picture is lost for good.
- `_playout_timestamps` has one entry for each held picture. The next picture in decoding order takes the earliest,
  so pictures that the encoder reordered still leave at an even pace.
"""

import heapq
import itertools
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

from multicast.receiver.playout import PlayoutClock
from multicast.receiver.stats import ReceiverStats
from multicast.rtp.packet import RtpPacket, unwrap

MAX_PACKETS = 30_000
MAX_BYTES = 32_000_000
"""Past either limit, pictures are due at once."""

_MAX_DROPOUT = 3000  # RFC 3550 appendix A.1
_MAX_CLOCK_STEP = 10.0
_TAIL_WAIT = 1.0


class _Held(NamedTuple):
    """A packet in the buffer, with its unwrapped timestamp."""

    packet: RtpPacket
    timestamp: int
    arrival: float


@dataclass(frozen=True, kw_only=True)
class BufferedPicture:
    """A picture's payloads as they leave the jitter buffer."""

    payloads: list[bytes | None]
    """None stands for a gap, before the first packet, between two, or where the marked one should be."""
    media_time: float
    """Seconds after the source's first packet."""
    timestamp: int
    played_at: float


class JitterBuffer:
    """The jitter buffer of one source, which holds each picture for `delay` seconds."""

    def __init__(self, first: RtpPacket, now: float, delay: float, stats: ReceiverStats, clock_rate: int) -> None:
        self._clock_rate = clock_rate
        self.ssrc = first.ssrc
        self.heard_at = now
        self._stats = stats
        self.clock = PlayoutClock(delay, 0.0, now)
        self._first_timestamp = self._timestamp = first.timestamp
        self._highest = first.sequence
        self._next: int | None = None
        self._held: dict[int, _Held] = {}
        self._order: list[int] = []
        self._playout_timestamps: list[int] = []
        self._packets_at: Counter[int] = Counter()
        self._bytes = 0
        self._declared_lost: set[int] = set()

    def __len__(self) -> int:
        return len(self._held)

    def take_over_from(self, other: "JitterBuffer") -> float:
        """Go on with the clock of another rendition, and return the media time at which this one begins."""
        self.clock, self._first_timestamp = other.clock, other._first_timestamp
        self._timestamp = unwrap(self._timestamp, other._timestamp, 32)
        self._next = self._highest  # Parity may yet restore packets from before the switch.
        return self._media_time(self._timestamp)

    @property
    def next_media_time(self) -> float:
        return self._media_time(self._playout_timestamps[0])

    def first_picture(self) -> list[bytes]:
        """The payloads from the earliest packet to a marked one, if all have come."""
        payloads = []
        for sequence in itertools.count(self._order[0]) if self._order else ():
            if sequence not in self._held:
                break
            payloads.append(self._held[sequence].packet.payload)
            if self._held[sequence].packet.marker:
                return payloads
        return []

    def continues(self, packet: RtpPacket, now: float) -> bool:
        """Is the packet of this run of the source? One that restarts may keep its SSRC, but not its counters."""
        step = unwrap(packet.sequence, self._highest, 16) - self._highest
        seconds = (unwrap(packet.timestamp, self._timestamp, 32) - self._timestamp) / self._clock_rate
        on_time = -_MAX_CLOCK_STEP < seconds < now - self.heard_at + _MAX_CLOCK_STEP
        return packet.ssrc == self.ssrc and abs(step) <= _MAX_DROPOUT and on_time

    def push(self, packet: RtpPacket, now: float, *, repaired: bool = False) -> None:
        sequence = unwrap(packet.sequence, self._highest, 16)
        if sequence in self._declared_lost:
            self._declared_lost.remove(sequence)
            self._stats.late += 1
            return
        if sequence in self._held or (self._next is not None and sequence < self._next):
            self._stats.duplicates += 1
            return
        timestamp = unwrap(packet.timestamp, self._timestamp, 32)
        self._stats.packets += 1
        self._stats.payload_bytes += len(packet.payload)
        self._stats.repaired += repaired
        if sequence < self._highest:
            self._stats.reordered += not repaired
        else:
            self._highest, self._timestamp, self.heard_at = sequence, timestamp, now
        self.clock.observe(self._media_time(timestamp), now)
        self._held[sequence] = _Held(packet, timestamp, now)
        self._bytes += len(packet.payload)
        heapq.heappush(self._order, sequence)
        if timestamp not in self._packets_at:
            heapq.heappush(self._playout_timestamps, timestamp)
        self._packets_at[timestamp] += 1

    @property
    def overfull(self) -> bool:
        return len(self._held) > MAX_PACKETS or self._bytes > MAX_BYTES

    def pop(self, now: float, *, early: bool = False) -> BufferedPicture | None:
        """Return the next picture if its time has come, with whatever has arrived of it."""
        if not self._held:
            return None
        due = now if early or self.overfull else self.due()
        if due > now:
            return None
        timestamp = self._held[self._order[0]].timestamp
        payloads: list[bytes | None] = []
        marked = False
        while not marked and self._order and self._held[self._order[0]].timestamp == timestamp:
            if self._declare_lost_before(self._order[0]):
                payloads.append(None)
            packet, _, arrival = self._take()
            payloads.append(packet.payload)
            marked, due = packet.marker, max(due, arrival)
        # RFC 6184 section 5.1: a receiver must not rely on the marker. The next picture's packet ends this one too.
        if not marked and self._next not in self._held:
            payloads.append(None)
        media_time = self._media_time(timestamp)
        return BufferedPicture(payloads=payloads, media_time=media_time, timestamp=timestamp, played_at=due)

    def due(self) -> float:
        """The time of the next picture, in a buffer that is not empty."""
        due = self.clock.due(self.next_media_time)
        still_arriving = len(self._playout_timestamps) == 1 and not self._held[self._highest].packet.marker
        # A paced keyframe may outlast a short buffer. It is better late than torn.
        return max(due, self.heard_at + _TAIL_WAIT) if still_arriving else due

    def _declare_lost_before(self, sequence: int) -> bool:
        missing = range(sequence if self._next is None else self._next, sequence)
        self._stats.lost += len(missing)
        self._declared_lost.update(missing)
        if len(self._declared_lost) > 2 * _MAX_DROPOUT:
            self._declared_lost = {recent for recent in self._declared_lost if recent >= sequence - _MAX_DROPOUT}
        return bool(missing)

    def _take(self) -> _Held:
        sequence = heapq.heappop(self._order)
        held = self._held.pop(sequence)
        self._next = sequence + 1
        self._bytes -= len(held.packet.payload)
        self._packets_at[held.timestamp] -= 1
        if not self._packets_at[held.timestamp]:
            del self._packets_at[held.timestamp]
            heapq.heappop(self._playout_timestamps)
        return held

    def _media_time(self, timestamp: int) -> float:
        return (timestamp - self._first_timestamp) / self._clock_rate
