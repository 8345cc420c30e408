"""What each preset tries. A *cost* is a SATD plus its vectors' bits; limits in bits apply at the local lambda."""

from typing import NamedTuple

from grencoder.common.picture import MotionEffort, Refinement


class Preset(NamedTuple):
    """A speed preset for H.264: the thresholds of its mode analysis."""

    effort: MotionEffort
    refine_halves: Refinement
    """How far the vectors of 16x8 and 8x16 are refined from those of the 8x8 partitions."""
    references: int
    """How many past pictures are searched."""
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
    """...and 16x16 and direct may cost this much more, since they also help their neighbours' vectors."""
    intra_margin: float
    """Intra is tried if the pre-analysis's intra cost is under this multiple of the best motion's."""
    i4x4_margin: float
    """I4x4 is given up when it heads past this multiple of the best other cost. A keyframe always tries it."""
    negligible_bits: float
    """An 8x8 block whose error is worth less is not transformed: a level or two would remove too little of it."""
    min_coefficient: float
    """In levels. An 8x8 block with none so large is not quantised."""
    beam: float
    """The trellis drops paths that are this many bits behind."""


_NONE, _THOROUGH = Refinement(0, 0, 0, warp_corners=False), Refinement(8, 4, 4)
_PREANALYSIS = Refinement(8, 1, 1)

PRESETS = {
    "fast": Preset(
        effort=MotionEffort(
            finest=1,
            preanalysis=Refinement(1, 1, 0),
            search_range=0,
            refine_16x16=Refinement(0, 1, 1, warp_corners=False),
            refine_8x8=_NONE,
        ),
        refine_halves=_NONE,
        references=1,
        skip_bits=74.0,
        split_bits=900.0,
        parallax_bits=600.0,
        halves_margin=1.0,
        split_margin=1.0,
        bias_16x16=0.0,
        intra_margin=0.85,
        i4x4_margin=0.0,
        negligible_bits=30.0,
        min_coefficient=0.82,
        beam=1.5,
    ),
    "live": Preset(
        effort=MotionEffort(
            finest=1,
            preanalysis=_PREANALYSIS,
            search_range=32,
            refine_16x16=Refinement(1, 1, 2, warp_corners=False),
            refine_8x8=Refinement(0, 1, 1, warp_corners=False),
        ),
        refine_halves=Refinement(0, 0, 1, warp_corners=False),
        references=1,
        skip_bits=32.0,
        split_bits=220.0,
        parallax_bits=160.0,
        halves_margin=1.08,
        split_margin=1.0,
        bias_16x16=0.02,
        intra_margin=1.15,
        i4x4_margin=0.85,
        negligible_bits=24.0,
        min_coefficient=0.78,
        beam=3.0,
    ),
    "broadcast": Preset(
        effort=MotionEffort(
            finest=1,
            preanalysis=_PREANALYSIS,
            search_range=32,
            refine_16x16=Refinement(2, 1, 2),
            refine_8x8=Refinement(1, 2, 2, warp_corners=False),
        ),
        refine_halves=Refinement(0, 1, 2, warp_corners=False),
        references=3,
        skip_bits=20.0,
        split_bits=150.0,
        parallax_bits=120.0,
        halves_margin=1.12,
        split_margin=1.04,
        bias_16x16=0.08,
        intra_margin=1.35,
        i4x4_margin=0.92,
        negligible_bits=10.0,
        min_coefficient=0.62,
        beam=6.0,
    ),
    "quality": Preset(
        effort=MotionEffort(
            finest=1, preanalysis=_PREANALYSIS, search_range=64, refine_16x16=_THOROUGH, refine_8x8=_THOROUGH
        ),
        refine_halves=_THOROUGH,
        references=4,
        skip_bits=4.0,
        split_bits=10.0,
        parallax_bits=10.0,
        halves_margin=1.25,
        split_margin=1.12,
        bias_16x16=1.0,
        intra_margin=3.0,
        i4x4_margin=1.2,
        negligible_bits=6.0,
        min_coefficient=0.58,
        beam=32.0,
    ),
}
