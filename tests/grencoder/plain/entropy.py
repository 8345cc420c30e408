"""Residual blocks in CAVLC (9.2) and in CABAC (9.3), as strings of 0 and 1."""

import itertools

from grencoder.h264 import cabac_tables as tables
from grencoder.h264.cavlc_tables import COEFF_TOKEN, RUN_BEFORE, TOTAL_ZEROS


def binary(value, length):
    return format(value, "b").zfill(length) if length else ""


def cavlc_block(levels, nC):
    """`levels` are the block's 4, 15 or 16 coefficients."""

    def word(codeword):
        return binary(int(codeword) >> 8, int(codeword) & 0xFF)

    places = [place for place, level in enumerate(levels) if level][::-1]
    values = [levels[place] for place in places]
    ones = next((count for count, value in enumerate(values[:3]) if abs(value) != 1), min(len(values), 3))
    bits = word(COEFF_TOKEN[nC + 1, len(values), ones]) + "".join(str(int(value < 0)) for value in values[:ones])
    suffix_length = int(len(values) > 10 and ones < 3)
    for index, value in enumerate(values[ones:]):
        level_code = (2 * value - 2 if value > 0 else -2 * value - 1) - 2 * (index == 0 and ones < 3)
        bits += _level_bits(level_code, suffix_length)
        suffix_length = max(suffix_length, 1)
        suffix_length += abs(value) > 3 << suffix_length - 1 and suffix_length < 6
    if 0 < len(values) < len(levels):
        zeros_left = places[0] + 1 - len(values)
        bits += word(TOTAL_ZEROS[int(len(levels) == 4), len(values) - 1, zeros_left])
        for place, below in itertools.pairwise(places):
            bits += word(RUN_BEFORE[min(zeros_left, 7) - 1, place - below - 1]) if zeros_left else ""
            zeros_left -= place - below - 1
    return bits


def _level_bits(level_code, suffix_length):
    """Find the level_prefix and level_suffix from which 9.2.2.1 would derive this levelCode."""
    for prefix in range(16):
        size = 12 if prefix == 15 else 4 if prefix == 14 and not suffix_length else suffix_length
        first = (prefix << suffix_length) + 15 * (prefix == 15 and not suffix_length)
        if level_code < first + (1 << size):
            return "0" * prefix + "1" + binary(level_code - first, size)
    raise ValueError(level_code)


def cabac_bins(levels, category, flag_increment=0):
    """Yield (ctxIdx, bin), where a context of None means bypass."""
    is_8x8 = category == 5
    places = [place for place, level in enumerate(levels) if level]
    if not is_8x8:
        yield 85 + 4 * category + flag_increment, int(bool(places))
    map_offset = 0 if is_8x8 else (0, 15, 29, 44, 47)[category]
    for place in range(min(places[-1] + 1, len(levels) - 1) if places else 0):
        yield 402 + tables.SIGNIFICANT_8X8[place] if is_8x8 else 105 + map_offset + place, int(place in places)
        if place in places:
            yield 417 + tables.LAST_8X8[place] if is_8x8 else 166 + map_offset + place, int(place == places[-1])
    offset = 426 if is_8x8 else 227 + (0, 10, 20, 30, 39)[category]
    ones = larger = 0
    for level in (levels[place] for place in reversed(places)):
        value = abs(level) - 1
        for index in range(min(value + 1, 14)):
            increment = 5 + min(4 - (category == 3), larger) if index else 0 if larger else min(4, 1 + ones)
            yield offset + increment, int(index < value)
        suffix = _exp_golomb(value - 14) if value >= 14 else ""
        yield from ((None, int(bit)) for bit in suffix + str(int(level < 0)))
        ones, larger = ones + (value == 0), larger + (value > 0)


def _exp_golomb(value):
    order = 0
    while value >= 1 << order:
        value -= 1 << order
        order += 1
    return "1" * order + "0" + binary(value, order)


class ArithmeticEncoder:
    """The encoding process of 9.3.4, figure by figure."""

    def __init__(self, table, qp):
        states = (min(max((int(m) * qp >> 4) + int(n), 1), 126) for m, n in table)
        self.contexts = [(63 - state, 0) if state <= 63 else (state - 64, 1) for state in states]
        self._low, self._range, self._outstanding, self._bits = 0, 510, 0, ""

    def encode(self, context, value):
        if context is None:
            self._low = 2 * self._low + value * self._range
            self._settle(1024)
            return
        state, most_probable = self.contexts[context]
        lps_range = int(tables.RANGE_LPS[state, self._range >> 6 & 3])
        self._range -= lps_range
        if value == most_probable:
            self.contexts[context] = min(state + 1, 62), most_probable
        else:
            self._low, self._range = self._low + self._range, lps_range
            self.contexts[context] = int(tables.STATE_AFTER_LPS[state]), most_probable ^ (state == 0)
        self._renormalize()

    def finish(self):
        self._low, self._range = self._low + self._range - 2, 2
        self._renormalize()
        self._put_bit(self._low >> 9 & 1)
        return self._bits[1:] + binary(self._low >> 7 & 3 | 1, 2)

    def _renormalize(self):
        while self._range < 256:
            self._settle(512)
            self._low, self._range = 2 * self._low, 2 * self._range

    def _settle(self, top):
        if self._low >= top:
            self._low -= top
            self._put_bit(1)
        elif self._low < top // 2:
            self._put_bit(0)
        else:
            self._low -= top // 2
            self._outstanding += 1

    def _put_bit(self, bit):
        self._bits += str(bit) + str(1 - bit) * self._outstanding
        self._outstanding = 0
