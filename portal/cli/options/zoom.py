"""The options that make a broadcast one to pan and zoom in."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

import click

from grencoder import GovemError
from grencoder.media.scaling import Size
from grencoder.zoom import DEFAULT_QP, MAX_ZOOM_LEVELS, MODES, Layout, first_guess
from portal.broadcast.encoder_options import EncodingOptions, nearest_size
from portal.broadcast.rendition_plan import RenditionPlan
from portal.broadcast.tile_plan import TilePlan
from portal.cli.options.types import SIZE, option_group

log = logging.getLogger(__name__)

_GAME_SIZE = (1280, 720)


@dataclass(frozen=True, kw_only=True)
class ZoomOptions:
    """The broadcaster's options for pan and zoom."""

    zoom_levels: int | None
    tile_mode: str | None
    tile_size: Size | None
    tile_qp: int | None

    @property
    def is_on(self) -> bool:
        return (self.zoom_levels or 1) > 1

    def plan_renditions(
        self,
        encoding: EncodingOptions,
        plan_renditions: Callable[[EncodingOptions], RenditionPlan],
        size: Size | None = None,
    ) -> RenditionPlan:
        """With zoom, --size or the source's own `size` is the finest level's, and the rest describes the overview."""
        if not self.is_on:
            if self.tile_mode or self.tile_size or self.tile_qp is not None:
                raise click.UsageError("the tile options go with --zoom-levels 2 or more")
            return plan_renditions(encoding)
        layout = self._layout(encoding.size or nearest_size(size or _GAME_SIZE, "h264"))
        plan = plan_renditions(replace(encoding, size=layout.overview, preset=encoding.preset or "live"))
        overview = plan.renditions[0]
        if overview.codec != "h264":
            raise GovemError(f"--codec {overview.codec}: the overview and its tiles take h264, our own H.264")
        if (overview.width, overview.height) != layout.overview:
            raise GovemError("the best rendition is the overview, whose size follows from --size: give it no size")
        if overview.preset == "broadcast" or overview.lookahead_frames or overview.h264_profile != "baseline":
            raise GovemError(
                "--zoom-levels takes Baseline with no delay: "
                "leave out --preset broadcast, --profile, --lookahead and --bframes"
            )
        qp = DEFAULT_QP if self.tile_qp is None else self.tile_qp
        settings = replace(overview, bitrate=None, qp=qp)
        return plan._replace(zoom=TilePlan(layout, settings, choose_sizes=self.tile_size is None))

    def _layout(self, size: Size) -> Layout:
        assert self.zoom_levels is not None
        finest, step = self.zoom_levels - 1, 1 << self.zoom_levels
        overview = size[0] // step * 2, size[1] // step * 2
        sizes = (self.tile_size or first_guess(size),) * finest
        layout = Layout(overview, sizes, self.tile_mode or MODES[0])
        if layout.size_of(finest) != size:
            log.info(
                "%d zoom levels take multiples of %d, so the size is %dx%d", finest + 1, step, *layout.size_of(finest)
            )
        return layout


zoom_options = option_group(
    "zoom",
    ZoomOptions,
    click.option(
        "--zoom-levels",
        type=click.IntRange(1, MAX_ZOOM_LEVELS),
        metavar="N",
        help="2 to 4 let observers pan and zoom. --size is then the finest level's, 1280x720 for a game unless given.",
    ),
    click.option(
        "--tile-mode",
        type=click.Choice(MODES),
        help=f"Predict tiles over time, or from the overview alone.  [default: {MODES[0]}]",
    ),
    click.option("--tile-size", type=SIZE, help="Such as 128x64.  [default: chosen by sample encodings]"),
    click.option(
        "--tile-qp", type=click.IntRange(0, 51), metavar="N", help=f"The tiles' quantiser.  [default: {DEFAULT_QP}]"
    ),
    heading="Pan and zoom",
)
