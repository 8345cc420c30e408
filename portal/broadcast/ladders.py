"""The ready-made ABR ladders, and the size that a rung takes in a source's shape."""

import math
from typing import NamedTuple

from grencoder.media.scaling import Size

WIDESCREEN = (1920, 1080)
"""The shape that is assumed until a game has shown its own."""

_CIF = 352 * 288
_SHORT_SIDE_STEP = 8
_MIN_SIDE = 16


class Rung(NamedTuple):
    """One rendition of a ladder: its bitrate with the sound, and about how many pixels it has."""

    bitrate: int
    pixels: int
    searches_less: bool = False
    """Whether it searches as the live preset does, unless a preset is named, so that the ladder fits one core."""


class Ladder(NamedTuple):
    """A set of renditions for a class of link."""

    rungs: tuple[Rung, ...]
    """Best first."""
    shedding_order: tuple[int, ...]
    """The rungs that a slow machine gives up, by index. The one that is not named always stays."""

    @property
    def total_bitrate(self) -> int:
        return sum(rung.bitrate for rung in self.rungs)


# With headers and retransmissions, 280k fits a link of 384 kbit/s, and 112k one of 160.
LADDERS = {
    "3g": Ladder(
        (Rung(384_000, _CIF), Rung(280_000, _CIF), Rung(176_000, _CIF, searches_less=True), Rung(112_000, _CIF)),
        (2, 1, 3),
    ),
    "4g": Ladder(
        (Rung(1_400_000, 854 * 480), Rung(640_000, 640 * 360), Rung(280_000, _CIF), Rung(112_000, _CIF)), (0, 1, 3)
    ),
}
DEFAULT_LADDER = "3g"
"""Its rates are also those of a broadcast that names none, whose renditions are all CIF."""
LARGEST_LADDER = LADDERS["4g"]
LADDER_AUDIO_BITRATE = 24_000


def size_in_shape(shape: Size, pixels: int, step: int = 2) -> Size:
    """A size of about so many pixels, in multiples of `step`, that has the proportions of `shape` and is no larger."""
    short, long = sorted(shape)
    wanted = _SHORT_SIDE_STEP * round(math.sqrt(pixels * short / long) / _SHORT_SIDE_STEP)
    new_short = max(_MIN_SIDE, min(wanted, short // step * step))
    new_long = step * math.ceil(new_short * long / short / step - 0.5)
    return (new_long, new_short) if shape[0] >= shape[1] else (new_short, new_long)
