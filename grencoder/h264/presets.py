"""What each preset tries. A *cost* is a SATD plus its vectors' bits; limits in bits apply at the local lambda."""

from typing import NamedTuple

from grencoder.common.picture import MotionEffort, Refinement


class Preset(NamedTuple):
    """A speed preset for H.264: the thresholds of its mode analysis."""

    effort: MotionEffort
    refine_halves: Refinement
    """How far the vectors of 16x8 and 8x16 are refined from those of the 8x8 partitions."""
    skip_bits: float
    """A skip whose squared error is worth less is taken at once."""
    split_bits: float
    """Partitions are searched where one vector leaves a cost worth more..."""
    parallax_bits: float
    """...or worth this much, where the camera's warp shows that the 8x8 blocks move apart."""
    halves_margin: float
    """16x8 and 8x16 are searched if 8x8 costs less than this multiple of 16x16."""
    split_margin: float
    """A partitioning is coded if it costs at most this multiple of the best..."""
    bias_16x16: float
    """...and 16x16 may cost this much more, since it also helps its neighbours' vectors."""
    intra_margin: float
    """Intra is tried if the pre-analysis's intra cost is under this multiple of the best motion's."""
    i4x4_margin: float
    """I4x4 is given up when it heads past this multiple of the best other cost."""
    beam: float
    """The trellis drops paths that are this many bits behind."""


_NONE, _THOROUGH = Refinement(0, 0, 0, warp_corners=False), Refinement(8, 4, 4)

PRESETS = {
    "fast": Preset(
        effort=MotionEffort(
            finest=1, preanalysis_steps=2, search_range=0, refine_16x16=Refinement(0, 0, 1), refine_8x8=_NONE
        ),
        refine_halves=_NONE,
        skip_bits=38.0,
        split_bits=600.0,
        parallax_bits=180.0,
        halves_margin=1.0,
        split_margin=1.0,
        bias_16x16=0.0,
        intra_margin=1.0,
        i4x4_margin=0.85,
        beam=3.0,
    ),
    "live": Preset(
        effort=MotionEffort(
            finest=1,
            preanalysis_steps=16,
            search_range=32,
            refine_16x16=Refinement(1, 1, 2),
            refine_8x8=Refinement(1, 1, 1),
        ),
        refine_halves=Refinement(0, 0, 1, warp_corners=False),
        skip_bits=11.0,
        split_bits=100.0,
        parallax_bits=100.0,
        halves_margin=1.12,
        split_margin=1.02,
        bias_16x16=0.08,
        intra_margin=1.4,
        i4x4_margin=0.92,
        beam=6.0,
    ),
    "quality": Preset(
        effort=MotionEffort(
            finest=1, preanalysis_steps=16, search_range=64, refine_16x16=_THOROUGH, refine_8x8=_THOROUGH
        ),
        refine_halves=_THOROUGH,
        skip_bits=4.0,
        split_bits=10.0,
        parallax_bits=10.0,
        halves_margin=1.25,
        split_margin=1.12,
        bias_16x16=1.0,
        intra_margin=3.0,
        i4x4_margin=1.2,
        beam=32.0,
    ),
}
