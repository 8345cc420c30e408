"""Bit writing. Headers are built in Python as a `BitString`; kernels carry on from there in a `BitWriter`."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from grencoder.jit import Record, entry, inline

_PROGRESS = np.dtype([("bytes", np.int64), ("pending", np.int64), ("pending_bits", np.int64)])


class BitString:
    def __init__(self, value: int = 0, length: int = 0) -> None:
        self.value, self.length = value, length

    def put(self, value: int, length: int) -> Self:
        if not 0 <= value < 1 << length:
            raise ValueError(f"{value} does not fit in {length} bits")
        self.value = self.value << length | int(value)
        self.length += length
        return self

    def flags(self, *flags: int) -> Self:
        for flag in flags:
            self.put(flag, 1)
        return self

    def __bytes__(self) -> bytes:
        """Zero bits fill the last byte."""
        return (self.value << -self.length % 8).to_bytes((self.length + 7) // 8)


class BitWriter(NamedTuple):
    data: NDArray[np.uint8]
    progress: Record


def new_sink(capacity: int) -> BitWriter:
    return BitWriter(np.empty(capacity, np.uint8), np.zeros(1, _PROGRESS)[0])


def begin(sink: BitWriter, header: BitString) -> None:
    _begin(sink, bytes(header), header.length)


@entry
def _begin(sink: BitWriter, header: bytes, length: int) -> None:
    sink.progress.bytes = sink.progress.pending = sink.progress.pending_bits = 0
    for index in range(len(header)):
        count = min(length - 8 * index, 8)
        put(sink, header[index] >> 8 - count, count)


def finish(sink: BitWriter) -> bytes:
    """Return all that was written, with zero bits to fill the last byte."""
    return sink.data[: _finish(sink)].tobytes()


@entry
def _finish(sink: BitWriter) -> int:
    put(sink, 0, -sink.progress.pending_bits % 8)
    return sink.progress.bytes


def code(bits: str) -> int:
    """Pack a codeword, written as in the standards' tables, for `put_code`."""
    return int(bits, 2) << 8 | len(bits)


def codes(table: str) -> NDArray[np.int32]:
    return np.array([code(bits) for bits in table.split()], np.int32)


@inline
def put(sink: BitWriter | None, value: int, length: int) -> int:
    """Write up to 56 bits and return their number. With no sink, the same call only counts."""
    if sink is not None:
        progress = sink.progress
        pending, count, written = progress.pending << length | value, progress.pending_bits + length, progress.bytes
        while count >= 8:
            count -= 8
            sink.data[written] = pending >> count
            written += 1
        progress.pending, progress.pending_bits, progress.bytes = pending, count, written
    return length


@inline
def put_code(sink: BitWriter | None, codeword: int) -> int:
    return put(sink, codeword >> 8, codeword & 0xFF)
