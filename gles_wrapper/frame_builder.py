"""Makes frames of the shim's readbacks: finds the camera, and tells the user what is missing."""

import logging
from dataclasses import dataclass, field

from gles_wrapper.camera_finder import CameraFinder
from gles_wrapper.depth_warning import WARNING_DELAY_SECONDS, MissingDepthWarning
from gles_wrapper.layout import describe
from gles_wrapper.passes import Pass, PassName
from gles_wrapper.readback import Readback
from grencoder import Frame, GovemError

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class CaptureFindings:
    """A report of how a frame's depth and camera were found. A camera goes by its name for `--uniform`."""

    passes: list[Pass] = field(default_factory=list)
    world: Pass | None = None
    """None if no pass qualified, and the depth is the window's at the swap."""
    depth_problem: str | None = None
    matrices: list[str] = field(default_factory=list)
    """The names of all that the world's draws used."""
    candidates: dict[str, float] = field(default_factory=dict)
    """For each camera candidate, the share of the frame difference that warping leaves. The best is first."""
    camera: str | None = None
    """The candidate that is in use."""
    camera_is_told: bool = False
    """The game gave its camera to `submit_frame`."""


class FrameBuilder:
    """The converter from readbacks to `Frame`s of one size, each with its camera if that is known.

    The options are those of `GameCapture`.
    """

    def __init__(self, size: tuple[int, int] | None, world_pass: str | None, uniform: str | None) -> None:
        self._finder = CameraFinder(_parse_uniform(uniform))
        self.named_pass = None if world_pass is None else PassName.parse(world_pass)
        self.findings = CaptureFindings()
        self._size = size
        self._depth_note = MissingDepthWarning()
        options = {"--pass": world_pass, "--uniform": uniform}
        self._unmatched_options = {option: value for option, value in options.items() if value}
        self._warning_time: float | None = None

    def build(self, readback: Readback, now: float) -> Frame:
        """Make the frame, and update `findings`. If no size was given, the first readback's is kept, made even."""
        if self._size is None:
            width, height = readback.size
            self._size = (width + width % 2, height + height % 2)
        camera = readback.camera or self._finder.find(readback)
        frame = readback.to_frame(self._size, camera)
        self.findings = self._collect_findings(readback)
        self._depth_note.observe(frame, readback.depth_status, now)
        self._warn_of_unmatched_options(now)
        return frame

    def _collect_findings(self, readback: Readback) -> CaptureFindings:
        chosen = self._finder.chosen
        return CaptureFindings(
            passes=readback.passes,
            world=readback.world,
            depth_problem=describe(readback.depth_status) if readback.depth is None else None,
            matrices=sorted({sample.name for sample in readback.matrix_samples}),
            candidates={",".join(names): share for names, share in self._finder.shares_left().items()},
            camera=",".join(chosen.names) if chosen else None,
            camera_is_told=readback.camera is not None,
        )

    def _warn_of_unmatched_options(self, now: float) -> None:
        """Say once that the pass or the uniform that was named has not turned up."""
        if self._warning_time is None:
            self._warning_time = now + WARNING_DELAY_SECONDS
        if self.findings.world:
            self._unmatched_options.pop("--pass", None)
        if self.findings.camera:
            self._unmatched_options.pop("--uniform", None)
        if now > self._warning_time:
            for option, value in self._unmatched_options.items():
                log.warning("%s %s: the game has used none such so far; `govem inspect` lists them", option, value)
            self._unmatched_options.clear()


def _parse_uniform(uniform: str | None) -> tuple[str, ...]:
    """Return the names of the matrices in `--uniform`."""
    if uniform is None:
        return ()
    names = tuple(name.strip() for name in uniform.split(","))
    if len(names) > 2 or not all(names):
        raise GovemError(f"--uniform {uniform!r}: give one matrix, or two as PROJECTION,VIEW")
    return names
