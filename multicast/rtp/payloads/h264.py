"""H.264 in RTP (RFC 6184), in the non-interleaved mode: single NAL units, STAP-A and FU-A."""

from base64 import b64decode, b64encode
from collections.abc import Iterable, Iterator, Mapping

from grencoder import EncoderSettings
from multicast.rtp.payloads.base import VideoFormat, fragment, gather

_SLICE, _IDR_SLICE, _SPS, _PPS, _DELIMITER, _FILLER, _STAP_A, _FU_A = 1, 5, 7, 8, 9, 12, 24, 28
_TYPE, _NRI = 0x1F, 0x60
_FU_START, _FU_END = 0x80, 0x40
_START_CODE = b"\0\0\0\1"
_MAX_PARAMETER_BYTES = 4096
"""They go into SDP, and into the 16-bit lengths of MP4. Real ones take a few dozen bytes."""


class H264Format(VideoFormat):
    """The payload format of H.264."""

    bitstream = "h264"
    encodings = ("H264",)

    def __init__(self, parameters: Mapping[str, str]) -> None:
        mode = parameters.get("packetization-mode", "0")
        if mode not in ("0", "1"):
            raise ValueError(f"packetization-mode={mode:.40} is not supported, only 0 and 1 are")
        try:
            # Some senders leave out base64's padding, and surplus padding does no harm.
            units = [b64decode(text + "==") for text in parameters.get("sprop-parameter-sets", "").split(",")]
        except ValueError:
            raise ValueError("sprop-parameter-sets is not base64") from None
        self.parameter_sets = [unit for unit in units if unit]

    @staticmethod
    def describe(settings: EncoderSettings, keyframe: bytes) -> tuple[str, dict[str, str]]:
        return "H264", H264Format.parameters_of(keyframe)

    @staticmethod
    def parameters_of(keyframe: bytes) -> dict[str, str]:
        sets = [unit for unit in split_units(keyframe) if unit[0] & _TYPE in (_SPS, _PPS)]
        if not sets or sets[0][0] & _TYPE != _SPS:
            raise ValueError("the keyframe carries no sequence parameter set")
        if sum(map(len, sets)) > _MAX_PARAMETER_BYTES:
            raise ValueError(f"the keyframe's parameter sets are over {_MAX_PARAMETER_BYTES} bytes")
        return {
            "packetization-mode": "1",
            "profile-level-id": sets[0][1:4].hex(),
            "sprop-parameter-sets": ",".join(b64encode(unit).decode() for unit in sets),
        }

    def packetize(self, picture: bytes, limit: int) -> list[bytes]:
        # The marker bit does a delimiter's job, and a delimiter before a long slice would cost a packet.
        # Filler only takes room, and would follow the last slice.
        units = [unit for unit in split_units(picture) if unit[0] & _TYPE not in (_DELIMITER, _FILLER)]
        # Android's Media3 takes a picture for a keyframe only if its last packet is an IDR slice, and no aggregate.
        alone = [[units.pop()]] if units and units[-1][0] & _TYPE == _IDR_SLICE else []
        payloads = []
        for group in (*gather(units, limit - 1, overhead=2), *alone):
            if len(group) > 1:
                payloads.append(_aggregate(group))
            else:
                payloads += group if len(group[0]) <= limit else _fragmentation_units(group[0], limit)
        return payloads

    def depacketize(self, payloads: Iterable[bytes | None]) -> bytes:
        return _join_units(_whole_units(payloads))

    def has_start(self, picture: bytes) -> bool:
        return any(_is_first_slice(unit) for unit in split_units(picture))

    def opens_keyframe(self, payload: bytes) -> bool:
        return any(unit[0] & _TYPE == _SPS for unit in _whole_units([payload]))

    def is_disposable(self, payloads: list[bytes]) -> bool:
        """A packet's NRI is the highest nal_ref_idc in it (sections 5.7 and 5.8)."""
        return not any(payload[0] & _NRI for payload in payloads)

    def as_entry_point(self, picture: bytes) -> bytes | None:
        units = split_units(picture)
        if not any(unit[0] & _TYPE == _IDR_SLICE and _is_first_slice(unit) for unit in units):
            return None
        if _has_parameter_sets(units):
            return picture
        units = self.parameter_sets + [unit for unit in units if unit[0] & _TYPE != _DELIMITER]
        return _join_units(units) if _has_parameter_sets(units) else None


def split_units(picture: bytes) -> list[bytes]:
    """The NAL units of an Annex B byte stream, less those of RTP's own types, which would pass for packets.

    None ends in a zero byte, so such bytes are the next start code's.
    """
    units = (piece.rstrip(b"\0") for piece in picture.split(_START_CODE[1:]))
    return [unit for unit in units if unit and 0 < unit[0] & _TYPE < _STAP_A]


def sequence_and_picture_sets(units: list[bytes]) -> tuple[list[bytes], list[bytes]]:
    return [unit for unit in units if unit[0] & _TYPE == _SPS], [unit for unit in units if unit[0] & _TYPE == _PPS]


def length_prefixed(picture: bytes) -> bytes:
    """As MP4 holds it (ISO/IEC 14496-15), with the parameter sets left to the sample entry."""
    units = (unit for unit in split_units(picture) if unit[0] & _TYPE not in (_SPS, _PPS, _DELIMITER, _FILLER))
    return b"".join(len(unit).to_bytes(4) + unit for unit in units)


def _join_units(units: Iterable[bytes]) -> bytes:
    return b"".join(_START_CODE + unit for unit in units)


def _has_parameter_sets(units: list[bytes]) -> bool:
    return all(sequence_and_picture_sets(units))


def _is_first_slice(unit: bytes) -> bool:
    """A slice opens with first_mb_in_slice, and the Exp-Golomb code of 0 is a single 1."""
    return unit[0] & _TYPE in (_SLICE, _IDR_SLICE) and unit[1:2] >= b"\x80"


def _aggregate(units: list[bytes]) -> bytes:
    """Section 5.7.1."""
    header = max(unit[0] & _NRI for unit in units) | _STAP_A
    return bytes([header]) + b"".join(len(unit).to_bytes(2) + unit for unit in units)


def _fragmentation_units(unit: bytes, limit: int) -> list[bytes]:
    """Section 5.8."""
    pieces = fragment(unit[1:], limit - 2)
    flags = [_FU_START, *[0] * (len(pieces) - 2), _FU_END]
    indicator, kind = unit[0] & ~_TYPE | _FU_A, unit[0] & _TYPE
    return [bytes([indicator, flag | kind]) + piece for flag, piece in zip(flags, pieces, strict=True)]


def _whole_units(payloads: Iterable[bytes | None]) -> Iterator[bytes]:
    """A unit that lost a fragment is left out (section 5.8)."""
    partial = bytearray()
    for payload in payloads:
        kind = payload[0] & _TYPE if payload else 0
        if payload and kind == _FU_A and len(payload) >= 2:
            if payload[1] & _FU_START:
                partial = bytearray([payload[0] & ~_TYPE | payload[1] & _TYPE])
            if partial:
                partial += payload[2:]
                if payload[1] & _FU_END:
                    yield bytes(partial)
                    partial.clear()
            continue
        partial.clear()
        if payload and kind == _STAP_A:
            yield from _aggregated_units(payload)
        elif payload and 0 < kind < _STAP_A:
            yield payload


def _aggregated_units(payload: bytes) -> Iterator[bytes]:
    at = 1
    while (size := int.from_bytes(payload[at : at + 2])) and at + 2 + size <= len(payload):
        yield payload[at + 2 : at + 2 + size]
        at += 2 + size
