"""Piecewise-planar depth coding: flat facets with exact outlines.

A transform codec would smear each edge into surfaces that do not exist.

A facet is its inverse depth at its first pixel, and its slopes. Each pixel names its facet by a neighbour that shares
it. That is mostly the one above, so only the others are listed.
"""

import io
import struct
import zlib

import numpy as np
from numpy.typing import NDArray

from grencoder.free_camera.view import UNKNOWN, Floats
from grencoder.jit import entry, inline, kernel

Integers = NDArray[np.int32]

TOLERANCE = 0.01
"""Of a pixel's inverse depth or the picture's typical one, whichever is more: far things have little parallax."""

_ABOVE, _LEFT, _ABOVE_RIGHT, _NEW, _NAMED = range(5)
_HEADER = struct.Struct("<fIII")
_UNITS = np.array([1, 256, 256], np.float32)
"""Slopes are stored for this many pixels, which keeps them clear of half precision's smallest numbers."""
_MAX_HALF_FLOAT = 60_000
_MAX_COEFFICIENT = 1e12
_REFITS = 5
_UNLABELED = -1


def pack(inverse_depth: Floats, typical: float) -> bytes:
    scaled = np.where(
        inverse_depth < 0, np.float32(UNKNOWN), np.minimum(inverse_depth / np.float32(typical), _MAX_HALF_FLOAT)
    )
    labels = np.full(scaled.shape, _UNLABELED, np.int32)
    planes = np.empty((scaled.size, 3), np.float32)
    symbols = np.empty(scaled.shape, np.uint8)
    scratch = np.empty(scaled.size, np.int32)
    count = _segment(scaled, labels, planes, scratch)
    named = _encode_labels(labels, symbols, scratch)
    halves = (planes[:count] * _UNITS).clip(-_MAX_HALF_FLOAT, _MAX_HALF_FLOAT).T.astype("<f2")
    places = np.flatnonzero(symbols)
    parts = (
        _split(scratch[:named]),
        _split(np.diff(places, prepend=0)),
        symbols.flat[places].tobytes(),
        halves.tobytes(),
    )
    packer = zlib.compressobj()
    # Each part gets Huffman tables of its own.
    blocks = [
        packer.compress(part) + packer.flush(zlib.Z_BLOCK)
        for part in (_HEADER.pack(typical, count, named, len(places)), *parts)
    ]
    return b"".join(blocks) + packer.flush()


def unpack(data: bytes, shape: tuple[int, int]) -> Floats:
    """Raises ValueError if the data is damaged."""
    inverse_depth = np.empty(shape, np.float32)
    symbols = np.full(shape, _ABOVE, np.uint8)
    try:
        raw = io.BytesIO(zlib.decompressobj().decompress(data, _HEADER.size + 13 * inverse_depth.size))
        typical, count, named, changes = _HEADER.unpack(raw.read(_HEADER.size))
        names = _joined(raw, named)
        places = _joined(raw, changes).cumsum()
        symbols.ravel()[places] = np.frombuffer(raw.read(changes), np.uint8)
    except (zlib.error, struct.error, IndexError) as error:
        raise ValueError(error) from None
    halves = np.frombuffer(raw.read(), "<f2").reshape(3, count)
    with np.errstate(all="ignore"):
        planes = np.ascontiguousarray(halves.T / _UNITS * typical, np.float64)
    if not (
        (np.abs(planes) < _MAX_COEFFICIENT).all()
        and _decode_facets(symbols, names, planes, np.empty(shape, np.int32), np.empty(count), inverse_depth)
    ):
        raise ValueError("its facets are impossible")
    return inverse_depth


def _split(numbers: np.ndarray) -> bytes:
    """All the low bytes, then the middle ones and the high ones, which are nearly all zero."""
    return numbers.astype("<u4").view(np.uint8).reshape(-1, 4).T[:3].tobytes()


def _joined(raw: io.BytesIO, count: int) -> Integers:
    low, middle, high = np.frombuffer(raw.read(3 * count), np.uint8).reshape(3, count).astype(np.int32)
    return low | middle << 8 | high << 16


