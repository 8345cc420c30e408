"""A frame's number as a bar code along its top, by which a browser's picture is matched with its source frame."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from grencoder import Frame

CELLS = 11
"""Ten bits and their parity. At CIF each is two whole macroblocks, which are cheap to code."""

_BLACK, _WHITE, _NO_COLOR = 16, 235, 128
_NEAREST = 0


def bar_height(height: int) -> int:
    return 2 * max(1, height // 36)


def stamp(frame: Frame, number: int) -> Frame:
    """The bar is nearest in depth, so that the encoder keeps it legible."""
    rows = bar_height(frame.height)
    y, u, v = frame.y.copy(), frame.u.copy(), frame.v.copy()
    cells = np.where(_cells_of(number), _WHITE, _BLACK)
    y[:rows] = cells[np.arange(frame.width) * CELLS // frame.width]
    u[: rows // 2] = _NO_COLOR
    v[: rows // 2] = _NO_COLOR
    depth = None if frame.depth is None else frame.depth.copy()
    if depth is not None:
        depth[:rows] = _NEAREST
    return replace(frame, y=y, u=u, v=v, depth=depth)


def read_luma(luma: NDArray[np.uint8]) -> int | None:
    height, width = luma.shape
    centers = (2 * np.arange(CELLS) + 1) * width // (2 * CELLS)
    return read_cells(luma[bar_height(height) // 2, centers].tolist())


def read_cells(levels: Sequence[int]) -> int | None:
    """From the brightness of each cell. None if the parity is wrong, as in a black picture."""
    bits = [level > (_BLACK + _WHITE) / 2 for level in levels]
    number = sum(bit << place for place, bit in enumerate(bits[:-1]))
    return number if bits == _cells_of(number) else None


def _cells_of(number: int) -> list[bool]:
    bits = [bool(number >> place & 1) for place in range(CELLS - 1)]
    return [*bits, sum(bits) % 2 == 0]
