"""As much of an H.263 picture header (section 5.1) as SDP and a joining receiver need."""

from dataclasses import dataclass

_PICTURE_START_CODE = 0b100000
_EXTENDED_PTYPE = 0b111
_CUSTOM_FORMAT = 0b110
_SQUARE_PAR, _EXTENDED_PAR = 0b0001, 0b1111
_OPPTYPE_ANNEXES = "DEFIJKNRST"
_MIN_HEADER_BYTES, _MAX_HEADER_BYTES = 6, 16


@dataclass(frozen=True, kw_only=True)
class PictureHeader:
    """The fields of an H.263 picture header that we use."""

    intra: bool
    extended: bool = False
    """It has PLUSPTYPE, and so is H.263+."""
    annexes: str = ""
    square_pixels: bool = False
    clock: tuple[int, int] | None = None
    """A custom picture clock of 1,800,000 / (divisor x factor) Hz."""


class _Bits:
    """A bit reader."""

    def __init__(self, data: bytes) -> None:
        self._value = int.from_bytes(data[:_MAX_HEADER_BYTES].ljust(_MAX_HEADER_BYTES, b"\0"))
        self._left = 8 * _MAX_HEADER_BYTES

    def read(self, count: int) -> int:
        self._left -= count
        return self._value >> self._left & (1 << count) - 1


def parse_header(picture: bytes) -> PictureHeader | None:
    """Return None if the data does not begin with a picture header."""
    bits = _Bits(picture)
    if len(picture) < _MIN_HEADER_BYTES or bits.read(22) != _PICTURE_START_CODE:
        return None
    bits.read(8 + 5)  # TR, and PTYPE up to the source format
    if bits.read(3) != _EXTENDED_PTYPE:
        return PictureHeader(intra=not bits.read(1))
    if not bits.read(3):  # UFEP: an INTRA picture always repeats OPPTYPE
        return PictureHeader(intra=False, extended=True)
    source_format, custom_clock = bits.read(3), bits.read(1)
    annexes = "".join(annex for annex in _OPPTYPE_ANNEXES if bits.read(1))
    bits.read(4)
    picture_type = bits.read(9) >> 6  # MPPTYPE
    if bits.read(1):  # CPM, then PSBI
        bits.read(2)
    aspect = bits.read(23) >> 19 if source_format == _CUSTOM_FORMAT else None  # CPFMT
    if aspect == _EXTENDED_PAR:
        bits.read(16)
    factor, divisor = 1000 + bits.read(1), bits.read(7)  # CPCFC
    return PictureHeader(
        intra=picture_type == 0,
        extended=True,
        annexes=annexes,
        square_pixels=aspect == _SQUARE_PAR,
        clock=(divisor, factor) if custom_clock else None,
    )
