"""The pyramid of zoom levels, and how each is cut into tiles."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from grencoder.errors import GovemError
from grencoder.media.scaling import Size
from grencoder.settings import SIZE_LIMITS

MODES = ("efficient", "instant")
DEFAULT_QP = 28
"""The paper's, for about 40 dB."""
MAX_ZOOM_LEVELS = 4
MAX_TILES = 1024
MAX_TILE_SIDE = 1024

_MACROBLOCK = 16


class Rect(NamedTuple):
    """A rectangle in the pixels of one zoom level. All four numbers are even, so that it holds whole chroma samples."""

    left: int
    top: int
    width: int
    height: int

    @property
    def size(self) -> Size:
        return self.width, self.height

    @property
    def right(self) -> int:
        return self.left + self.width

    @property
    def bottom(self) -> int:
        return self.top + self.height

    def joined(self, other: "Rect") -> "Rect":
        """The smallest that holds both."""
        left, top = min(self.left, other.left), min(self.top, other.top)
        return Rect(left, top, max(self.right, other.right) - left, max(self.bottom, other.bottom) - top)


class Tile(NamedTuple):
    """A tile's place in the pyramid."""

    zoom_level: int
    area: Rect


class CodedTile(NamedTuple):
    """One picture of a tile: an H.264 access unit in Annex B form."""

    number: int
    data: bytes
    keyframe: bool
    """It needs no earlier picture of its tile. In the instant mode, that holds for all."""


@dataclass(frozen=True)
class Layout:
    """The resolution pyramid and its tile grids.

    Zoom level 0 is the overview, and each further one is twice as wide and high. Tiles are numbered by zoom level and
    row. The tiles' SSRCs are a hash of its `repr`, so its name and its fields' names are part of the wire format.
    """

    overview: Size
    tile_sizes: tuple[Size, ...]
    """Of zoom level 1 and up."""
    mode: str = MODES[0]

    def __post_init__(self) -> None:
        if self.mode not in MODES:
            raise GovemError(f"--tile-mode {self.mode}: choose one of {', '.join(MODES)}")
        if not 2 <= self.zoom_levels <= MAX_ZOOM_LEVELS:
            raise GovemError(f"--zoom-levels {self.zoom_levels}: give 2 to {MAX_ZOOM_LEVELS}")
        width, height = self.size_of(self.zoom_levels - 1)
        step, widest, tallest = SIZE_LIMITS["h264"]
        if width > widest or height > tallest or any(side % step or side < _MACROBLOCK for side in self.overview):
            raise GovemError(
                f"--size {width}x{height}: {self.zoom_levels} zoom levels take multiples of {1 << self.zoom_levels} "
                f"from {8 << self.zoom_levels}x{8 << self.zoom_levels} to {widest}x{tallest}"
            )
        for size in self.tile_sizes:
            if any(side % _MACROBLOCK or not 0 < side <= MAX_TILE_SIDE for side in size):
                raise GovemError("--tile-size {}x{}: give multiples of 16 up to {}".format(*size, MAX_TILE_SIDE))
        if self.tile_count > MAX_TILES:
            raise GovemError(
                f"that makes {self.tile_count} tiles, and {MAX_TILES} are the most: give a larger --tile-size"
            )

    @property
    def zoom_levels(self) -> int:
        return 1 + len(self.tile_sizes)

    @property
    def tile_count(self) -> int:
        return self._first_of(self.zoom_levels)

    def size_of(self, zoom_level: int) -> Size:
        return self.overview[0] << zoom_level, self.overview[1] << zoom_level

    @cached_property
    def tiles(self) -> list[Tile]:
        return [
            Tile(zoom_level, area)
            for zoom_level, size in enumerate(self.tile_sizes, 1)
            for area in cut(self.size_of(zoom_level), size)
        ]

    def covering(self, zoom_level: int, area: Rect) -> set[int]:
        """The numbers of the tiles that `area` touches. The overview has none."""
        if zoom_level == 0:
            return set()
        first = self._first_of(zoom_level)
        return {first + place for place in touched(self.size_of(zoom_level), self.tile_sizes[zoom_level - 1], area)}

    def _first_of(self, zoom_level: int) -> int:
        return sum(count_tiles(self.size_of(n), size) for n, size in enumerate(self.tile_sizes[: zoom_level - 1], 1))


def first_guess(picture: Size) -> Size:
    """A tile size for the time before any sample encoding. Cameras mostly turn sideways, so it is wide."""
    return (128, 64) if count_tiles(picture, (128, 64)) <= MAX_TILES // 2 else (256, 128)


def count_tiles(picture: Size, tile: Size) -> int:
    return -(-picture[0] // tile[0]) * -(-picture[1] // tile[1])


def cut(picture: Size, tile: Size) -> list[Rect]:
    """Tiles at the right and bottom are smaller. One under a macroblock reaches back over its neighbour."""
    across, down = (
        [(min(start, whole - _MACROBLOCK), min(start + side, whole)) for start in range(0, whole, side)]
        for whole, side in zip(picture, tile, strict=True)
    )
    return [Rect(left, top, right - left, bottom - top) for top, bottom in down for left, right in across]


def touched(picture: Size, tile: Size, area: Rect) -> list[int]:
    """Places in `cut`."""
    columns = -(-picture[0] // tile[0])
    return [
        row * columns + column
        for row in range(area.top // tile[1], (area.bottom - 1) // tile[1] + 1)
        for column in range(area.left // tile[0], (area.right - 1) // tile[0] + 1)
    ]
