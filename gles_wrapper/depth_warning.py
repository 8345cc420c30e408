"""Tells the user, once, that a game gives no depth."""

import logging

import numpy as np
from numpy.typing import NDArray

from gles_wrapper.layout import describe
from grencoder.frame import FAR, Frame

log = logging.getLogger(__name__)

WARNING_DELAY_SECONDS = 5.0
"""Menus and loading screens leave depth flat too, so it takes this long to be worth a note."""


class MissingDepthWarning:
    """The warning, logged at most once, that depth is missing or has stayed flat."""

    def __init__(self) -> None:
        self._has_warned = False
        self._seen_depth = False
        self._first_time: float | None = None

    def observe(self, frame: Frame, depth_status: int, now: float) -> None:
        if frame.depth is None:
            self._warn(describe(depth_status))
        elif not self._seen_depth and not self._has_warned:
            self._seen_depth = not is_flat(frame.depth)
            if self._first_time is None:
                self._first_time = now
            elif not self._seen_depth and now - self._first_time > WARNING_DELAY_SECONDS:
                self._warn("no pass of the game's has held a 3D world so far")

    def _warn(self, reason: str) -> None:
        if not self._has_warned:
            log.warning("%s: carrying on, but near and far get the same quality", reason)
        self._has_warned = True


def is_flat(depth: NDArray[np.uint16]) -> bool:
    """A cleared buffer, or a quad that shows a world drawn elsewhere. The bars around a frame are far."""
    return bool(((depth == depth.min()) | (depth == FAR)).all())
