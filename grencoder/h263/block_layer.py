"""The block layer (5.4): coefficients as events of LAST, RUN and LEVEL."""

import numpy as np

from grencoder.common.bit_writer import BitWriter, put, put_code
from grencoder.h263.tables import ESCAPE, FIRST_ESCAPED_LEVEL, MISREAD_RUN, TCOEF
from grencoder.jit import bitmask, inline, kernel, load_packed, lowest_bit


@inline
def put_event(writer: BitWriter | None, table: int, last: int, run: int, level: int) -> int:
    codeword = TCOEF[table, last, run, min(abs(level), FIRST_ESCAPED_LEVEL)]
    if codeword:
        return put_code(writer, codeword) + put(writer, int(level < 0), 1)
    bits = put_code(writer, ESCAPE) + put(writer, last, 1) + put(writer, run, 6)
    if abs(level) < 128:
        return bits + put(writer, level & 0xFF, 8)
    # T.4: EXTENDED-ESCAPE, then the level rotated right by five bits.
    return bits + put(writer, 0x80, 8) + put(writer, level & 0x1F, 5) + put(writer, level >> 5 & 0x3F, 6)


@kernel
def put_coefficients(writer: BitWriter | None, levels: np.ndarray, first: int, table: int) -> int:
    remaining = bitmask(load_packed(levels, 0, 1, 64) != 0) & -1 << first
    bits, start = 0, first
    while remaining:
        position = lowest_bit(remaining)
        remaining &= remaining - 1
        bits += put_event(writer, table, int(remaining == 0), position - start, levels[position])
        start = position + 1
    return bits


@inline
def put_intra_dc(writer: BitWriter | None, level: int) -> int:
    """INTRADC (5.4.1), where 255 stands for 128."""
    return put(writer, 255 if level == 128 else level, 8)


@kernel
def reveals_intra_table(levels: np.ndarray) -> bool:
    """S.2: a decoder turns to the intra table only if the inter table runs it past the end of the block."""
    remaining = bitmask(load_packed(levels, 0, 1, 64) != 0)
    start = misread = 0
    while remaining:
        position = lowest_bit(remaining)
        remaining &= remaining - 1
        size = min(abs(levels[position]), FIRST_ESCAPED_LEVEL)
        misread += 1 + MISREAD_RUN[int(remaining == 0), position - start, size]
        start = position + 1
    return misread > 64
