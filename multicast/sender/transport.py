"""The way to an observer or a group, as logic that is free of I/O sees it."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Write = Callable[[bytes], object]
WriteMany = Callable[[list[NDArray[np.uint8]]], object]
"""Takes an array for each packet, with a row for each route."""


class Carrier(Protocol):
    """Takes RTP to many observers at once."""

    @property
    def patience(self) -> float:
        """The seconds for which it pays to gather packets, when the observers are very many."""

    def prepare(self, routes: list[Any]) -> WriteMany: ...


class RtpTransport(NamedTuple):
    rtp: Write
    rtcp: Write
    repair: Write | None = None
    carrier: Carrier | None = None
    route: object = None
    """By which the carrier reaches the same place as `rtp`."""
