"""What a WebRTC session has sent, and what became of it: loss detection from transport-wide feedback and from NACK.

Feedback names every lost packet, retransmissions and the stream's very first packets too, so it is what we repair by.
It is sent only once, so NACKs, which are repeated, make up for feedback that is lost.
"""

from collections import deque
from dataclasses import dataclass
from enum import Enum, auto

from multicast.congestion.capacity_estimator import DeliveryReport
from multicast.rtp.packet import unwrap
from multicast.rtp.transport_feedback import TransportFeedback
from multicast.webrtc.answer import NegotiatedTrack

_MAX_AGE = 6.0
_MAX_REORDER_WINDOW = 0.15


class Fate(Enum):
    """What a sender knows of a media packet."""

    IN_FLIGHT = auto()
    UNKNOWN = auto()
    """The feedback on it was lost."""
    LOST = auto()
    DELIVERED = auto()


@dataclass(slots=True, eq=False)
class MediaPacket:
    """An RTP packet of one session, kept for retransmission."""

    track: NegotiatedTrack
    sequence: int
    timestamp: int
    marker: bool
    payload: bytes
    first_sent_at: float
    sent_at: float
    extension: bytes = b""
    """The elements of its header extension that stay the same each time."""
    fate: Fate = Fate.IN_FLIGHT
    is_suspect: bool = False
    """It has been missed before, so no news of it is bad news."""


@dataclass(slots=True, eq=False)
class _Transmission:
    """A datagram with a transport-wide sequence number. Padding has no `media`."""

    media: MediaPacket | None
    size: int
    bytes_so_far: int
    idle_count: int
    sent_at: float
    is_missing: bool = False


class SendHistory:
    """One session's recent packets. Those to send again gather in `lost`."""

    def __init__(self) -> None:
        self.next_sequence = 0
        """Transport-wide."""
        self.idle_count = 0
        self.lost: deque[MediaPacket] = deque()
        self._video: dict[int, MediaPacket] = {}
        self._first_picture: list[MediaPacket] = []
        self._transmissions: dict[int, _Transmission] = {}
        self._missing: deque[tuple[int, _Transmission]] = deque()
        self._reorder_window = 0.0
        self._reported_until = 0
        self._bytes = 0
        self._reported_bytes = 0
        self._newest_sent_at = 0.0
        self._lost_packets = 0
        self._lost_bytes = 0
        self._loss_runs = 0
        self._last_lost = -2

    @property
    def bytes_in_flight(self) -> int:
        return self._bytes - self._reported_bytes

    @property
    def has_delivered_picture(self) -> bool:
        first = self._first_picture
        return bool(first) and first[-1].marker and all(packet.fate is Fate.DELIVERED for packet in first)

    def add_video(self, packet: MediaPacket) -> None:
        if not self._first_picture or not self._first_picture[-1].marker:
            self._first_picture.append(packet)
        self._video[packet.sequence % 2**16] = packet

    def add_transmission(self, media: MediaPacket | None, size: int, now: float) -> None:
        self._bytes += size
        self._transmissions[self.next_sequence] = _Transmission(media, size, self._bytes, self.idle_count, now)
        self.next_sequence += 1

    def take_feedback(self, feedback: TransportFeedback) -> DeliveryReport | None:
        """None if it tells of no new arrival."""
        first = unwrap(feedback.base_sequence, self.next_sequence, 16)
        if first >= self.next_sequence:
            return None
        if first > self._reported_until:
            self._note_lost_feedback(range(self._reported_until, first))
        newest, newest_arrival, min_transit = None, 0.0, float("inf")
        for sequence, arrival in enumerate(feedback.arrivals, first):
            if (transmission := self._transmissions.get(sequence)) is None:
                continue
            if arrival is not None:
                self._note_delivery(sequence, transmission)
                min_transit = min(min_transit, arrival - transmission.sent_at)
                if sequence >= self._reported_until:
                    newest, newest_arrival = transmission, arrival
                    self._reported_until = sequence + 1
            elif not transmission.is_missing:
                transmission.is_missing = True
                self._missing.append((sequence, transmission))
        if newest is None:
            return None
        self._reported_bytes = newest.bytes_so_far
        self._newest_sent_at = newest.sent_at
        self._declare_losses()
        counts = self._reported_until, newest.bytes_so_far, self._lost_packets, self._lost_bytes, self._loss_runs
        return DeliveryReport(newest.sent_at, newest_arrival, min_transit, *counts, newest.idle_count)

    def take_nack(self, sequences: tuple[int, ...], overdue_before: float, *, is_only_source: bool) -> None:
        """A packet last sent before `overdue_before` would have been heard of by now, if there is any feedback."""
        for sequence in sequences:
            if (packet := self._video.get(sequence)) is None:
                continue
            is_news = packet.fate is Fate.UNKNOWN or (is_only_source and not packet.is_suspect)
            packet.is_suspect = True
            if is_news or packet.sent_at < overdue_before:
                self._queue_retransmission(packet)

    def forget_old(self, now: float) -> None:
        oldest = now - _MAX_AGE
        while self._video and self._video[key := next(iter(self._video))].first_sent_at < oldest:
            del self._video[key]
        while self._transmissions and self._transmissions[key := next(iter(self._transmissions))].sent_at < oldest:
            del self._transmissions[key]

    def _note_delivery(self, sequence: int, transmission: _Transmission) -> None:
        del self._transmissions[sequence]
        if transmission.media:
            transmission.media.fate = Fate.DELIVERED
        if transmission.is_missing:  # This link reorders, so from now on we wait longer, as RACK does (RFC 8985).
            overtaken_by = self._newest_sent_at - transmission.sent_at
            self._reorder_window = min(max(self._reorder_window, 1.25 * overtaken_by), _MAX_REORDER_WINDOW)

    def _note_lost_feedback(self, sequences: range) -> None:
        """A receiver cannot NACK what came before its first packet, so that is suspect too."""
        for sequence in sequences:
            transmission = self._transmissions.pop(sequence, None)
            if transmission is None or (packet := transmission.media) is None:
                continue
            if packet.fate is Fate.IN_FLIGHT and packet.sent_at == transmission.sent_at:
                packet.fate = Fate.UNKNOWN
                if packet.is_suspect or sequences.start == 0:
                    self._queue_retransmission(packet)

    def _declare_losses(self) -> None:
        while self._missing and self._missing[0][1].sent_at <= self._newest_sent_at - self._reorder_window:
            sequence, transmission = self._missing.popleft()
            if sequence not in self._transmissions:
                continue
            self._lost_packets += 1
            self._lost_bytes += transmission.size
            self._loss_runs += sequence != self._last_lost + 1
            self._last_lost = sequence
            if (packet := transmission.media) and packet.sent_at == transmission.sent_at:
                self._queue_retransmission(packet)

    def _queue_retransmission(self, packet: MediaPacket) -> None:
        if packet.fate not in (Fate.IN_FLIGHT, Fate.UNKNOWN):
            return
        if packet.extension and packet is self._first_picture[0]:
            self._queue_all_video()
        else:
            self._mark_lost(packet)

    def _queue_all_video(self) -> None:
        """The first packet explains all dependency descriptors. Chromium reports what comes before it, and drops it."""
        for transmission in self._transmissions.values():
            transmission.media = None
        self.lost.clear()
        for packet in self._video.values():
            self._mark_lost(packet)

    def _mark_lost(self, packet: MediaPacket) -> None:
        packet.fate = Fate.LOST
        packet.is_suspect = True
        self.lost.append(packet)
