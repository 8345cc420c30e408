"""The tile size that costs an observer the fewest bits (Mavlankar, Baccichet, Varodayan and Girod, 2007).

    bits per frame = eta(s_w, s_h) * (d_w + s_w - 1) * (d_h + s_h - 1)

for tiles of s_w x s_h and a viewport of d_w x d_h. eta, the bits per pixel, comes from sample encodings. Unlike the
paper's, it counts packet headers, and in the efficient mode the keyframes that a pan brings. The paper derives
d + s - 1 for a picture without edges; we take the same expectation within the picture's own.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from statistics import fmean

from grencoder.frame import Frame
from grencoder.media.scaling import Size, fit_frame
from grencoder.settings import EncoderSettings
from grencoder.zoom.encoder import TileEncoder
from grencoder.zoom.layout import MAX_TILES, Layout, count_tiles
from grencoder.zoom.viewport import Viewport

CANDIDATES = ((64, 64), (96, 96), (128, 64), (128, 128), (192, 96), (192, 192), (256, 128), (256, 256))
BURST = 3
"""Consecutive frames in a sample: a keyframe, and some predicted pictures."""
BURSTS = 12
PAN_SPEED = 0.5
"""What an observer is taken to cover in a second, in viewports across and down."""

_PACKET_HEADERS, _PACKET_PAYLOAD = 40, 1188  # IPv4, UDP and RTP
_PLACES = 3
_STRIDE = (0.7548776662, 0.5698402910)
"""The R2 sequence, which spreads any number of points evenly over a square."""
_MAX_COST_RATIO, _MIN_PLACES = 1.12, 6
"""A size is given up if it costs this multiple of the best, after so many places."""
_UNUSED_TILE_SIZE = (1024, 1024)

FramePair = tuple[Frame, Frame]
"""A frame of the finest level, and its overview as decoded."""


def wire_bits(data: bytes) -> int:
    return 8 * (len(data) + _PACKET_HEADERS * -(-len(data) // _PACKET_PAYLOAD))


def fetched_length(view: int, tile: int, picture: int) -> float:
    """The mean length of the tiles that a view touches, over all its places. It tends to view + tile - 1."""
    starts = range(picture - view + 1)
    return fmean(min(-(-(start + view) // tile) * tile, picture) - start // tile * tile for start in starts)


@dataclass
class _BitCount:
    """A running count of bits and pixels, whose ratio is eta."""

    bits: int = 0
    pixels: int = 0

    @property
    def eta(self) -> float:
        return self.bits / self.pixels if self.pixels else 0.0


class CostModel:
    """The model of bits per frame by tile size, for one zoom level of `layout`.

    The layout's own tile sizes play no part. The viewport is as large as the overview.
    """

    def __init__(self, layout: Layout, zoom_level: int, settings: EncoderSettings) -> None:
        self._layout = layout
        self._zoom_level = zoom_level
        self._settings = settings
        self._counts = {size: (_BitCount(), _BitCount()) for size in candidates(layout, zoom_level)}
        self._encoders = {
            size: TileEncoder(
                Layout(layout.overview, (*[_UNUSED_TILE_SIZE] * (zoom_level - 1), size), layout.mode), settings
            )
            for size in self._counts
        }
        self._places = 0

    def sample(self, burst: Sequence[FramePair]) -> None:
        """Encode what a few viewports see of these frames, at each tile size. Each call looks at new places."""
        pairs = [(fit_frame(frame, self._layout.size_of(self._zoom_level)), overview) for frame, overview in burst]
        viewports = [self._next_viewport() for _ in range(_PLACES)]
        for size, counts in self._counts.items():
            encoder = self._encoders[size]
            seen = Counter(chain.from_iterable(viewport.tiles(encoder.layout) for viewport in viewports))
            for number, times in seen.items():  # Tile by tile, one codec serves them all.
                area = encoder.layout.tiles[number].area
                for index, (frame, overview) in enumerate(pairs):
                    (tile,) = encoder.encode(frame, overview, {number}, keyframes=() if index else {number})
                    counts[tile.keyframe].bits += times * wire_bits(tile.data)
                    counts[tile.keyframe].pixels += times * area.width * area.height

    def narrow(self) -> None:
        """Give up the sizes that are far behind, so that further samples take less time."""
        if self._places < _MIN_PLACES:
            return
        bound = _MAX_COST_RATIO * self._predict(self.best())
        self._counts = {size: counts for size, counts in self._counts.items() if self._predict(size) <= bound}

    def predictions(self) -> dict[Size, float]:
        """Bits per frame, by tile size."""
        return {size: self._predict(size) for size in self._counts}

    def best(self) -> Size:
        return min(self._counts, key=self._predict)

    def _predict(self, size: Size) -> float:
        predicted, keyframes = self._counts[size]
        view = self._layout.overview
        width, height = map(fetched_length, view, size, self._layout.size_of(self._zoom_level))
        # A pan of v pixels a frame replaces the share v / width of the tiles, and each new one starts with a keyframe.
        turnover = PAN_SPEED / float(self._settings.fps) * (view[0] / width + view[1] / height)
        # Those that stay in view get another at each interval.
        share = min(turnover / -math.expm1(-turnover * self._settings.keyint), 1.0) if predicted.pixels else 1.0
        return (share * keyframes.eta + (1 - share) * predicted.eta) * width * height

    def _next_viewport(self) -> Viewport:
        self._places += 1
        zoom = 1 << self._zoom_level
        x, y = ((0.5 + (zoom - 1) * ((0.5 + self._places * stride) % 1)) / zoom for stride in _STRIDE)
        return Viewport(x, y, zoom)


def candidates(layout: Layout, zoom_level: int) -> list[Size]:
    """The finest level may have half of all tiles, the next a quarter, and so on."""
    max_tiles = MAX_TILES >> layout.zoom_levels - zoom_level
    return [size for size in CANDIDATES if count_tiles(layout.size_of(zoom_level), size) <= max_tiles]