@entry
def _segment(inverse_depth: Floats, labels: Integers, planes: Floats, members: Integers) -> int:
    """Grow a facet from each pixel that has none, and fit its plane anew while that lets it grow further."""
    count = 0
    width = inverse_depth.shape[1]
    for y in range(inverse_depth.shape[0]):
        for x in range(width):
            if labels[y, x] != _UNLABELED:
                continue
            slopes = _slope(inverse_depth, x, y, 1, 0), _slope(inverse_depth, x, y, 0, 1)
            size = _grow_region(inverse_depth, labels, members, count, x, y, slopes)
            for _ in range(_REFITS if size > 2 and inverse_depth[y, x] > 0 else 0):
                slopes = _fit(inverse_depth, members, size, x, y)
                before = size
                for member in members[:size]:
                    labels[member // width, member % width] = _UNLABELED
                size = _grow_region(inverse_depth, labels, members, count, x, y, slopes)
                if size < 1.1 * before:
                    break
            planes[count, 0] = inverse_depth[y, x]
            planes[count, 1] = slopes[0]
            planes[count, 2] = slopes[1]
            count += 1
    return count


@inline
def _slope(inverse_depth: Floats, x: int, y: int, across: int, down: int) -> float:
    """A first guess: what the next two pixels show, if they agree."""
    if y + 2 * down >= inverse_depth.shape[0] or x + 2 * across >= inverse_depth.shape[1] or inverse_depth[y, x] <= 0:
        return 0.0
    slope = inverse_depth[y + down, x + across] - inverse_depth[y, x]
    return slope if _fits(inverse_depth[y + 2 * down, x + 2 * across], inverse_depth[y, x] + 2 * slope) else 0.0


@kernel
def _grow_region(
    inverse_depth: Floats, labels: Integers, members: Integers, label: int, x: int, y: int, slopes: tuple[float, float]
) -> int:
    height, width = inverse_depth.shape
    labels[y, x] = label
    members[0] = y * width + x
    size = 1
    done = 0
    while done < size:
        row, column = divmod(members[done], width)
        done += 1
        for down, across in ((row, column + 1), (row, column - 1), (row + 1, column), (row - 1, column)):
            if not (0 <= down < height and 0 <= across < width and labels[down, across] == _UNLABELED):
                continue
            predicted = inverse_depth[y, x] + slopes[0] * (across - x) + slopes[1] * (down - y)
            if _fits(inverse_depth[down, across], predicted) and (inverse_depth[down, across] < 0) == (
                inverse_depth[y, x] < 0
            ):
                labels[down, across] = label
                members[size] = down * width + across
                size += 1
    return size


@inline
def _fits(inverse_depth: float, predicted: float) -> bool:
    return abs(inverse_depth - predicted) <= TOLERANCE * max(inverse_depth, 1.0)


@kernel
def _fit(inverse_depth: Floats, members: Integers, size: int, x: int, y: int) -> tuple[float, float]:
    """Least squares, through the first pixel. The small start keeps a facet that is a line solvable."""
    xx = yy = 0.01
    xy = xn = yn = 0.0
    for member in members[: size : 1 + size // 256]:
        row, column = divmod(member, inverse_depth.shape[1])
        across = column - x
        down = row - y
        rise = inverse_depth[row, column] - inverse_depth[y, x]
        xx, xy, yy = xx + across * across, xy + across * down, yy + down * down
        xn, yn = xn + across * rise, yn + down * rise
    return (xn * yy - yn * xy) / (xx * yy - xy * xy), (yn * xx - xn * xy) / (xx * yy - xy * xy)


@entry
def _encode_labels(labels: Integers, symbols: NDArray[np.uint8], names: Integers) -> int:
    count = named = 0
    for y in range(labels.shape[0]):
        for x in range(labels.shape[1]):
            symbol = _ABOVE
            while symbol < _NAMED and _label_of_symbol(labels, x, y, symbol, count) != labels[y, x]:
                symbol += 1
            symbols[y, x] = symbol
            count += symbol == _NEW
            if symbol == _NAMED:
                names[named] = count - labels[y, x]
                named += 1
    return named


@entry
def _decode_facets(
    symbols: NDArray[np.uint8], names: Integers, planes: np.ndarray, labels: Integers, origins: np.ndarray, out: Floats
) -> bool:
    count = named = 0
    for y in range(labels.shape[0]):
        for x in range(labels.shape[1]):
            label = _label_of_symbol(labels, x, y, symbols[y, x], count)
            if symbols[y, x] == _NAMED and named < len(names):
                label = count - names[named]
                named += 1
            elif symbols[y, x] == _NEW and count < len(planes):
                origins[count] = planes[count, 0] - planes[count, 1] * x - planes[count, 2] * y
                count += 1
            if not 0 <= label < count:
                return False
            labels[y, x] = label
            inverse_depth = max(origins[label] + planes[label, 1] * x + planes[label, 2] * y, 0.0)
            out[y, x] = UNKNOWN if planes[label, 0] < 0 else inverse_depth
    return True


@inline
def _label_of_symbol(labels: Integers, x: int, y: int, symbol: int, count: int) -> int:
    if symbol == _ABOVE and y > 0:
        return labels[y - 1, x]
    if symbol == _LEFT and x > 0:
        return labels[y, x - 1]
    if symbol == _ABOVE_RIGHT and y > 0 and x + 1 < labels.shape[1]:
        return labels[y - 1, x + 1]
    return count if symbol == _NEW else _UNLABELED
