"""Exp-Golomb codes (9.1), for kernels and for headers."""

from functools import cache
from typing import Self

import numpy as np

from grencoder.common.bit_writer import BitString, BitWriter, put
from grencoder.common.motion import LONGEST_VECTOR
from grencoder.jit import highest_bit, inline


@inline
def put_ue(sink: BitWriter | None, value: int) -> int:
    return put(sink, value + 1, 2 * highest_bit(value + 1) + 1)


@inline
def put_se(sink: BitWriter | None, value: int) -> int:
    return put_ue(sink, _code_number(value))


@inline
def _code_number(value: int) -> int:
    return 2 * abs(value) - int(value > 0)


class Syntax(BitString):
    def ue(self, value: int) -> Self:
        return self.put(value + 1, 2 * (value + 1).bit_length() - 1)

    def se(self, value: int) -> Self:
        return self.ue(_code_number(value))


@cache
def vector_bits() -> np.ndarray:
    """Tabulate the length of se(v), by the magnitude of v."""
    return (2 * np.frexp(np.arange(2 * LONGEST_VECTOR + 1))[1] + 1).astype(np.int8)
