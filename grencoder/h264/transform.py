"""The 4x4 integer transform (8.5.12), its second stage for DC coefficients (8.5.10, 8.5.11) and the scan (8.5.6).

All the blocks of a picture area are transformed at once. Coefficients come as one row for each block, in scan order.
"""

import numpy as np

from grencoder.h264.state import BLOCK_AT
from grencoder.jit import Block, inline, load_packed, rearrangement, reshape

ZIGZAG = np.array([0, 1, 4, 8, 5, 2, 3, 6, 9, 12, 13, 10, 7, 11, 14, 15])

_HADAMARD_4 = np.array([[1, 1, 1, 1], [1, 1, -1, -1], [1, -1, -1, 1], [1, -1, 1, -1]], np.int32)
_HADAMARD_2X2 = np.kron([[1, 1], [1, -1]], [[1, 1], [1, -1]]).astype(np.int32)

Four = tuple[Block, Block, Block, Block]


@inline
def forward(residual: Block) -> Block:
    """Transform one 4x4 block, or the four of an 8x8 block."""
    a, b, c, d = _rows_of_blocks(residual)
    a, b, c, d = _forward_butterfly(a, b, c, d)
    a, b, c, d = _turn(a, b, c, d)
    a, b, c, d = _forward_butterfly(a, b, c, d)
    return _scan_columns(a, b, c, d)


@inline
def inverse(coefficients: Block) -> Block:
    a, b, c, d = _unscan_columns(coefficients)
    a, b, c, d = _inverse_butterfly(a, b, c, d)
    a, b, c, d = _turn(a, b, c, d)
    a, b, c, d = _inverse_butterfly(a, b, c, d)
    return (_blocks_from_rows(a, b, c, d) + 32) >> 6


@inline
def forward_luma_dc(by_block: Block) -> Block:
    hadamard = load_packed(_HADAMARD_4, 0, 4, 4)
    return _scan(hadamard @ _lay_out(by_block) @ hadamard)


@inline
def inverse_luma_dc(levels: Block) -> Block:
    hadamard = load_packed(_HADAMARD_4, 0, 4, 4)
    return _by_block(hadamard @ _unscan(levels) @ hadamard)


@inline
def chroma_dc(values: Block) -> Block:
    """The 2x2 transform, which is its own inverse."""
    return reshape(values, 1, 4) @ load_packed(_HADAMARD_2X2, 0, 4, 4)


@inline
def _forward_butterfly(a: Block, b: Block, c: Block, d: Block) -> Four:
    outer, inner, outer_step, inner_step = a + d, b + c, a - d, b - c
    return outer + inner, 2 * outer_step + inner_step, outer - inner, outer_step - 2 * inner_step


@inline
def _inverse_butterfly(d0: Block, d1: Block, d2: Block, d3: Block) -> Four:
    e0, e1, e2, e3 = d0 + d2, d0 - d2, (d1 >> 1) - d3, d1 + (d3 >> 1)
    return e0 + e3, e1 + e2, e1 - e2, e0 - e3


@rearrangement
def _rows_of_blocks(area: Block) -> tuple[Block, ...]:
    return tuple(area[row::4].reshape(-1, 4) for row in range(4))


@rearrangement
def _blocks_from_rows(*rows: Block) -> Block:
    side = int(np.sqrt(4 * rows[0].size))
    return np.stack([row.reshape(-1, side) for row in rows], axis=1).reshape(side, side)


@rearrangement
def _turn(*lines: Block) -> tuple[Block, ...]:
    """Transpose every block: its rows in, its columns out, or the other way round."""
    return tuple(np.stack(lines).transpose(2, 1, 0))


@rearrangement
def _scan_columns(*columns: Block) -> Block:
    return np.stack(columns, axis=2).reshape(-1, 16)[:, ZIGZAG]


@rearrangement
def _unscan_columns(coefficients: Block) -> tuple[Block, ...]:
    return tuple(coefficients[:, np.argsort(ZIGZAG)].reshape(-1, 4, 4).transpose(2, 0, 1))


@rearrangement
def _scan(matrix: Block) -> Block:
    return matrix.reshape(1, 16)[:, ZIGZAG]


@rearrangement
def _unscan(levels: Block) -> Block:
    return levels.ravel()[np.argsort(ZIGZAG)].reshape(4, 4)


@rearrangement
def _lay_out(by_block: Block) -> Block:
    return by_block.ravel()[BLOCK_AT]


@rearrangement
def _by_block(matrix: Block) -> Block:
    return matrix.reshape(1, 16)[:, np.argsort(BLOCK_AT, axis=None)]
