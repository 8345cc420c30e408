"""One RTP stream: packetised, paced and given FEC once for all sessions, and logged as a GOP cache. Free of I/O.

Invariant: the log holds consecutive packets that have left, back to the latest keyframe if that fits its limit.
"""

import math
from collections import deque
from dataclasses import dataclass
from itertools import islice
from typing import Protocol

from multicast.fec.encoder import FecEncoder
from multicast.fec.parity import MAX_MEDIA_PAYLOAD, Parity, SourceRecord
from multicast.rtp.packet import MAX_PACKET_SIZE, pack_header
from multicast.sdp.description import MediaDescription
from multicast.sender.pacer import Pacer

SLICE_SIZE = 1100
"""A good `EncoderSettings.packet_size`: a slice can overshoot it by a macroblock and still fit one packet."""

_MAX_PAYLOAD = min(MAX_MEDIA_PAYLOAD, MAX_PACKET_SIZE - 44)
"""A packet must fit when it is sent again: as FEC, or by WebRTC with header extensions, RTX and SRTP's tag."""
_KEPT_KEYFRAMES = 16
_LOG_SECONDS = 5.0
_LOG_BYTES = 8_000_000
_LOG_PACKETS = 20_000


@dataclass(slots=True, kw_only=True)
class LoggedPacket:
    """A packet in a stream's log. Each session adds its own SSRC and sequence number."""

    index: int
    time: float
    timestamp: int
    payload: bytes
    opens_sample: bool
    opens_keyframe: bool
    marker: bool
    bytes_so_far: int
    """Of payload, with its own."""
    queued_at: float
    sent_at: float = 0.0
    is_disposable: bool = False
    """No picture refers to the one that it is part of."""

    @property
    def record(self) -> SourceRecord:
        return SourceRecord(self.marker, self.timestamp, self.payload)

    def datagram(self, payload_type: int, sequence: int, ssrc: int) -> bytes:
        return pack_header(payload_type, sequence, self.timestamp, ssrc, self.marker) + self.payload


class Subscriber(Protocol):
    """A session or a fan-out batch, which the stream tells of new packets and parity."""

    def send_due(self, now: float) -> None: ...

    def send_parity(self, parity: Parity, now: float) -> None: ...


