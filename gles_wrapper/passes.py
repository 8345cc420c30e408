"""The render passes of a frame as the shim reports them, and their names."""

import re
from dataclasses import dataclass
from typing import NamedTuple, Self

from gles_wrapper.layout import PassReport
from grencoder import GovemError

_FLAWS = {
    1: "has no depth buffer",
    2: "draws no 3D geometry",
    3: "writes no depth",
    4: "writes no colour, like a shadow map",
    5: "lies outside the picture",
}


class PassName(NamedTuple):
    """The name of a render pass: a framebuffer, where 0 is the window, and which of the frame's passes on it."""

    framebuffer: int
    ordinal: int

    @classmethod
    def parse(cls, text: str) -> Self:
        match = re.fullmatch(r"(?:window|fbo([0-9]{1,9}))(?::([1-9][0-9]?))?", text.strip().lower())
        if not match:
            raise GovemError(f"--pass {text!r}: give a name that `govem inspect` lists, such as window or fbo3:2")
        return cls(int(match[1] or 0), int(match[2] or 1))

    def __str__(self) -> str:
        framebuffer = f"fbo{self.framebuffer}" if self.framebuffer else "window"
        return framebuffer if self.ordinal == 1 else f"{framebuffer}:{self.ordinal}"


@dataclass(frozen=True)
class Pass:
    """A render pass: all that is drawn into one depth buffer through one viewport, from one clear to the next."""

    name: PassName
    size: tuple[int, int]
    depth_bits: int
    draws: int
    solid_draws: int
    """Those of 3D geometry."""
    perspective: bool
    score: float
    flaw: str | None
    """Why it cannot hold the world."""

    @classmethod
    def from_report(cls, report: PassReport) -> Self:
        return cls(
            PassName(report.framebuffer, report.ordinal),
            (report.area.width, report.area.height),
            report.depth_bits,
            report.draws,
            report.solid_draws,
            report.perspective_draws > 0,
            report.score,
            _FLAWS.get(report.flaw),
        )
