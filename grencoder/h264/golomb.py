"""Exp-Golomb codes (9.1), for kernels and for headers."""

from functools import cache
from typing import Self

import numpy as np

from grencoder.common.bit_writer import BitString, BitWriter, put
from grencoder.common.motion import MAX_VECTOR_QPEL
from grencoder.jit import highest_bit, inline


@inline
def put_ue(writer: BitWriter | None, value: int) -> int:
    return put(writer, value + 1, 2 * highest_bit(value + 1) + 1)


@inline
def put_se(writer: BitWriter | None, value: int) -> int:
    return put_ue(writer, _code_number(value))


@inline
def _code_number(value: int) -> int:
    return 2 * abs(value) - int(value > 0)


class Rbsp(BitString):
    """A raw byte sequence payload (RBSP) in the making: a bit string with ue(v) and se(v)."""

    def ue(self, value: int) -> Self:
        return self.put(value + 1, 2 * (value + 1).bit_length() - 1)

    def se(self, value: int) -> Self:
        return self.ue(_code_number(value))


@cache
def vector_bits() -> np.ndarray:
    """Tabulate the length of se(v), by the magnitude of v."""
    return (2 * np.frexp(np.arange(2 * MAX_VECTOR_QPEL + 1))[1] + 1).astype(np.int8)
