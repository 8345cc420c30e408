"""The 8x8 integer transform (8.5.13) and its scan (8.5.7). Coefficients come as four rows of 16, in scan order."""

import numpy as np

from grencoder.common.pixels import rows_of, stack
from grencoder.jit import Block, f32, i32, inline, load_packed, rearrangement, transpose

ZIGZAG_8X8 = np.array(sorted(range(64), key=lambda at: (at // 8 + at % 8, at * (-1) ** (at // 8 + at % 8 + 1))))

BASIS_8X8 = np.array([
    [8, 8, 8, 8, 8, 8, 8, 8],
    [12, 10, 6, 3, -3, -6, -10, -12],
    [8, 4, -4, -8, -8, -4, 4, 8],
    [10, -3, -12, -6, 6, 12, 3, -10],
    [8, -8, -8, 8, 8, -8, -8, 8],
    [6, -12, 3, 10, -10, -3, 12, -6],
    [4, -8, 8, -4, -4, 8, -8, 4],
    [3, -6, 10, -12, 12, -10, 6, -3],
], np.float32) / 8  # fmt: skip
"""The vectors that the inverse transform's butterflies stand for."""
_BASIS_TRANSPOSED = BASIS_8X8.T.copy()


@inline
def forward_8x8(residual: Block) -> Block:
    """Only the inverse must be exact, so this one is a product of matrices, in floats."""
    return _scan(load_packed(BASIS_8X8, 0, 8, 8) @ f32(i32(residual)) @ load_packed(_BASIS_TRANSPOSED, 0, 8, 8))


@inline
def inverse_8x8(coefficients: Block) -> Block:
    across = _inverse_columns(transpose(_unscan(coefficients)))
    return (_inverse_columns(transpose(across)) + 32) >> 6


@inline
def _inverse_columns(block: Block) -> Block:
    d0, d1, d2, d3, d4, d5, d6, d7 = rows_of(block)
    e0 = d0 + d4
    e1 = d5 - d3 - d7 - (d7 >> 1)
    e2 = d0 - d4
    e3 = d1 + d7 - d3 - (d3 >> 1)
    e4 = (d2 >> 1) - d6
    e5 = d7 - d1 + d5 + (d5 >> 1)
    e6 = d2 + (d6 >> 1)
    e7 = d3 + d5 + d1 + (d1 >> 1)
    f0, f2, f4, f6 = e0 + e6, e2 + e4, e2 - e4, e0 - e6
    f1, f3, f5, f7 = e1 + (e7 >> 2), e3 + (e5 >> 2), (e3 >> 2) - e5, e7 - (e1 >> 2)
    return stack(f0 + f7, f2 + f5, f4 + f3, f6 + f1, f6 - f1, f4 - f3, f2 - f5, f0 - f7)


@rearrangement
def _scan(matrix: Block) -> Block:
    return matrix.ravel()[ZIGZAG_8X8].reshape(4, 16)


@rearrangement
def _unscan(coefficients: Block) -> Block:
    return coefficients.ravel()[np.argsort(ZIGZAG_8X8)].reshape(8, 8)
