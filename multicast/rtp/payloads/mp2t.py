"""An MPEG-2 transport stream in RTP (RFC 2250 section 2)."""

from collections.abc import Iterable

from multicast.rtp.payloads.base import PayloadFormat

_PACKET_SIZE = 188


class TransportStreamFormat(PayloadFormat):
    """The payload format of MPEG-TS."""

    kind = "multiplex"
    bitstream = "mpegts"
    encodings = ("MP2T",)

    def packetize(self, picture: bytes, limit: int) -> list[bytes]:
        size = limit - limit % _PACKET_SIZE
        return [picture[at : at + size] for at in range(0, len(picture), size)]

    def depacketize(self, payloads: Iterable[bytes | None]) -> bytes:
        return b"".join(filter(None, payloads))
