"""What a broadcast's tiles are to be. It loads no encoder, so that a command can check its options quickly."""

from typing import NamedTuple

from grencoder import EncoderSettings
from grencoder.zoom import Layout


class TilePlan(NamedTuple):
    """The layout and encoder settings of a broadcast's tiles."""

    layout: Layout
    settings: EncoderSettings
    choose_sizes: bool
    """The layout's tile sizes stand only until the cost model has found better ones."""
