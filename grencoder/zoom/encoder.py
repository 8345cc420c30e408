"""Codes the tiles that are wanted, each once, and no others."""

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
class _Run:
    """A tile's time in somebody's view."""

    codec: TileCodec
    age: int
    """Frames since its keyframe."""


class TileEncoder:
    """`settings` give every tile's quantiser, preset and keyframe interval, and the threads that share the tiles."""

    def __init__(self, layout: Layout, settings: EncoderSettings) -> None:
        self.layout = layout
        self._settings = settings
        self._runs: dict[int, _Run] = {}
        self._spare: defaultdict[tuple[int, Size], list[TileCodec]] = defaultdict(list)
        self._warpers = [DepthMvPredictor(*layout.size_of(level)) for level in range(layout.levels)]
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

        A tile that was not wanted last time starts with a keyframe. In a `hurry`, tiles get the fast preset.
        """
        tiles, preset = self.layout.tiles, "fast" if hurry else self._settings.preset
        for number in self._runs.keys() - wanted:
            self._give_back(number, self._runs.pop(number).codec)
        levels = {level: self._prepare(frame, level) for level in {tiles[number].level for number in wanted}}

        def code(number: int) -> CodedTile:
            samples = levels[tiles[number].level]
            if self.layout.mode == "instant":
                return self._from_overview(number, samples, preset, overview)
            return self._over_time(number, samples, preset, number in keyframes)

        return list((self._pool.map if self._settings.threads > 1 else map)(code, sorted(wanted)))

    def _prepare(self, frame: Frame, level: int) -> Samples:
        scaled = fit_frame(frame, self.layout.size_of(level))
        if self._settings.warp and self.layout.mode == "efficient":
            self._warpers[level].aim(scaled)
        return samples_of(scaled)

    def _from_overview(self, number: int, samples: Samples, preset: str, overview: Frame) -> CodedTile:
        (level, area), codec = self.layout.tiles[number], self._take_codec(number)
        codec.coder.use_preset(preset)
        data = codec.code_from(upsample(overview, level, area), samples, area)
        self._give_back(number, codec)
        return CodedTile(number, data, True)

    def _over_time(self, number: int, samples: Samples, preset: str, keyframe: bool) -> CodedTile:
        if number not in self._runs:
            self._runs[number] = _Run(self._take_codec(number), self._settings.keyint)
        run = self._runs[number]
        run.codec.coder.use_preset(preset)
        keyframe = keyframe or run.age >= self._settings.keyint
        run.age = 1 if keyframe else run.age + 1
        return CodedTile(number, run.codec.code_over_time(samples, self.layout.tiles[number].area, keyframe), keyframe)

    def _take_codec(self, number: int) -> TileCodec:
        level, area = self.layout.tiles[number]
        try:
            return self._spare[level, area.size].pop()
        except IndexError:
            return TileCodec(self._settings, area.size, self._warpers[level].warp)

    def _give_back(self, number: int, codec: TileCodec) -> None:
        level, area = self.layout.tiles[number]
        self._spare[level, area.size].append(codec)
