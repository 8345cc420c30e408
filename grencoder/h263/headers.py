"""The picture layer (5.1) and the group of blocks (GOB) layer (5.2)."""

from fractions import Fraction

from grencoder.common.bit_writer import BitString
from grencoder.settings import BASELINE_H263_SIZES, EncoderSettings

_STANDARD_CLOCK = Fraction(30_000, 1001)
_ANNEXES = "DIJST"
_MAX_OPPTYPE_SECONDS = 4
"""5.1.4.1 wants the optional part of PLUSPTYPE at least every five seconds."""


class HeaderWriter:
    """The writer of one stream's picture and GOB headers."""

    def __init__(self, settings: EncoderSettings) -> None:
        self._settings = settings
        self._plus = settings.codec == "h263p"
        self._conversion, self._divisor = _custom_clock(Fraction(settings.fps))
        clock = Fraction(1_800_000, self._conversion * self._divisor) if self._plus else _STANDARD_CLOCK
        self._ticks_per_frame = max(clock / settings.fps, Fraction(1))
        self.rows_per_gob = _rows_per_gob(settings.height)

    def at_row(self, row: int, index: int, keyframe: bool, quant: int) -> BitString:
        """Return the header that starts a picture or, further down, a GOB."""
        has_opptype = keyframe or (self._plus and index % int(_MAX_OPPTYPE_SECONDS * self._settings.fps) == 0)
        if row:
            return self._gob_header(row, keyframe, has_opptype, quant)
        return self._picture_header(index, keyframe, has_opptype, quant)

    def _gob_header(self, row: int, keyframe: bool, has_opptype: bool, quant: int) -> BitString:
        bits = BitString()
        bits.put(1, 17)  # GBSC
        bits.put(row // self.rows_per_gob, 5)  # GN
        bits.flags(keyframe, has_opptype)  # GFID: it changes whenever the picture's type fields do
        bits.put(quant, 5)  # GQUANT
        return bits

    def _picture_header(self, index: int, keyframe: bool, has_opptype: bool, quant: int) -> BitString:
        temporal_reference = round(index * self._ticks_per_frame)
        bits = BitString()
        bits.put(0b1_00000, 22)  # PSC
        bits.put(temporal_reference & 0xFF, 8)  # TR
        bits.put(0b10, 2)  # PTYPE 1-2: fixed
        bits.flags(0)  # PTYPE 3: split screen indicator
        bits.flags(0)  # PTYPE 4: document camera indicator
        bits.flags(0)  # PTYPE 5: full picture freeze release
        if self._plus:
            bits.put(0b111, 3)  # PTYPE 6-8: source format, here extended PTYPE
            _put_plusptype(bits, keyframe, has_opptype)
            bits.flags(0)  # CPM
            if has_opptype:
                self._put_custom_format(bits)
            bits.put(temporal_reference >> 8 & 3, 2)  # ETR
            if has_opptype:
                bits.put(0b01, 2)  # UUI: vectors are limited by the picture alone
            bits.put(quant, 5)  # PQUANT
        else:
            source_format = 1 + BASELINE_H263_SIZES.index((self._settings.width, self._settings.height))
            bits.put(source_format, 3)  # PTYPE 6-8: source format
            bits.flags(not keyframe)  # PTYPE 9: picture coding type
            bits.put(0, 4)  # PTYPE 10-13: the optional modes of annexes D, E, F and G
            bits.put(quant, 5)  # PQUANT
            bits.flags(0)  # CPM
        bits.flags(0)  # PEI
        return bits

    def _put_custom_format(self, bits: BitString) -> None:
        """5.1.5 and 5.1.7."""
        bits.put(1, 4)  # CPFMT 1-4: pixel aspect ratio code, square
        bits.put(self._settings.width // 4 - 1, 9)  # CPFMT 5-13: picture width indication (PWI)
        bits.flags(1)  # CPFMT 14: prevents start code emulation
        bits.put(self._settings.height // 4, 9)  # CPFMT 15-23: picture height indication (PHI)
        bits.flags(self._conversion == 1001)  # CPCFC 1: clock conversion code
        bits.put(self._divisor, 7)  # CPCFC 2-8: clock divisor


def _put_plusptype(bits: BitString, keyframe: bool, has_opptype: bool) -> None:
    """5.1.4."""
    bits.put(has_opptype, 3)  # UFEP
    if has_opptype:
        # Always a custom format: the standard ones declare pixels of 12:11, and a game's are square.
        bits.put(0b110, 3)  # OPPTYPE 1-3: source format
        bits.flags(1)  # OPPTYPE 4: custom PCF
        bits.flags(*(annex in _ANNEXES for annex in "DEFIJKNRST"))  # OPPTYPE 5-14: optional modes
        bits.flags(1)  # OPPTYPE 15: prevents start code emulation
        bits.put(0, 3)  # OPPTYPE 16-18: reserved
    bits.put(not keyframe, 3)  # MPPTYPE 1-3: picture type code, I or P
    bits.flags(0)  # MPPTYPE 4: reference picture resampling (RPR)
    bits.flags(0)  # MPPTYPE 5: reduced-resolution update (RRU)
    bits.flags(0)  # MPPTYPE 6: rounding type (RTYPE)
    bits.put(0, 2)  # MPPTYPE 7-8: reserved
    bits.flags(1)  # MPPTYPE 9: prevents start code emulation


def _rows_per_gob(height: int) -> int:
    if height <= 400:
        return 1
    return 2 if height <= 800 else 4


def _custom_clock(fps: Fraction) -> tuple[int, int]:
    """5.1.7: return the conversion and divisor of the slowest clock that best fits whole ticks to a frame."""

    def misfit(clock: tuple[int, int]) -> Fraction:
        ticks = Fraction(1_800_000, clock[0] * clock[1]) / fps
        return abs(max(round(ticks), 1) / ticks - 1)

    return min(((conversion, divisor) for divisor in range(127, 0, -1) for conversion in (1000, 1001)), key=misfit)
