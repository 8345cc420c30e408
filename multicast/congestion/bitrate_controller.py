"""One stream's bitrate and redundancy, from the paths of all who receive it."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

from multicast.congestion.abr import TOLERANCE
from multicast.congestion.members import Path
from multicast.congestion.paper import FIRST_QP, PaperController
from multicast.fec.encoder import MAX_REDUNDANCY
from multicast.rtsp.control import Control

METHODS = ("queue", "paper", "off")

_UNHEARD_REDUNDANCY = 0.45
"""With nobody reporting, the link may be a bad one-way one, and parity is all that it has."""
_MIN_REDUNDANCY = 0.05
_SMALLEST_CHANGE = 0.02
_MIN_BITRATE = 8000

T = TypeVar("T")
Paths = Mapping[str, list[Path]]
"""By address. An observer that does not report has an empty list, and counts as content."""


def heeded(worst_first: list[T]) -> T:
    """The value that a group is steered by: that of its lower quartile, and never its one worst member's."""
    return worst_first[min(max(1, len(worst_first) // 4), len(worst_first) - 1)]


def redundancy_for(paths: Paths) -> float:
    """Loss in a block scatters with the root of its mean, and retransmission catches what is left."""
    reported = ([path.loss for path in some if path.loss is not None] for some in paths.values())
    losses = sorted((min(some) for some in reported if some), reverse=True)
    if not losses:
        return _UNHEARD_REDUNDANCY
    return min(max(1.2 * math.sqrt(heeded(losses)), _MIN_REDUNDANCY), MAX_REDUNDANCY)


class Steering:
    """Keeps a rendition between its own bitrate and that of the `lower` one. Those who need less must move there."""

    def __init__(self, rendition: int, method: str, bitrate: int | None, lower: int | None) -> None:
        self.bitrate = self._ceiling = bitrate
        self._rendition = rendition
        self._method = method
        self._lower = lower or 0
        self._floor = lower or max(_MIN_BITRATE, (bitrate or 0) // 4)
        self._asked: Control | None = None

    def restart(self) -> None:
        """A new publisher knows nothing of what the last one was asked."""
        self._asked = None

    def update(self, paths: Paths) -> Control | None:
        """Return what to ask of the publisher, if that has changed."""
        if self._method == "paper":
            base, levels = self._quantizers(paths)
            control = Control(rendition=self._rendition, qp=round(base), levels=round(levels))
        elif self._method == "queue" and self._ceiling and self.bitrate:
            rates = _best_of_each(
                paths, lambda path: (path.estimator.lasting_rate, path.estimator.rate), max, (math.inf, math.inf)
            )
            staying = sorted(rate for lasting, rate in rates if lasting >= TOLERANCE * self._lower) or [math.inf]
            rate = round(min(max(heeded(staying), self._floor), self._ceiling))
            if abs(rate / self.bitrate - 1) > _SMALLEST_CHANGE or rate == self._ceiling:
                self.bitrate = rate
            control = Control(rendition=self._rendition, bitrate=self.bitrate)
        else:
            return None
        asked, self._asked = self._asked, control
        return None if control == asked else control

    def _quantizers(self, paths: Paths) -> tuple[float, float]:
        def of(path: Path) -> tuple[float, float]:
            path.paper = path.paper or PaperController()
            return path.paper.base, path.paper.levels

        start = float(FIRST_QP), 0.0
        return heeded(sorted(_best_of_each(paths, of, min, start), key=sum, reverse=True) or [start])


def _best_of_each(paths: Paths, value: Callable[[Path], T], best: Callable[..., T], content: T) -> Iterable[T]:
    return (best(map(value, some), default=content) for some in paths.values())
