"""The sender's rate controller: one rendition's bitrate, from the paths of all who receive it."""

import math
from collections.abc import Mapping

from multicast.congestion.abr import SHORTFALL_TOLERANCE
from multicast.congestion.members import PathsByAddress, ReceiverPath, lower_quartile
from multicast.congestion.paper import FIRST_QP, RttQpController
from multicast.rtsp.control import Control

METHODS = ("queue", "paper", "off")

_MIN_CHANGE = 0.02
_MIN_BITRATE = 8000


class BitrateController:
    """The controller of one rendition's target bitrate.

    Keeps a rendition between its own bitrate and that of the `lower` one. Those who need less must move there.
    """

    def __init__(self, rendition: int, method: str, bitrate: int | None, lower: int | None, *, is_best: bool) -> None:
        self.bitrate = self._ceiling = bitrate
        self._rendition = rendition
        self._method = method
        self._is_best = is_best
        self._lower = lower or 0
        self._floor = lower or max(_MIN_BITRATE, (bitrate or 0) // 4)
        self._asked: Control | None = None

    def restart(self) -> None:
        """A new publisher knows nothing of what the last one was asked."""
        self._asked = None

    def update(self, paths: PathsByAddress, estimates: Mapping[str, float]) -> Control | None:
        """Return what to ask of the publisher, if that has changed.

        `estimates` are the rates that sessions with congestion control of their own can take, by address.
        """
        if self._method == "paper":
            base, levels = self._quantizers(paths)
            control = Control(rendition=self._rendition, qp=round(base), levels=round(levels))
        elif self._method == "queue" and self._ceiling and self.bitrate:
            rate = round(min(max(self._audience_rate(paths, estimates), self._floor), self._ceiling))
            if abs(rate / self.bitrate - 1) > _MIN_CHANGE or rate == self._ceiling:
                self.bitrate = rate
            control = Control(rendition=self._rendition, bitrate=self.bitrate)
        else:
            return None
        asked, self._asked = self._asked, control
        return None if control == asked else control

    def _audience_rate(self, paths: PathsByAddress, estimates: Mapping[str, float]) -> float:
        """The lower quartile of those who are not about to move down.

        The best rendition follows its best link instead, if there is a lower one for the others to move to.
        """
        rates = []
        for address, at_address in paths.items():
            known = [(path.estimator.sustainable_rate, path.estimator.rate) for path in at_address]
            if address in estimates:
                known.append((estimates[address], estimates[address]))
            sustainable, rate = max(known, default=(math.inf, math.inf))
            if sustainable >= SHORTFALL_TOLERANCE * self._lower:
                rates.append(rate)
        if not rates:
            return math.inf
        return max(rates) if self._is_best and self._lower else lower_quartile(sorted(rates))

    def _quantizers(self, paths: PathsByAddress) -> tuple[float, float]:
        def of(path: ReceiverPath) -> tuple[float, float]:
            path.paper = path.paper or RttQpController()
            return path.paper.base, path.paper.levels

        start = float(FIRST_QP), 0.0
        best_of_each = (min(map(of, at_address), default=start) for at_address in paths.values())
        return lower_quartile(sorted(best_of_each, key=sum, reverse=True) or [start])
