"""A systematic Reed-Solomon erasure code over GF(256), in Cauchy form: any n parity symbols restore any n lost ones.

Symbols are the rows of an array, and their length is a multiple of 8.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Symbols = NDArray[np.uint8]

MAX_SYMBOLS = 256
"""Source and parity together."""
_POLYNOMIAL = 0x11D


def _tables() -> tuple[Symbols, Symbols]:
    powers = [1]
    while len(powers) < 255:
        powers.append(powers[-1] << 1 ^ (_POLYNOMIAL if powers[-1] & 0x80 else 0))
    power, log = np.array(powers, np.uint8), np.zeros(256, int)
    log[power] = np.arange(255)
    product = power[(log[:, None] + log) % 255]
    product[0] = product[:, 0] = 0
    return product, power[-log % 255]


_PRODUCT, _INVERSE = _tables()
_COLUMNS = np.arange(MAX_SYMBOLS)
_CAUCHY = _PRODUCT[255 ^ _COLUMNS, _INVERSE[(255 - _COLUMNS[:, None]) ^ _COLUMNS]]
"""Each column is scaled so that row 0 is all ones. The parity of a single symbol is then that symbol."""


def encode(source: Symbols, count: int) -> Symbols:
    """Return the first `count` parity symbols."""
    return _combine(_coefficients(range(count), range(len(source))), source)


def decode(source: Symbols, lost: Sequence[int], parity: dict[int, Symbols]) -> Symbols:
    """Return the `lost` symbols, which are zero in `source`, from at least as many parity symbols by their rows."""
    rows = list(parity)[: len(lost)]
    sums = np.array([parity[row] for row in rows]) ^ _combine(_coefficients(rows, range(len(source))), source)
    system = np.hstack([_coefficients(rows, lost), sums])
    # Gauss-Jordan. Every square part of a Cauchy matrix is regular, so no pivot is zero.
    for step in range(len(lost)):
        pivot = _PRODUCT[_INVERSE[system[step, step]]][system[step]]
        system ^= _PRODUCT[system[:, step]][:, pivot]
        system[step] = pivot
    return system[:, len(lost) :]


def _coefficients(rows: Sequence[int], columns: Sequence[int]) -> Symbols:
    return _CAUCHY[list(rows)][:, list(columns)]


def _combine(coefficients: Symbols, symbols: Symbols) -> Symbols:
    """Each half of a coefficient picks one of a symbol's 16 first multiples, and XOR sums eight bytes at a time."""
    multiples = np.zeros((16, len(symbols), symbols.shape[1] // 8), np.uint64)
    for power in (1, 2, 4, 8):
        multiples[power : 2 * power] = multiples[:power] ^ _PRODUCT[power].take(symbols).view(np.uint64)
    halves = np.concatenate([coefficients & 15, coefficients >> 4]).T.astype(np.intp)
    sums = np.zeros((halves.shape[1], multiples.shape[2]), np.uint64)
    for column, picks in enumerate(halves):
        sums ^= multiples[:, column].take(picks, axis=0)
    low, high = np.split(sums.view(np.uint8), 2)
    return low ^ _PRODUCT[16].take(high)
