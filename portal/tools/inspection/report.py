"""An inspection in words."""

import textwrap
from dataclasses import dataclass
from typing import Self

from gles_wrapper.passes import Pass
from portal.tools.inspection.inspector import Inspection

_HEADINGS = ("pass", "size", "depth", "draws", "3D", "score", "verdict")
_WIDTH = 118


@dataclass(frozen=True)
class InspectionReport:
    """The text of an inspection: why this depth, HUD and camera were chosen, and a table of the render passes."""

    verdicts: dict[str, str]
    passes: list[tuple[str, ...]]

    @classmethod
    def of(cls, inspection: Inspection, *, named_pass: bool) -> Self:
        findings = inspection.findings
        verdicts = {
            "Depth": _depth(inspection, named_pass),
            "HUD": _hud(inspection),
            "Camera": _camera(inspection),
            "Matrices": ", ".join(findings.matrices) or "none seen",
        }
        return cls(verdicts, [_row(render_pass, findings.world, named_pass) for render_pass in findings.passes])

    def __str__(self) -> str:
        lines = [
            textwrap.fill(text, _WIDTH, initial_indent=f"{topic + ':':10}", subsequent_indent=" " * 10)
            for topic, text in self.verdicts.items()
        ]
        if self.passes:
            rows = [_HEADINGS, *self.passes]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            lines += ["", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)]
        # The names of uniforms are the game's text.
        return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in "\n".join(lines))


def _row(render_pass: Pass, world: Pass | None, named_pass: bool) -> tuple[str, ...]:
    if render_pass is world:
        verdict = "THE WORLD"
    elif render_pass.flaw or named_pass or world is None:
        verdict = render_pass.flaw or "was not named"
    elif world.perspective and not render_pass.perspective:
        verdict = "has no perspective"
    elif render_pass.score < world.score:
        verdict = "has less geometry, or fits the window worse"
    else:
        verdict = "comes before the world"
    depth = f"{render_pass.depth_bits} bits" if render_pass.depth_bits else "none"
    counts = (render_pass.draws, render_pass.solid_draws, f"{render_pass.score:.0f}")
    return (str(render_pass.name), "{}x{}".format(*render_pass.size), depth, *map(str, counts), verdict)


def _depth(inspection: Inspection, named_pass: bool) -> str:
    findings, world = inspection.findings, inspection.findings.world
    if findings.depth_problem:
        return f"none, since {findings.depth_problem}"
    if not inspection.world_frames and not named_pass:
        return "no 3D world was seen; play on past the menus, or name a pass with --pass"
    if world is None:
        cause = "the pass that --pass names was not drawn" if named_pass else "no pass drew a 3D world"
        return f"the window's at the swap, since {cause}"
    rivals = [render_pass.score for render_pass in findings.passes if not render_pass.flaw and render_pass is not world]
    if named_pass:
        reason = "which --pass names"
    elif not rivals:
        reason = "the only one that draws 3D geometry into both colour and depth"
    elif world.score >= max(rivals):
        reason = "which has the most 3D geometry for its fit to the window"
    else:
        reason = "which comes after a larger one, as a world does after its reflections and shadows"
    return f"from the pass {world.name}, {reason}"


def _hud(inspection: Inspection) -> str:
    hud = inspection.frame.hud
    if hud is None or not hud.any():
        return "none: nothing is drawn over the world, or else most of it is covered"
    return f"{hud.mean():.1%} of the picture is drawn over the world"


def _camera(inspection: Inspection) -> str:
    findings = inspection.findings
    if findings.camera_is_told:
        return "the game tells it"
    if findings.camera:
        return (
            f"{findings.camera}, in {inspection.camera_frames} of {inspection.world_frames} frames; "
            f"warping leaves {findings.candidates[findings.camera]:.0%} of the world's frame difference"
        )
    if not findings.candidates:
        return "none: no matrix has the form of a camera; --uniform names one"
    name, share = next(iter(findings.candidates.items()))
    return (
        f"withheld: the best guess, {name}, leaves {share:.0%} of the world's frame difference; "
        "move the camera during the inspection, or name it with --uniform"
    )
