"""The arithmetic coder of context-adaptive binary arithmetic coding (CABAC; 9.3.1 and 9.3.4).

With a writer, a routine codes its bins and the contexts adapt. With none, it returns what they would cost in bits at
the contexts' present states, and changes nothing.
"""

import numpy as np

from grencoder.common.bit_writer import BitWriter, put
from grencoder.h264.cabac_tables import CONTEXTS, INIT_I, INIT_P_AND_B, RANGE_LPS, STATE_AFTER_LPS
from grencoder.jit import Record, highest_bit, inline, kernel, wide

CABAC = np.dtype(
    [
        ("states", np.uint8, CONTEXTS),  # 2 * pStateIdx + valMPS
        ("low", np.int64),  # codILow, below the bits that have been shifted out of it and not yet written
        ("range", np.int64),  # codIRange
        ("pending_bits", np.int64),
        ("bins", np.int64),  # coded in this slice
    ],
    align=True,
)

_RANGE_BITS = 9
_STATE_INDICES = np.arange(len(STATE_AFTER_LPS))

# These two are indexed by a state XOR the bin, whose lowest bit then tells the least probable symbol (LPS).
_LPS_PROBABILITY = 0.5 * (0.01875 / 0.5) ** (_STATE_INDICES / 63)
_BITS = -np.log2(np.stack([1 - _LPS_PROBABILITY, _LPS_PROBABILITY], axis=1)).ravel().astype(np.float32)
_NEXT_STATE = 2 * np.stack([np.minimum(_STATE_INDICES + 1, 62), STATE_AFTER_LPS], axis=1).ravel().astype(np.uint8)
_NEXT_STATE[1] |= 1  # An LPS at even odds becomes the most probable symbol.


@kernel
def start_slice(writer: BitWriter, cabac: Record, is_intra: bool, qp: int) -> None:
    """Follow the slice header with cabac_alignment_one_bit, and initialise the contexts (9.3.1.1)."""
    padding = -writer.progress.pending_bits & 7
    put(writer, (1 << padding) - 1, padding)
    table = INIT_I if is_intra else INIT_P_AND_B
    for context in range(CONTEXTS):
        state = min(max((table[context, 0] * qp >> 4) + table[context, 1], 1), 126)
        cabac.states[context] = 2 * (63 - state) if state <= 63 else 2 * (state - 64) + 1
    cabac.bins = 0
    start_engine(cabac)


@inline
def start_engine(cabac: Record) -> None:
    cabac.low = 0
    cabac.range = 510
    cabac.pending_bits = 0


@inline
def put_decision(writer: BitWriter | None, cabac: Record, context: int, value: int) -> float:
    if writer is not None:
        _encode_decision(writer, cabac, context, value)
    return _BITS[cabac.states[context] ^ value]


@inline
def put_bypass(writer: BitWriter | None, cabac: Record, value: int, length: int) -> float:
    """Code up to 32 bins at even odds, the most significant first (9.3.4.4)."""
    if writer is not None:
        cabac.low = (cabac.low << length) + value * cabac.range
        cabac.bins += length
        _write_bytes(writer, cabac, length)
    return length


@inline
def put_exp_golomb(writer: BitWriter | None, cabac: Record, value: int, order: int) -> float:
    """The suffix of a UEGk binarisation (9.3.2.3)."""
    length = highest_bit(value + (1 << order))
    ones = length - order
    bits = put_bypass(writer, cabac, (2 << ones) - 2, ones + 1)
    return bits + put_bypass(writer, cabac, value + (1 << order) - (1 << length), length)


@kernel
def put_terminate(writer: BitWriter | None, cabac: Record, value: bool) -> None:
    """9.3.4.5. A one flushes the engine: its last bit is a one, and zeros fill the byte."""
    if writer is not None:
        cabac.range -= 2
        cabac.bins += 1
        if value:
            shift = _RANGE_BITS + (-(_RANGE_BITS + cabac.pending_bits) & 7)
            cabac.low = (cabac.low + cabac.range | 1) << shift
            _write_bytes(writer, cabac, shift)
        else:
            _renormalize(writer, cabac)


@kernel
def _encode_decision(writer: BitWriter, cabac: Record, context: int, value: int) -> None:
    """9.3.4.2."""
    state = wide(cabac.states[context])
    lps_range = wide(RANGE_LPS[state >> 1, cabac.range >> 6 & 3])
    mps_range = cabac.range - lps_range
    is_lps = (state ^ value) & 1
    cabac.low += mps_range & -is_lps
    cabac.range = mps_range ^ (mps_range ^ lps_range) & -is_lps
    cabac.states[context] = _NEXT_STATE[state ^ value] ^ state & 1
    cabac.bins += 1
    _renormalize(writer, cabac)


@inline
def _renormalize(writer: BitWriter, cabac: Record) -> None:
    shift = _RANGE_BITS - 1 - highest_bit(cabac.range)
    cabac.range <<= shift
    cabac.low <<= shift
    _write_bytes(writer, cabac, shift)


@inline
def _write_bytes(writer: BitWriter, cabac: Record, shifted: int) -> None:
    """A carry is added to the bytes already written, which does the work of the standard's bitsOutstanding."""
    cabac.pending_bits += shifted
    while cabac.pending_bits >= 8:
        cabac.pending_bits -= 8
        kept = _RANGE_BITS + cabac.pending_bits
        value = cabac.low >> kept
        cabac.low &= (1 << kept) - 1
        position = writer.progress.bytes
        writer.progress.bytes = position + 1
        while value > 0xFF:
            writer.data[position] = value & 0xFF
            position -= 1
            value = (value >> 8) + writer.data[position]
        writer.data[position] = value
