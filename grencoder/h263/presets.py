"""What each preset tries."""

from typing import NamedTuple

from grencoder.common.picture import MotionEffort, Refinement


class Preset(NamedTuple):
    """A speed preset for H.263: the thresholds of its mode analysis."""

    effort: MotionEffort
    split_cost: float
    """INTER4V is tried where one vector leaves a SATD above this many times QUANT."""
    predictor_margin: float
    """The predicted vector is offered to the trellis too, if it costs under this multiple of the one found."""


PRESETS = {
    "fast": Preset(
        MotionEffort(
            2, Refinement(2, 1, 0), search_range=0, refine_16x16=Refinement(0, 1, 0), refine_8x8=Refinement(0, 0, 0)
        ),
        200.0,
        0.0,
    ),
    "live": Preset(
        MotionEffort(
            2, Refinement(8, 1, 1), search_range=32, refine_16x16=Refinement(1, 2, 0), refine_8x8=Refinement(1, 1, 0)
        ),
        80.0,
        1.12,
    ),
    "quality": Preset(
        MotionEffort(
            2, Refinement(8, 1, 1), search_range=64, refine_16x16=Refinement(8, 4, 0), refine_8x8=Refinement(8, 4, 0)
        ),
        0.0,
        2.0,
    ),
}
PRESETS["broadcast"] = PRESETS["live"]  # It differs in its lookahead alone.
