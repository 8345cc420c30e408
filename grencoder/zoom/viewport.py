"""What an observer looks at, how that moves, and the tiles that it needs. The watch page has a twin of this."""

import math
from typing import NamedTuple, Self

from grencoder.zoom.layout import Layout, Rect

Point = tuple[float, float]
"""Across and down, as shares of the whole picture."""

LOOKAHEAD_SECONDS = 0.25
"""Seconds of a pan that are fetched ahead: about a mobile link's round trip."""

_STRETCH = 0.2
"""A zoom level is magnified by up to this many doublings before the next is worth its bits."""
_MAX_LEAD = 0.5
"""Of the viewport's own width and height."""
_VELOCITY_SECONDS = 0.1
_FOLLOW_SECONDS = 0.4


class Viewport(NamedTuple):
    """The part of the picture that an observer sees: its centre, and how many times it fits into the picture's width.

    It has the picture's shape.
    """

    x: float = 0.5
    y: float = 0.5
    zoom: float = 1.0

    def clamped(self, layout: Layout) -> Self:
        """Inside the picture. The finest level may be magnified twice."""
        zoom = _clamp(self.zoom, 1, 1 << layout.zoom_levels)
        half = 0.5 / zoom
        return type(self)(_clamp(self.x, half, 1 - half), _clamp(self.y, half, 1 - half), zoom)

    def zoom_level(self, layout: Layout) -> int:
        """The one at which it has about as many pixels as the overview."""
        return min(max(math.ceil(math.log2(self.zoom) - _STRETCH), 0), layout.zoom_levels - 1)

    def area(self, layout: Layout) -> Rect:
        """In the pixels of its zoom level. It must be clamped."""
        width, height = layout.size_of(self.zoom_level(layout))
        left, across = _span(self.x, self.zoom, width)
        top, down = _span(self.y, self.zoom, height)
        return Rect(left, top, across, down)

    def tiles(self, layout: Layout, lead: Point = (0.0, 0.0)) -> set[int]:
        """Those that it shows, and those that it may pass while it moves on by `lead`. Any values will do."""
        here = self.clamped(layout)
        across, down = (_clamp(part, -_MAX_LEAD / here.zoom, _MAX_LEAD / here.zoom) for part in lead)
        ahead = Viewport(here.x + across, here.y + down, here.zoom).clamped(layout)
        return layout.covering(here.zoom_level(layout), here.area(layout).joined(ahead.area(layout)))


class Navigator:
    """The controller that turns gestures into a viewport, and predicts its motion.

    Call `advance` for each picture shown.
    """

    def __init__(self, layout: Layout, viewport: Viewport) -> None:
        self.layout = layout
        self.viewport = self._earlier = viewport.clamped(layout)
        self.is_following = False
        self._velocity = (0.0, 0.0)

    def lead(self, seconds: float = LOOKAHEAD_SECONDS) -> Point:
        return self._velocity[0] * seconds, self._velocity[1] * seconds

    def drag(self, across: float, down: float) -> None:
        """The picture goes with the pointer, which has moved by these shares of the view."""
        x, y, zoom = self.viewport
        self.center_on((x - across / zoom, y - down / zoom))

    def center_on(self, point: Point) -> None:
        self.viewport = Viewport(*point, self.viewport.zoom).clamped(self.layout)
        self.is_following = False

    def jump_to(self, point: Point) -> None:
        """A jump is no motion that would go on."""
        self.center_on(point)
        self._earlier = self.viewport

    def toggle_following(self) -> None:
        """The whole picture has nowhere to move, so from there it zooms in as well."""
        self.is_following = not self.is_following
        if self.is_following and self.viewport.zoom == 1:
            self.magnify(1 << self.layout.zoom_levels - 1)

    def magnify(self, factor: float, about: Point = (0.5, 0.5)) -> None:
        """What lies at `about`, in shares of the view, stays there."""
        x, y, old = self.viewport
        zoom = Viewport(zoom=old * factor).clamped(self.layout).zoom
        shrink = 1 / old - 1 / zoom
        moved = Viewport(x + (about[0] - 0.5) * shrink, y + (about[1] - 0.5) * shrink, zoom)
        self.viewport = self._earlier = moved.clamped(self.layout)

    def advance(self, seconds: float, focus: Point) -> None:
        if seconds <= 0:
            return
        x, y, zoom = self.viewport
        if self.is_following:
            eased = _approach((x, y), focus, seconds / _FOLLOW_SECONDS)
            self.viewport = Viewport(*eased, zoom).clamped(self.layout)
        speed = (self.viewport.x - self._earlier.x) / seconds, (self.viewport.y - self._earlier.y) / seconds
        self._velocity = _approach(self._velocity, speed, seconds / _VELOCITY_SECONDS)
        self._earlier = self.viewport


def _approach(start: Point, goal: Point, time_constants: float) -> Point:
    share = -math.expm1(-time_constants)
    return start[0] + share * (goal[0] - start[0]), start[1] + share * (goal[1] - start[1])


def _span(center: float, zoom: float, whole: int) -> tuple[int, int]:
    length = 2 * round(whole / zoom / 2)
    return min(max(2 * round((center * whole - length / 2) / 2), 0), whole - length), length


def _clamp(value: float, low: float, high: float) -> float:
    return min(value, high) if value > low else low  # NaN fails the test.
