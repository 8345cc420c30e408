"""Packets of sources that a receiver does not follow (RFC 3550 appendix A.1). Free of I/O."""

from collections import deque

from multicast.rtp.packet import RtpPacket, unwrap

Arrival = tuple[RtpPacket, float]

_MAX_PACKETS = 256
_NEIGHBORHOOD = 16
_KEPT_SECONDS = 4.0


class Probation:
    """The recent packets of sources on probation."""

    def __init__(self) -> None:
        self._arrivals: deque[Arrival] = deque(maxlen=_MAX_PACKETS)

    def add(self, packet: RtpPacket, now: float) -> None:
        self._arrivals.append((packet, now))

    def release(self) -> list[Arrival]:
        """Once the latest packet's source has sent two neighbours, return what it has sent, and forget all others."""
        latest, now = self._arrivals[-1]
        same_source = [
            (packet, at) for packet, at in self._arrivals if packet.ssrc == latest.ssrc and now - at < _KEPT_SECONDS
        ]
        same_source = [(packet, at) for packet, at in same_source if _distance(packet, latest) < _MAX_PACKETS]
        if not any(0 < _distance(packet, latest) <= _NEIGHBORHOOD for packet, _ in same_source):
            return []
        self._arrivals.clear()
        return same_source


def _distance(packet: RtpPacket, other: RtpPacket) -> int:
    return abs(unwrap(packet.sequence, other.sequence, 16) - other.sequence)
