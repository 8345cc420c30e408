"""The macroblock for which candidates are being proposed, and where its motion searches start."""

from typing import Any, NamedTuple

import numpy as np

from grencoder.common.motion import Vector, Window, quarter_vector, vector_in
from grencoder.common.picture import Picture
from grencoder.common.planes import luma_origin
from grencoder.common.search import Target
from grencoder.jit import inline

Seeds = tuple[Vector, Vector, Vector]


class Site(NamedTuple):
    row: int
    column: int
    quantizer: int
    multiplier: float
    around: Any
    """The codec's neighbours, with the cheapest path's candidate on the left."""


@inline
def bit_cost(site: Site) -> float:
    """Absolute errors trade against bits at the square root of the multiplier for squared errors."""
    return np.sqrt(site.multiplier)


@inline
def target_for(site: Site, quarter: int, predictor: Vector, window: Window) -> Target:
    """Describe the partition that starts in a quarter. Bits count 13/16, as a true vector helps its neighbours."""
    y, x = luma_origin(site.row) + 8 * (quarter >> 1), luma_origin(site.column) + 8 * (quarter & 1)
    return Target(y, x, predictor, window, int(13 * bit_cost(site)))


@inline
def whole_seeds(picture: Picture, site: Site) -> Seeds:
    return _surveyed(picture, site, 0, 0), quarter_vector(site.around.left, 1), quarter_vector(site.around.above, 2)


@inline
def quarter_seeds(picture: Picture, site: Site, quarter: int, whole: Vector) -> Seeds:
    """A quarter that does not move with its macroblock often moves with one that it touches."""
    down, across = 2 * (quarter >> 1) - 1, 2 * (quarter & 1) - 1
    return whole, _surveyed(picture, site, 0, across), _surveyed(picture, site, down, 0)


@inline
def _surveyed(picture: Picture, site: Site, down: int, across: int) -> Vector:
    rows, columns = picture.findings.shape
    row, column = min(max(site.row + down, 0), rows - 1), min(max(site.column + across, 0), columns - 1)
    return vector_in(picture.findings[row, column].vector)