class RtpStream:
    """One track's packetiser, pacer, FEC encoder and packet log.

    Call `poll` after `send`, and again at each `deadline`. All times are seconds on one steady clock.

    `origin` is the RTP timestamp of that clock's zero. The renditions of a channel share it.
    """

    def __init__(self, media: MediaDescription, origin: int, pacer: Pacer[LoggedPacket] | None = None) -> None:
        self.media = media
        self.pacer = pacer or Pacer(media.bitrate)
        self.fec = FecEncoder()
        self.subscribers: dict[Subscriber, None] = {}
        self.keyframe: LoggedPacket | None = None
        """The first packet of the latest one."""
        self.keyframes: deque[LoggedPacket] = deque(maxlen=_KEPT_KEYFRAMES)
        """The first packets of the latest few, with those that still wait in the pacer."""
        self.keyframe_wanted = False
        self.is_reordered = media.sequence_parameters.reorder_depth > 0
        """It has B-frames, as its parameter sets say or its times have shown."""
        self.latency = 0.0
        """From the capture of the latest sample to its coming here, which includes the encoder's lookahead."""
        self.samples = self.packets = self.bytes = 0
        self._format = media.payload_format()
        self._origin = origin
        self._log: list[LoggedPacket] = []
        self._unsent: list[LoggedPacket] = []
        self._latest_time = -math.inf

    @property
    def deadline(self) -> float:
        return min(self.pacer.deadline, self.fec.deadline)

    @property
    def measured_bitrate(self) -> float:
        """Over the log, or 0 while that is shorter than a second."""
        seconds = self._log[-1].queued_at - self._log[0].queued_at if self._log else 0.0
        return 8 * (self._log[-1].bytes_so_far - self._log[0].bytes_so_far) / seconds if seconds >= 1 else 0.0

    def timestamp(self, time: float) -> int:
        return (self._origin + round(time * self.media.clock_rate)) % 2**32

    def send(self, data: bytes, time: float, keyframe: bool, now: float) -> None:
        """Queue a sample. Pictures come in decoding order, so `time` may go back."""
        payloads, packets = self._format.packetize(data, _MAX_PAYLOAD), []
        is_disposable = not keyframe and self._format.is_disposable(payloads)
        for place, payload in enumerate(payloads):
            packet = LoggedPacket(
                index=self.packets,
                time=time,
                timestamp=self.timestamp(time),
                payload=payload,
                opens_sample=place == 0,
                opens_keyframe=place == 0 and keyframe,
                marker=place == len(payloads) - 1,
                bytes_so_far=self.bytes + len(payload),
                queued_at=now,
                is_disposable=is_disposable,
            )
            packets.append(packet)
            self.packets += 1
            self.bytes += len(payload)
        self.samples += 1
        self.is_reordered |= time < self._latest_time and not keyframe
        self._latest_time = time
        self.latency = now - time
        if keyframe:
            self.keyframes += packets[:1]
        self._unsent += packets
        self.pacer.push(packets, now)

    def poll(self, now: float) -> None:
        if packets := self.pacer.pop(now):
            for packet in packets:
                packet.sent_at = now
                self.fec.add(packet.index, packet.record, packet.queued_at, now)
                if packet.opens_keyframe:
                    self.keyframe, self.keyframe_wanted = packet, False
            self._log += packets
            del self._unsent[: len(packets)]
            self.notify_subscribers(now)
            self._trim(now)
        for parity in self.fec.poll(now):
            for subscriber in self.subscribers:
                subscriber.send_parity(parity, now)

    def subscribe(self, subscriber: Subscriber) -> None:
        self.subscribers[subscriber] = None

    def unsubscribe(self, subscriber: Subscriber) -> None:
        self.subscribers.pop(subscriber, None)

    def notify_subscribers(self, now: float) -> None:
        """Call it now and then for those who lag, in case the stream pauses."""
        for subscriber in tuple(self.subscribers):
            subscriber.send_due(now)

    @property
    def end(self) -> int:
        """The index of the next packet to leave."""
        return self._log[-1].index + 1 if self._log else 0

    def since(self, index: int) -> list[LoggedPacket]:
        return self._log[max(0, index - self._log[0].index) :] if self._log else []

    def first_from(self, index: int) -> LoggedPacket | None:
        """The packet at this index, or the oldest if that has left the log."""
        return self.find(max(index, self._log[0].index)) if self._log else None

    def find(self, index: int) -> LoggedPacket | None:
        return self._log[index - self._log[0].index] if self._log and self._log[0].index <= index < self.end else None

    def peek(self, index: int) -> LoggedPacket | None:
        """Like `find`, for a session with a pacer of its own, which need not wait for ours."""
        place = index - (self.packets - len(self._unsent))
        if place >= 0:
            return self._unsent[place] if index < self.packets else None
        return self._log[place] if -place <= len(self._log) else None

    def last_of_sample(self, first: LoggedPacket) -> LoggedPacket:
        last = first
        while not last.marker and (following := self.peek(last.index + 1)):
            last = following
        return last

    def sample_bytes(self, first: LoggedPacket) -> int:
        """The payload of the whole sample that this packet opens."""
        return self.last_of_sample(first).bytes_so_far - first.bytes_so_far + len(first.payload)

    def _trim(self, now: float) -> None:
        count = 0
        for packet in islice(self._log, len(self._log) - 1):
            too_much = self.bytes - packet.bytes_so_far > _LOG_BYTES or len(self._log) - count > _LOG_PACKETS
            if not too_much and (packet is self.keyframe or now - packet.sent_at < _LOG_SECONDS):
                break
            if packet is self.keyframe:
                self.keyframe = None
            count += 1
        del self._log[:count]
