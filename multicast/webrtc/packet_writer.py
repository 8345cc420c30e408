"""Puts a session's own RTP headers on the channel's payloads: header extensions (RFC 8285) and RTX (RFC 4588)."""

import random
from dataclasses import dataclass

from multicast.rtp import rtcp
from multicast.rtp.packet import pack_header
from multicast.sender.transport import Write
from multicast.webrtc.answer import NegotiatedTrack, Negotiation
from multicast.webrtc.send_history import Fate, MediaPacket, SendHistory

LOWER_OVERHEAD = 38
"""Bytes of IPv4, UDP and SRTP's tag."""
OVERHEAD = LOWER_OVERHEAD + 24
"""With the RTP header and its extensions."""
_ONE_BYTE_PROFILE = b"\xbe\xde"
_MAX_PADDING_AGE = 0.5
_PLAYOUT_DELAY_UNIT = 0.01
_MAX_PLAYOUT_DELAY_UNITS = 1000
"""We set only the least delay. A browser may add to it, for jitter or to wait for the sound."""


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
        self._extensions: dict[int, tuple[bytes, bytes]] = {}
        """By SSRC: what stands before and after the transport-wide sequence number."""
        self._padding: MediaPacket | None = None
        self.set_playout_delay(0.0)

    @property
    def can_pad(self) -> bool:
        return self._padding is not None

    def set_playout_delay(self, seconds: float) -> None:
        for track in (self._negotiation.video, self._negotiation.audio):
            if track:
                self._extensions[track.ssrc] = _extension_template(track, seconds)

    def send(self, track: NegotiatedTrack, timestamp: int, marker: bool, payload: bytes, now: float) -> int:
        source = self._sources[track.ssrc]
        packet = MediaPacket(track, source.next_sequence, timestamp, marker, payload, now)
        source.next_sequence += 1
        source.packets += 1
        source.octets += len(payload)
        if track is self._negotiation.video:
            self._history.add_video(packet)
            padding = self._padding
            if padding is None or len(payload) >= len(padding.payload) or now > padding.sent_at + _MAX_PADDING_AGE:
                self._padding = packet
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

    def _transmit(self, packet: MediaPacket, media: MediaPacket | None, now: float, is_repeat: bool = False) -> int:
        track = packet.track
        before, after = self._extensions[track.ssrc]
        extension = before
        if track.transport_cc_id:
            extension += (self._history.next_sequence % 2**16).to_bytes(2) + after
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


def _extension_template(track: NegotiatedTrack, playout_delay: float) -> tuple[bytes, bytes]:
    """Each element opens with its id and its length less one. Zeros fill the block to whole words."""
    before = after = b""
    if track.playout_delay_id:
        least = max(1, round(playout_delay / _PLAYOUT_DELAY_UNIT))
        before += bytes([track.playout_delay_id << 4 | 2]) + (least << 12 | _MAX_PLAYOUT_DELAY_UNITS).to_bytes(3)
    words = len(before) // 4
    if track.transport_cc_id:
        before += bytes([track.transport_cc_id << 4 | 1])
        after = b"\0"
        words += 1
    return (_ONE_BYTE_PROFILE + words.to_bytes(2) + before if words else b""), after
