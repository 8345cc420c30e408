"""An examination in words."""

import textwrap
from dataclasses import dataclass
from typing import Self

from gles_wrapper.passes import Pass
from portal.tools.inspection.examination import Examination

_HEADINGS = ("pass", "size", "depth", "draws", "3D", "score", "verdict")
_WIDTH = 118


@dataclass(frozen=True)
class Account:
    verdicts: dict[str, str]
    passes: list[tuple[str, ...]]

    @classmethod
    def of(cls, examination: Examination, *, named_pass: bool) -> Self:
        findings = examination.findings
        verdicts = {
            "Depth": _depth(examination, named_pass),
            "HUD": _hud(examination),
            "Camera": _camera(examination),
            "Matrices": ", ".join(findings.matrices) or "none seen",
        }
        return cls(verdicts, [_row(each, findings.world, named_pass) for each in findings.passes])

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


def _row(each: Pass, world: Pass | None, named_pass: bool) -> tuple[str, ...]:
    if each is world:
        verdict = "THE WORLD"
    elif each.flaw or named_pass or world is None:
        verdict = each.flaw or "was not named"
    elif world.perspective and not each.perspective:
        verdict = "has no perspective"
    else:
        verdict = (
            "has less geometry, or fits the window worse" if each.score < world.score else "comes before the world"
        )
    depth = f"{each.depth_bits} bits" if each.depth_bits else "none"
    counts = (each.draws, each.solid_draws, f"{each.score:.0f}")
    return (str(each.name), "{}x{}".format(*each.size), depth, *map(str, counts), verdict)


def _depth(examination: Examination, named_pass: bool) -> str:
    findings, world = examination.findings, examination.findings.world
    if findings.depth_problem:
        return f"none, since {findings.depth_problem}"
    if not examination.world_frames and not named_pass:
        return "no 3D world was seen; play on past the menus, or name a pass with --pass"
    if world is None:
        cause = "the pass that --pass names was not drawn" if named_pass else "no pass drew a 3D world"
        return f"the window's at the swap, since {cause}"
    rivals = [each.score for each in findings.passes if not each.flaw and each is not world]
    if named_pass:
        reason = "which --pass names"
    elif not rivals:
        reason = "the only one that draws 3D geometry into both colour and depth"
    elif world.score >= max(rivals):
        reason = "which has the most 3D geometry for its fit to the window"
    else:
        reason = "which comes after a larger one, as a world does after its reflections and shadows"
    return f"from the pass {world.name}, {reason}"


def _hud(examination: Examination) -> str:
    hud = examination.frame.hud
    if hud is None or not hud.any():
        return "none: nothing is drawn over the world, or else most of it is covered"
    return f"{hud.mean():.1%} of the picture is drawn over the world"


def _camera(examination: Examination) -> str:
    findings = examination.findings
    if findings.camera_is_told:
        return "the game tells it"
    if findings.camera:
        return (
            f"{findings.camera}, in {examination.camera_frames} of {examination.world_frames} frames; "
            f"warping leaves {findings.guesses[findings.camera]:.0%} of the world's frame difference"
        )
    if not findings.guesses:
        return "none: no matrix has the form of a camera; --uniform names one"
    name, share = next(iter(findings.guesses.items()))
    return (
        f"withheld: the best guess, {name}, leaves {share:.0%} of the world's frame difference; "
        "move the camera during the inspection, or name it with --uniform"
    )
