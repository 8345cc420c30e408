"""Pan and zoom: an overview for all, and tiles of each finer zoom level for those who look at them.

What is exported here needs no Numba, so that a server can use it. The coding is in `encoder`, `cost` and `focus`.
"""

from grencoder.zoom.layout import DEFAULT_QP, MAX_ZOOM_LEVELS, MODES, CodedTile, Layout, Rect, first_guess
from grencoder.zoom.viewport import Navigator, Point, Viewport

__all__ = [
    "DEFAULT_QP",
    "MAX_ZOOM_LEVELS",
    "MODES",
    "CodedTile",
    "Layout",
    "Navigator",
    "Point",
    "Rect",
    "Viewport",
    "first_guess",
]
