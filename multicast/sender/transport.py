"""The way to an observer or a group, as logic that is free of I/O sees it."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Write = Callable[[bytes], object]
WriteBatch = Callable[[list[NDArray[np.uint8]]], object]
"""Takes an array for each packet, with a row for each route."""


class BatchTransport(Protocol):
    """A transport that takes RTP to many observers at once, for the unicast fan-out."""

    @property
    def coalescing_seconds(self) -> float:
        """How long it pays to gather packets, when the observers are very many."""

    def prepare(self, routes: list[Any]) -> WriteBatch: ...


class RtpTransport(NamedTuple):
    """The functions by which one session's datagrams leave."""

    rtp: Write
    rtcp: Write
    repair: Write | None = None
    """For the repair stream: FEC and retransmissions."""
    batch: BatchTransport | None = None
    route: object = None
    """By which `batch` reaches the same place as `rtp`."""
