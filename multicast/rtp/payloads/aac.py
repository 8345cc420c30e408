"""AAC in RTP (RFC 3640), in the high bit-rate mode."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import islice

from grencoder.media.audio import ADTS_HEADER_SIZE, AacConfig
from multicast.rtp.payloads.base import PayloadFormat, fragment

_MODE = {"mode": "AAC-hbr", "sizelength": "13", "indexlength": "3", "indexdeltalength": "3"}
_HEADERS_SIZE = 4
_MAX_FRAMES = 256
"""Under one timestamp. Other senders put several in a packet, but not five seconds of them."""


class AacFormat(PayloadFormat):
    """The payload format of AAC."""

    kind = "audio"
    bitstream = "aac"
    encodings = ("MPEG4-GENERIC",)

    def __init__(self, parameters: Mapping[str, str]) -> None:
        if parameters.get("mode", "").lower() != _MODE["mode"].lower():
            raise ValueError("its sound is not in the mode AAC-hbr")
        self.config = AacConfig.parse(bytes.fromhex(parameters.get("config", "")))

    @staticmethod
    def parameters_of(config: AacConfig) -> dict[str, str]:
        return {"streamtype": "5", "profile-level-id": "1", **_MODE, "config": config.serialize().hex()}

    def packetize(self, picture: bytes, limit: int) -> list[bytes]:
        """One frame. Each fragment states the size of the whole (section 3.2.3.1)."""
        raw = picture[ADTS_HEADER_SIZE:]
        headers = (16).to_bytes(2) + (len(raw) << 3).to_bytes(2)
        return [headers + piece for piece in fragment(raw, limit - _HEADERS_SIZE)] if raw else []

    def depacketize(self, payloads: Iterable[bytes | None]) -> bytes:
        return b"".join(map(self.config.wrap, islice(_access_units(payloads), _MAX_FRAMES)))


def _access_units(payloads: Iterable[bytes | None]) -> Iterator[bytes]:
    data = bytearray()
    for payload in filter(None, payloads):
        end = min(2 + int.from_bytes(payload[:2]) // 8, len(payload))
        data += payload[end:]
        for size in (int.from_bytes(payload[at : at + 2]) >> 3 for at in range(2, end, 2)):
            if not 0 < size <= len(data):
                break
            yield bytes(data[:size])
            del data[:size]
