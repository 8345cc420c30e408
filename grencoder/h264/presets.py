"""What each preset tries. A *cost* is a SATD plus its vectors' bits; limits in bits apply at the local multiplier."""

from typing import NamedTuple

from grencoder.common.picture import Effort, Refinement


class Preset(NamedTuple):
    effort: Effort
    halves: Refinement
    """How far the vectors of 16x8 and 8x16 are refined from those of the 8x8 quarters."""
    skip_bits: float
    """A skip whose squared error is worth less is taken at once."""
    split_bits: float
    """Partitions are searched where one vector leaves a cost worth more..."""
    parallax_bits: float
    """...or worth this much, where the camera's warp shows that the quarters move apart."""
    halves_margin: float
    """16x8 and 8x16 are searched if 8x8 costs less than this multiple of 16x16."""
    split_margin: float
    """A partitioning is coded if it costs at most this multiple of the best..."""
    whole_favor: float
    """...and 16x16 may cost this much more, since it also helps its neighbours' vectors."""
    intra_margin: float
    """Intra is tried if the survey's intra cost is under this multiple of the best motion's."""
    i4x4_margin: float
    """I4x4 is given up when it heads past this multiple of the best other cost."""
    beam: float
    """The trellis drops paths that are this many bits behind."""


_NONE, _THOROUGH = Refinement(0, 0, 0, warp_corners=False), Refinement(8, 4, 4)

PRESETS = {
    "fast": Preset(
        effort=Effort(finest=1, survey_steps=2, reach=0, whole=Refinement(0, 0, 1), quarters=_NONE),
        halves=_NONE,
        skip_bits=38.0,
        split_bits=600.0,
        parallax_bits=180.0,
        halves_margin=1.0,
        split_margin=1.0,
        whole_favor=0.0,
        intra_margin=1.0,
        i4x4_margin=0.85,
        beam=3.0,
    ),
    "live": Preset(
        effort=Effort(finest=1, survey_steps=16, reach=32, whole=Refinement(1, 1, 2), quarters=Refinement(1, 1, 1)),
        halves=Refinement(0, 0, 1, warp_corners=False),
        skip_bits=11.0,
        split_bits=100.0,
        parallax_bits=100.0,
        halves_margin=1.12,
        split_margin=1.02,
        whole_favor=0.08,
        intra_margin=1.4,
        i4x4_margin=0.92,
        beam=6.0,
    ),
    "quality": Preset(
        effort=Effort(finest=1, survey_steps=16, reach=64, whole=_THOROUGH, quarters=_THOROUGH),
        halves=_THOROUGH,
        skip_bits=4.0,
        split_bits=10.0,
        parallax_bits=10.0,
        halves_margin=1.25,
        split_margin=1.12,
        whole_favor=1.0,
        intra_margin=3.0,
        i4x4_margin=1.2,
        beam=32.0,
    ),
}
