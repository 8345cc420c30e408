"""The picture layer (5.1) and the group of blocks layer (5.2)."""

from fractions import Fraction

from grencoder.common.bit_writer import BitString
from grencoder.settings import BASELINE_H263_SIZES, EncoderSettings

_STANDARD_CLOCK = Fraction(30_000, 1001)
_ANNEXES = "DIJST"
_FULL_HEADER_SECONDS = 4
"""5.1.4.1 wants the optional part of PLUSPTYPE at least every five seconds."""


class Headers:
    def __init__(self, settings: EncoderSettings) -> None:
        self._settings = settings
        self._plus = settings.codec == "h263p"
        self._conversion, self._divisor = _custom_clock(Fraction(settings.fps))
        clock = Fraction(1_800_000, self._conversion * self._divisor) if self._plus else _STANDARD_CLOCK
        self._ticks_per_frame = max(clock / settings.fps, Fraction(1))
        self.rows_per_group = 1 if settings.height <= 400 else 2 if settings.height <= 800 else 4

    def at_row(self, row: int, index: int, keyframe: bool, quant: int) -> BitString:
        """Return the header that starts a picture or, further down, a group of blocks."""
        bits = BitString().put(1, 17).put(row // self.rows_per_group, 5)  # GBSC and GN; with GN 0 they are PSC
        full = keyframe or (self._plus and index % int(_FULL_HEADER_SECONDS * self._settings.fps) == 0)
        if row:
            return bits.flags(keyframe, full).put(quant, 5)  # GFID, GQUANT
        time = round(index * self._ticks_per_frame)
        bits.put(time & 0xFF, 8).put(0b10000, 5)  # TR; PTYPE: no split screen, document camera or freeze release
        if self._plus:
            self._put_plusptype(bits, keyframe, full, time)
            bits.put(quant, 5)
        else:
            source_format = 1 + BASELINE_H263_SIZES.index((self._settings.width, self._settings.height))
            bits.put(source_format, 3).flags(not keyframe).put(0, 4).put(quant, 5).flags(0)  # ..., CPM
        return bits.flags(0)  # PEI

    def _put_plusptype(self, bits: BitString, keyframe: bool, full: bool, time: int) -> None:
        bits.put(0b111, 3).put(full, 3)  # UFEP
        if full:
            # Always a custom format: the standard ones declare pixels of 12:11, and a game's are square.
            bits.put(0b110, 3).flags(1)  # ..., custom picture clock
            bits.flags(*(annex in _ANNEXES for annex in "DEFIJKNRST")).put(0b1000, 4)
        bits.put(not keyframe, 3).put(0b000001, 6).flags(0)  # MPPTYPE, CPM
        if full:
            bits.put(1, 4).put(self._settings.width // 4 - 1, 9).flags(1).put(self._settings.height // 4, 9)  # CPFMT
            bits.flags(self._conversion == 1001).put(self._divisor, 7)  # CPCFC
        bits.put(time >> 8 & 3, 2)  # ETR
        if full:
            bits.put(0b01, 2)  # UUI: vectors are limited by the picture alone


def _custom_clock(fps: Fraction) -> tuple[int, int]:
    """5.1.7: return the conversion and divisor of the slowest clock that best fits whole ticks to a frame."""

    def misfit(clock: tuple[int, int]) -> Fraction:
        ticks = Fraction(1_800_000, clock[0] * clock[1]) / fps
        return abs(max(round(ticks), 1) / ticks - 1)

    return min(((conversion, divisor) for divisor in range(127, 0, -1) for conversion in (1000, 1001)), key=misfit)
