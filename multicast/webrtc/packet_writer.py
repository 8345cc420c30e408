"""Puts a session's own RTP headers on the channel's payloads: its numbers, header extensions and RTX (RFC 4588)."""

import random
from dataclasses import dataclass

from multicast.rtp import rtcp
from multicast.rtp.packet import pack_header
from multicast.sender.stream import LoggedPacket
from multicast.sender.transport import Write
from multicast.webrtc.answer import NegotiatedTrack, Negotiation
from multicast.webrtc.header_extensions import block, dependency_descriptor, element, playout_delay
from multicast.webrtc.send_history import Fate, MediaPacket, SendHistory

LOWER_OVERHEAD = 38
"""Bytes of IPv4, UDP and SRTP's tag."""
OVERHEAD = LOWER_OVERHEAD + 28
"""With the RTP header and its extensions."""
_MAX_PADDING_AGE = 0.5


@dataclass(slots=True)
class _Source:
    """The counters of one SSRC."""

    next_sequence: int
    packets: int = 0
    octets: int = 0


class PacketWriter:
    """The writer of one session's RTP. Each method returns the bytes that the packet takes of the link."""

    def __init__(self, negotiation: Negotiation, history: SendHistory, write: Write, rng: random.Random) -> None:
        self._negotiation = negotiation
        self._history = history
        self._write = write
        tracks = [track for track in (negotiation.video, negotiation.audio) if track]
        # Far from the wrap, so that SRTP's rollover counters agree even if the first packets are lost.
        self._sources = {track.ssrc: _Source(rng.randrange(2**10, 2**15)) for track in tracks}
        self._rtx_sequence = rng.randrange(2**10, 2**15)
        self._playout_delay = b""
        self._frame_number = 0
        self._is_independent = False
        self._padding: MediaPacket | None = None

    @property
    def can_pad(self) -> bool:
        return self._padding is not None

    def set_playout_delay(self, seconds: float) -> None:
        self._playout_delay = element(self._negotiation.video.playout_delay_id, playout_delay(seconds))

    def send_video(self, logged: LoggedPacket, timestamp: int, now: float, *, is_entry_point: bool) -> int:
        """`is_entry_point` is for the first packet of a keyframe from which the player is to decode anew."""
        track = self._negotiation.video
        if logged.opens_sample:
            self._frame_number += 1
            self._is_independent = is_entry_point
        packet = self._new_packet(track, timestamp, logged.marker, logged.payload, now)
        descriptor = dependency_descriptor(
            self._frame_number, is_first=logged.opens_sample, is_last=logged.marker, is_independent=self._is_independent
        )
        packet.extension = element(track.dependency_descriptor_id, descriptor)
        self._history.add_video(packet)
        padding = self._padding
        if padding is None or len(packet.payload) >= len(padding.payload) or now > padding.sent_at + _MAX_PADDING_AGE:
            self._padding = padding if is_entry_point else packet
        return self._transmit(packet, packet, now)

    def send_audio(self, track: NegotiatedTrack, timestamp: int, payload: bytes, now: float) -> int:
        packet = self._new_packet(track, timestamp, False, payload, now)
        return self._transmit(packet, packet, now)

    def retransmit(self, packet: MediaPacket, now: float) -> int:
        packet.fate = Fate.IN_FLIGHT
        packet.sent_at = now
        return self._transmit(packet, packet, now, is_repeat=True)

    def pad(self, now: float) -> int:
        """Padding is a recent large packet again, which a receiver reports and drops."""
        assert self._padding is not None
        return self._transmit(self._padding, None, now, is_repeat=True)

    def sender_report(self, track: NegotiatedTrack, unix_time: float, timestamp: int) -> bytes:
        source = self._sources[track.ssrc]
        report = rtcp.SenderReport(
            ssrc=track.ssrc,
            ntp_timestamp=rtcp.ntp_timestamp(unix_time),
            rtp_timestamp=timestamp,
            packet_count=source.packets % 2**32,
            octet_count=source.octets % 2**32,
        )
        return rtcp.serialize_compound([report, rtcp.SourceDescription(ssrc=track.ssrc, cname=self._negotiation.cname)])

    def _new_packet(
        self, track: NegotiatedTrack, timestamp: int, marker: bool, payload: bytes, now: float
    ) -> MediaPacket:
        source = self._sources[track.ssrc]
        source.next_sequence += 1
        source.packets += 1
        source.octets += len(payload)
        return MediaPacket(track, source.next_sequence - 1, timestamp, marker, payload, now, now)

    def _transmit(self, packet: MediaPacket, media: MediaPacket | None, now: float, is_repeat: bool = False) -> int:
        track = packet.track
        elements = packet.extension + self._playout_delay if track is self._negotiation.video else b""
        extension = block(elements + element(track.transport_cc_id, (self._history.next_sequence % 2**16).to_bytes(2)))
        if is_repeat and track.rtx_payload_type is not None:
            self._rtx_sequence += 1
            payload_type, sequence, ssrc = track.rtx_payload_type, self._rtx_sequence, track.rtx_ssrc
            payload = (packet.sequence % 2**16).to_bytes(2) + packet.payload
        else:
            payload_type, sequence, ssrc = track.codec.payload_type, packet.sequence, track.ssrc
            payload = packet.payload
        datagram = pack_header(payload_type, sequence, packet.timestamp, ssrc, packet.marker, extension) + payload
        size = len(datagram) + LOWER_OVERHEAD
        if track.transport_cc_id:
            self._history.add_transmission(media, size, now)
        self._write(datagram)
        return size
