"""The keep-alive by which our client opens a NAT, and tells the server which session the port belongs to."""

from multicast.rtp.packet import HEADER_SIZE, SSRC_FIELD, pack_header

_UNASSIGNED_PAYLOAD_TYPE = 20


def keepalive(ssrc: int) -> bytes:
    """An RTP packet of an unknown payload type (RFC 6263 section 4.6), with the SSRC that the server sends under."""
    return pack_header(_UNASSIGNED_PAYLOAD_TYPE, 0, 0, ssrc)


def keepalive_ssrc(datagram: bytes) -> int | None:
    if len(datagram) != HEADER_SIZE:
        return None
    ssrc = int.from_bytes(datagram[SSRC_FIELD])
    return ssrc if datagram == keepalive(ssrc) else None
