"""Parts of pictures: cut out of a frame, or upsampled from the overview."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from grencoder.common.planes import Pixels, Samples, samples_of
from grencoder.frame import Frame
from grencoder.jit import entry, inline
from grencoder.zoom.layout import Rect

_UNIT = 64


def crop(frame: Frame, area: Rect) -> Frame:
    """A view of the same colour samples."""
    chroma = np.s_[area.top // 2 : area.bottom // 2, area.left // 2 : area.right // 2]
    return Frame(frame.y[area.top : area.bottom, area.left : area.right], frame.u[chroma], frame.v[chroma])


def upsample(overview: Samples, zoom_level: int, area: Rect) -> Frame:
    """An area of a zoom level, by Catmull-Rom interpolation. Instant tiles are predicted from it, so it is exact."""
    half = Rect(*(value // 2 for value in area))
    line = np.empty(area.width + 4, np.int32)
    planes = []
    for plane, part in zip(overview, (area, half, half), strict=True):
        planes.append(np.empty((part.height, part.width), np.uint8))
        _enlarge(plane, zoom_level, _taps(zoom_level), part.left, part.top, line, planes[-1])
    return Frame(*planes)


def warm_up() -> None:
    """Load or compile the kernel now, so that no live frame waits for it."""
    overview = Frame(np.zeros((2, 2), np.uint8), *np.zeros((2, 1, 1), np.uint8))
    upsample(samples_of(overview), 1, Rect(0, 0, 2, 2))


def paste(canvas: Frame, area: Rect, tile: Frame, place: Rect) -> None:
    """Copy what `tile`, which lies at `place`, has in common with `canvas`, which lies at `area`."""
    left, top = max(area.left, place.left), max(area.top, place.top)
    width = min(area.right, place.right) - left
    height = min(area.bottom, place.bottom) - top
    if width > 0 and height > 0:
        target = crop(canvas, Rect(left - area.left, top - area.top, width, height))
        source = crop(tile, Rect(left - place.left, top - place.top, width, height))
        for to_plane, from_plane in zip(_planes(target), _planes(source), strict=True):
            to_plane[:] = from_plane


def _planes(frame: Frame) -> tuple[NDArray[np.uint8], ...]:
    return frame.y, frame.u, frame.v


@cache
def _taps(zoom_level: int) -> NDArray[np.int32]:
    """For each of the samples that one of the overview's becomes, the weights of the four around it."""
    t = ((np.arange(1 << zoom_level) + 0.5) / (1 << zoom_level) - 0.5) % 1
    cubic = [((2 - t) * t - 1) * t, (3 * t - 5) * t * t + 2, ((4 - 3 * t) * t + 1) * t, (t - 1) * t * t]
    weights = np.floor(np.array(cubic) * (_UNIT / 2) + 0.5)
    weights[1] += _UNIT - weights.sum(axis=0)
    return np.ascontiguousarray(weights.T, np.int32)


@entry
def _enlarge(
    plane: Pixels, zoom_level: int, taps: np.ndarray, left: int, top: int, line: np.ndarray, out: Pixels
) -> None:
    """Each row is filtered down into `line`, and then across."""
    rows, columns = plane.shape
    height, width = out.shape
    phase = len(taps) - 1
    first = _first_tap(left, zoom_level)
    for y in range(height):
        above = _first_tap(top + y, zoom_level)
        down = taps[top + y & phase]
        for index in range(_first_tap(left + width - 1, zoom_level) + 4 - first):
            column = min(max(first + index, 0), columns - 1)
            total = 0
            for tap in range(4):
                total += down[tap] * plane[min(max(above + tap, 0), rows - 1), column]
            line[index] = total
        for x in range(width):
            start, total = _first_tap(left + x, zoom_level) - first, _UNIT**2 // 2
            for tap in range(4):
                total += taps[left + x & phase, tap] * line[start + tap]
            out[y, x] = min(max(total // _UNIT**2, 1), 255)  # With no zero, I_PCM macroblocks need no escaping.


@inline
def _first_tap(place: int, zoom_level: int) -> int:
    return ((2 * place + 1 - (1 << zoom_level)) >> zoom_level + 1) - 1
