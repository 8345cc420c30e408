"""Makes frames of the shim's pictures: finds the camera, and tells the user what is missing."""

import logging
from dataclasses import dataclass, field

from gles_wrapper.camera_finder import CameraFinder
from gles_wrapper.depth_note import PATIENCE_SECONDS, DepthNote
from gles_wrapper.layout import describe
from gles_wrapper.passes import Pass, PassName
from gles_wrapper.picture import Picture
from grencoder import Frame, GovemError

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class CaptureFindings:
    """How a frame's depth and camera were arrived at. A camera goes by its name for `--uniform`."""

    passes: list[Pass] = field(default_factory=list)
    world: Pass | None = None
    """None if no pass qualified, and the depth is the window's at the swap."""
    depth_problem: str | None = None
    matrices: list[str] = field(default_factory=list)
    """The names of all that the world's draws used."""
    guesses: dict[str, float] = field(default_factory=dict)
    """For each, the share of the frame difference that warping leaves. The best is first."""
    camera: str | None = None
    """The guess that is in use."""
    camera_is_told: bool = False


class FrameBuilder:
    """The options are those of `GameCapture`."""

    def __init__(self, size: tuple[int, int] | None, world_pass: str | None, uniform: str | None) -> None:
        names = () if uniform is None else tuple(name.strip() for name in uniform.split(","))
        if len(names) > 2 or not all(names):
            raise GovemError(f"--uniform {uniform!r}: give one matrix, or two as PROJECTION,VIEW")
        self.named_pass = None if world_pass is None else PassName.parse(world_pass)
        self.findings = CaptureFindings()
        self._size = size
        self._finder = CameraFinder(names)
        self._depth_note = DepthNote()
        self._unseen = {"--pass": world_pass, "--uniform": uniform}
        self._deadline: float | None = None

    def develop(self, picture: Picture, now: float) -> Frame:
        width, height = picture.size
        self._size = self._size or (width + width % 2, height + height % 2)
        frame = picture.to_frame(self._size, picture.camera or self._finder.find(picture))
        self.findings = CaptureFindings(
            picture.passes,
            picture.world,
            describe(picture.depth_status) if picture.depth is None else None,
            sorted({seen.name for seen in picture.sightings}),
            {",".join(names): share for names, share in self._finder.shares_left().items()},
            ",".join(self._finder.chosen.names) if self._finder.chosen else None,
            picture.camera is not None,
        )
        self._depth_note.observe(frame, picture.depth_status, now)
        self._note_unseen(now)
        return frame

    def _note_unseen(self, now: float) -> None:
        """Say once that the pass or the uniform that was named has not turned up."""
        self._deadline = self._deadline or now + PATIENCE_SECONDS
        for option, found in (("--pass", self.findings.world), ("--uniform", self.findings.camera)):
            if (found or now > self._deadline) and (name := self._unseen.pop(option, None)) and not found:
                log.warning("%s %s: the game has used none such so far; `govem inspect` lists them", option, name)
