"""What every recording offers, whatever it is stored in."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import TypeVar

from grencoder.frame import Frame
from grencoder.media.scaling import Size, fit_frame
from grencoder.settings import EncoderSettings, exact_rate

T = TypeVar("T")


class Clip(ABC):
    """A recording: frames of one size at a constant rate. Each iteration reads them afresh, one at a time."""

    path: Path
    width: int
    height: int
    fps: Fraction
    frame_count: int
    has_depth: bool = False
    has_camera: bool = False

    @abstractmethod
    def __iter__(self) -> Iterator[Frame]: ...

    def resampled(self, size: Size | None = None, fps: Fraction | int | None = None) -> "Clip":
        """The same footage at another size, keeping its shape, and at another rate, keeping its speed."""
        return _ResampledClip(self, size or (self.width, self.height), exact_rate(fps or self.fps))

    def note(self, settings: EncoderSettings) -> str | None:
        """Say which of the features that `settings` asks for this clip cannot feed."""
        lost = []
        if settings.roi != "off" and not self.has_depth:
            lost.append("weighting by depth (--roi)")
        if settings.warp and settings.codec != "x264" and not (self.has_depth and self.has_camera):
            lost.append("motion from the camera (--warp)")
        if not lost:
            return None
        missing = " or ".join(name for name, has in (("depth", self.has_depth), ("camera", self.has_camera)) if not has)
        return f"{self.path} has no {missing}, so {' and '.join(lost)} {'are' if len(lost) > 1 else 'is'} off"


class _ResampledClip(Clip):
    """Another clip, scaled and converted to another frame rate as it is read."""

    def __init__(self, source: Clip, size: Size, fps: Fraction) -> None:
        self._source = source
        self.path = source.path
        self.has_depth = source.has_depth
        self.has_camera = source.has_camera
        self.width, self.height = size
        self.fps = fps
        self.frame_count = math.ceil(source.frame_count * fps / source.fps)

    def __iter__(self) -> Iterator[Frame]:
        step = self.fps / self._source.fps
        due = ((math.ceil(index * step), frame) for index, frame in enumerate(self._source))
        for frame in hold(due, self.frame_count):
            yield fit_frame(frame, (self.width, self.height))


def hold(due: Iterable[tuple[int, T]], count: int) -> Iterator[T]:
    """Fill `count` ticks of a clock from (tick, item) pairs: each tick gets the latest item that is due."""
    tick, latest = 0, None
    for due_at, item in due:
        while latest is not None and tick < min(due_at, count):
            yield latest
            tick += 1
        latest = item
    if latest is not None:
        for _ in range(tick, count):
            yield latest
