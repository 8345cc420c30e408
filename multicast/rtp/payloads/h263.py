"""H.263 and H.263+ in RTP (RFC 4629)."""

import re
from collections.abc import Iterable

from grencoder import EncoderSettings
from multicast.rtp.payloads.base import VideoFormat, fragment, gather
from multicast.rtp.payloads.h263_header import PictureHeader, parse_header

_BEFORE_START_CODE = re.compile(rb"(?=\x00\x00[\x80-\xff])")
_ZEROS = b"\0\0"
_HEADER_SIZE = 2
# Section 5.1: P stands for the two zero bytes of a start code, and V announces a byte of redundancy coding.
_P, _V = 0x0400, 0x0200

_SIZE_NAMES = {(128, 96): "SQCIF", (176, 144): "QCIF", (352, 288): "CIF", (704, 576): "CIF4", (1408, 1152): "CIF16"}
_ANNEXES_WITH_A_PARAMETER = "FIJKT"
_QCIF, _CIF = 176 * 144, 352 * 288
_LEVELS = (  # H.263 table X.2: level, luma samples in a picture and in a second, bits in a second
    (10, _QCIF, _QCIF * 15, 64_000),
    (45, _QCIF, _QCIF * 15, 128_000),
    (20, _CIF, _CIF * 15, 128_000),
    (30, _CIF, _CIF * 30, 384_000),
    (40, _CIF, _CIF * 30, 2_048_000),
    (50, _CIF, _CIF * 50, 4_096_000),
    (70, 720 * 576, 720 * 576 * 50, 16_384_000),
)


class H263Format(VideoFormat):
    """The payload format of H.263 and H.263+."""

    bitstream = "h263"
    encodings = ("H263-1998", "H263-2000")

    @staticmethod
    def describe(settings: EncoderSettings, keyframe: bytes) -> tuple[str, dict[str, str]]:
        header = parse_header(keyframe)
        if header is None:
            raise ValueError("the keyframe does not begin with an H.263 picture header")
        # Handsets look for a profile and level, which only H263-2000 has. No profile has our mix of annexes.
        if not header.extended and (level := _baseline_level(settings)):
            return "H263-2000", {"profile": "0", "level": str(level)}
        annexes = {annex: "1" for annex in _ANNEXES_WITH_A_PARAMETER if annex in header.annexes}
        return "H263-1998", _size_parameters(settings, header) | annexes

    def packetize(self, picture: bytes, limit: int) -> list[bytes]:
        """Section 6: whole segments share a packet, and only one that is too long has follow-on packets."""
        room = limit - _HEADER_SIZE
        payloads = []
        for segments in gather(filter(None, _BEFORE_START_CODE.split(picture)), room + len(_ZEROS)):
            data = b"".join(segments)
            at_start_code = _BEFORE_START_CODE.match(data) is not None
            first, *rest = fragment(data[len(_ZEROS) :] if at_start_code else data, room)
            payloads.append((_P if at_start_code else 0).to_bytes(_HEADER_SIZE) + first)
            payloads += [bytes(_HEADER_SIZE) + piece for piece in rest]
        return payloads

    def depacketize(self, payloads: Iterable[bytes | None]) -> bytes:
        picture = bytearray()
        in_step = False
        for payload in payloads:
            if payload is None or len(payload) < _HEADER_SIZE:
                in_step = False
                continue
            header = int.from_bytes(payload[:_HEADER_SIZE])
            extra_picture_header = header >> 3 & 0x3F
            data = payload[_HEADER_SIZE + bool(header & _V) + extra_picture_header :]
            if header & _P:
                data = _ZEROS + data
            elif not in_step:
                # Section 6.2: after a loss, a follow-on packet is of use from its first start code.
                code = _BEFORE_START_CODE.search(data)
                if code is None:
                    continue
                data = data[code.start() :]
            picture += data
            in_step = True
        # Slices mean nothing without their picture's header.
        return bytes(picture) if self.has_start(bytes(picture)) else b""

    def has_start(self, picture: bytes) -> bool:
        return parse_header(picture) is not None

    def as_entry_point(self, picture: bytes) -> bytes | None:
        header = parse_header(picture)
        return picture if header and header.intra else None


def _baseline_level(settings: EncoderSettings) -> int | None:
    """A fixed quantiser promises no bitrate, so it fits no level."""
    samples, bitrate = settings.width * settings.height, settings.target_bitrate
    for level, max_samples, max_sample_rate, max_bitrate in _LEVELS:
        if bitrate and samples <= max_samples and samples * settings.fps <= max_sample_rate and bitrate <= max_bitrate:
            return level
    return None


def _size_parameters(settings: EncoderSettings, header: PictureHeader) -> dict[str, str]:
    """Section 8.1.1. An MPI is the least interval between pictures, in ticks of the picture clock."""
    name = _SIZE_NAMES.get((settings.width, settings.height), "CUSTOM")
    mpi = max(1, 30 // settings.fps)
    parameters = {name: f"{settings.width},{settings.height},{mpi}" if name == "CUSTOM" else str(mpi)}
    if header.square_pixels:
        parameters["PAR"] = "1:1"
    if header.clock:
        divisor, factor = header.clock
        custom_mpi = max(1, 1_800_000 // (divisor * factor * settings.fps))
        mpis = [custom_mpi if size == name else 0 for size in (*_SIZE_NAMES.values(), "CUSTOM")]
        parameters["CPCF"] = ",".join(map(str, (divisor, factor, *mpis)))
    return parameters
