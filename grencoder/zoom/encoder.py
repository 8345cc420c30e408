"""The tile encoder: it codes the tiles that are wanted, each once, and no others."""

from collections import defaultdict
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from grencoder.common.depth_mv import DepthMvPredictor
from grencoder.common.planes import Samples, samples_of
from grencoder.frame import Frame
from grencoder.media.scaling import Size, fit_frame
from grencoder.settings import EncoderSettings
from grencoder.zoom.codec import TileCodec
from grencoder.zoom.layout import CodedTile, Layout
from grencoder.zoom.pictures import upsample, warm_up


@dataclass
class _ActiveTile:
    """The coding state of a tile while it is in somebody's view."""

    codec: TileCodec
    age: int
    """Frames since its keyframe."""


class TileEncoder:
    """The encoder of all tiles of a layout.

    `settings` give every tile's quantiser, preset and keyframe interval, and the threads that share the tiles.
    """

    def __init__(self, layout: Layout, settings: EncoderSettings) -> None:
        self.layout = layout
        self._settings = settings
        self._active: dict[int, _ActiveTile] = {}
        self._spare: defaultdict[tuple[int, Size], list[TileCodec]] = defaultdict(list)
        self._mv_predictors = [
            DepthMvPredictor(*layout.size_of(zoom_level)) for zoom_level in range(layout.zoom_levels)
        ]
        self._pool = ThreadPoolExecutor(settings.threads, "tiles")
        if layout.mode == "instant":
            warm_up()

    def encode(
        self,
        frame: Frame,
        overview: Frame,
        wanted: Collection[int],
        keyframes: Collection[int] = (),
        *,
        hurry: bool = False,
    ) -> list[CodedTile]:
        """`frame` has the finest level's size, and `overview` is the same moment as observers decode it.

        A tile that was not wanted last time starts with a keyframe. With `hurry`, tiles get the fast preset.
        """
        tiles = self.layout.tiles
        preset = "fast" if hurry else self._settings.preset
        for number in self._active.keys() - wanted:
            self._release_codec(number, self._active.pop(number).codec)
        overview_samples = samples_of(overview) if wanted and self.layout.mode == "instant" else None
        pyramid = {
            zoom_level: self._prepare(frame, zoom_level)
            for zoom_level in {tiles[number].zoom_level for number in wanted}
        }

        def code(number: int) -> CodedTile:
            samples = pyramid[tiles[number].zoom_level]
            if overview_samples is not None:
                return self._from_overview(number, samples, preset, overview_samples)
            return self._over_time(number, samples, preset, number in keyframes)

        return list((self._pool.map if self._settings.threads > 1 else map)(code, sorted(wanted)))

    def _prepare(self, frame: Frame, zoom_level: int) -> Samples:
        scaled = fit_frame(frame, self.layout.size_of(zoom_level))
        if self._settings.warp and self.layout.mode == "efficient":
            self._mv_predictors[zoom_level].update(scaled)
        return samples_of(scaled)

    def _from_overview(self, number: int, samples: Samples, preset: str, overview: Samples) -> CodedTile:
        zoom_level, area = self.layout.tiles[number]
        codec = self._acquire_codec(number)
        codec.coder.use_preset(preset)
        data = codec.code_from(upsample(overview, zoom_level, area), samples, area)
        self._release_codec(number, codec)
        return CodedTile(number, data, True)

    def _over_time(self, number: int, samples: Samples, preset: str, keyframe: bool) -> CodedTile:
        if number not in self._active:
            self._active[number] = _ActiveTile(self._acquire_codec(number), self._settings.keyint)
        active = self._active[number]
        active.codec.coder.use_preset(preset)
        keyframe = keyframe or active.age >= self._settings.keyint
        active.age = 1 if keyframe else active.age + 1
        return CodedTile(
            number, active.codec.code_over_time(samples, self.layout.tiles[number].area, keyframe), keyframe
        )

    def _acquire_codec(self, number: int) -> TileCodec:
        zoom_level, area = self.layout.tiles[number]
        try:
            return self._spare[zoom_level, area.size].pop()
        except IndexError:
            return TileCodec(self._settings, area.size, self._mv_predictors[zoom_level].warp)

    def _release_codec(self, number: int, codec: TileCodec) -> None:
        zoom_level, area = self.layout.tiles[number]
        self._spare[zoom_level, area.size].append(codec)
