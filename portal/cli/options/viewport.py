"""The options of `govem watch` that say where to look in a channel with tiles."""

from contextlib import ExitStack
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from grencoder import GovemError
from grencoder.zoom import MAX_ZOOM_LEVELS, Point, Viewport
from multicast import Receiver, open_receiver
from multicast.zoom.messages import TOPIC
from portal.cli.options.types import option_group
from portal.zoom.defaults import ZOOM_BUFFER

if TYPE_CHECKING:
    from portal.zoom.observer import ZoomObserver


@dataclass(frozen=True, kw_only=True)
class ViewportOptions:
    """The options of `govem watch` that set the first viewport."""

    zoom: float | None
    at: Point
    follow: bool

    def open(
        self, stack: ExitStack, source: str, buffer: float | None, has_window: bool, **reception: Any
    ) -> "tuple[Receiver, ZoomObserver | None]":
        """A window always offers the zoom of a channel that has one. A file takes the overview, unless told."""
        is_asked = self.zoom is not None or self.follow
        if is_asked and reception["rendition"]:
            raise click.UsageError("tiles go with the best rendition: leave out --rendition")
        with ExitStack() as plain:
            receiver = plain.enter_context(open_receiver(source, buffer=buffer, **reception))
            has_tiles = TOPIC in receiver.description.side_data_topics
            if is_asked and not has_tiles:
                raise GovemError("the channel has no tiles to zoom into: its broadcaster can give --zoom-levels 3")
            if not (has_tiles and (is_asked or has_window)) or reception["rendition"]:
                stack.push(plain.pop_all())
                return receiver, None
        from portal.zoom.observer import ZoomObserver  # It loads Numba and autobahn.

        buffer = ZOOM_BUFFER if buffer is None else buffer
        reception["rendition"] = 0
        receiver = stack.enter_context(open_receiver(source, buffer=buffer, **reception))
        observer = ZoomObserver(source, receiver, Viewport(*self.at, self.zoom or 1), follow=self.follow)
        return receiver, stack.enter_context(observer)


viewport_options = option_group(
    "viewport",
    ViewportOptions,
    click.option(
        "--zoom",
        type=click.FloatRange(1, 1 << MAX_ZOOM_LEVELS),
        metavar="FACTOR",
        help="Start zoomed in, on a channel with tiles. With -o, write that view.",
    ),
    click.option(
        "--at",
        type=(click.FloatRange(0, 1), click.FloatRange(0, 1)),
        default=(0.5, 0.5),
        metavar="X Y",
        help="The zoomed view's centre, from 0 0 at the top left to 1 1.  [default: 0.5 0.5]",
    ),
    click.option("--follow", is_flag=True, help="Let the zoomed view track the most important region."),
    heading="Pan and zoom",
)
