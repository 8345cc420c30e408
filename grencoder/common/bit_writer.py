"""Bit writing. Headers are built in Python as a `BitString`; kernels carry on from there in a `BitWriter`."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from grencoder.jit import Record, entry, inline

_PROGRESS = np.dtype([("bytes", np.int64), ("pending", np.int64), ("pending_bits", np.int64)])


class BitString:
    """A string of bits in one Python integer, most significant first, for headers."""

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

    def copy(self) -> Self:
        return type(self)(self.value, self.length)

    def __bytes__(self) -> bytes:
        """Zero bits fill the last byte."""
        return (self.value << -self.length % 8).to_bytes((self.length + 7) // 8)


class BitWriter(NamedTuple):
    """A bitstream writer for kernels: the output buffer, and the bits that do not yet fill a byte."""

    data: NDArray[np.uint8]
    progress: Record


def new_bit_writer(capacity: int) -> BitWriter:
    return BitWriter(np.empty(capacity, np.uint8), np.zeros(1, _PROGRESS)[0])


def begin(writer: BitWriter, header: BitString) -> None:
    _begin(writer, bytes(header), header.length)


@entry
def _begin(writer: BitWriter, header: bytes, length: int) -> None:
    writer.progress.bytes = writer.progress.pending = writer.progress.pending_bits = 0
    for index in range(len(header)):
        count = min(length - 8 * index, 8)
        put(writer, header[index] >> 8 - count, count)


def finish(writer: BitWriter) -> bytes:
    """Return all that was written, with zero bits to fill the last byte."""
    return writer.data[: _finish(writer)].tobytes()


@entry
def _finish(writer: BitWriter) -> int:
    put(writer, 0, -writer.progress.pending_bits % 8)
    return writer.progress.bytes


def code(bits: str) -> int:
    """Pack a codeword, written as in the standards' tables, for `put_code`."""
    return int(bits, 2) << 8 | len(bits)


def codes(table: str) -> NDArray[np.int32]:
    return np.array([code(bits) for bits in table.split()], np.int32)


@inline
def put(writer: BitWriter | None, value: int, length: int) -> int:
    """Write up to 56 bits and return their number. With no writer, the same call only counts."""
    if writer is not None:
        progress = writer.progress
        pending = progress.pending << length | value
        count = progress.pending_bits + length
        written = progress.bytes
        while count >= 8:
            count -= 8
            writer.data[written] = pending >> count
            written += 1
        progress.pending, progress.pending_bits, progress.bytes = pending, count, written
    return length


@inline
def put_code(writer: BitWriter | None, codeword: int) -> int:
    return put(writer, codeword >> 8, codeword & 0xFF)
