"""What each preset tries."""

from typing import NamedTuple

from grencoder.common.picture import Effort, Refinement


class Preset(NamedTuple):
    effort: Effort
    split_cost: float
    """INTER4V is tried where one vector leaves a SATD above this many times QUANT."""
    predictor_margin: float
    """The predicted vector is offered to the trellis too, if it costs under this multiple of the one found."""


PRESETS = {
    "fast": Preset(Effort(2, 4, reach=0, whole=Refinement(0, 1, 0), quarters=Refinement(0, 0, 0)), 200.0, 0.0),
    "live": Preset(Effort(2, 16, reach=32, whole=Refinement(1, 2, 0), quarters=Refinement(1, 1, 0)), 80.0, 1.12),
    "quality": Preset(Effort(2, 16, reach=64, whole=Refinement(8, 4, 0), quarters=Refinement(8, 4, 0)), 0.0, 2.0),
}
