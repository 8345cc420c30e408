"""Records scenes as clips, and checks that each is fit to measure an encoder on."""

import logging
import shutil
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from statistics import fmean

import numpy as np

from grencoder import ClipWriter, Frame, GovemError, open_clip
from grencoder.frame import FAR
from grencoder.media.clips.folder import COLOR
from portal.terminal.progress import show_progress
from portal.tools.bench.footage.lockstep import LockstepCapture
from portal.tools.bench.footage.recipe import search_path
from portal.tools.bench.footage.sandbox import Sandbox
from portal.tools.bench.footage.scenes import Scene
from portal.tools.harness.footage import CIF
from portal.tools.harness.table import Table

log = logging.getLogger(__name__)

_FPS = 30
_WARM_UP_FRAMES = 10
"""The camera is found by its history, so capture begins a little before the clip."""
_TOOLS = {"xvfb": "Xvfb", "xdotool": "xdotool", "gcc": "gcc", "libc6-dev": "/usr/include/dlfcn.h"}


def run(folder: Path, scenes: Sequence[Scene], frames: int) -> list[Table]:
    """Record those of the scenes that `folder` does not hold yet, and describe them all."""
    paths = {scene.name: folder / scene.split / scene.name for scene in scenes}
    wanted = [scene for scene in scenes if not _holds_clip(paths[scene.name], frames)]
    _check_installed(wanted)
    for number, scene in enumerate(wanted, 1):
        log.info("recording %s, %d of %d", paths[scene.name], number, len(wanted))
        _record(scene, paths[scene.name], frames)
    columns = {"clip": "", "split": "", "depth": ".0%", "HUD": ".0%", "camera": ".0%", "difference": ".1f"}
    title = (
        "Shares of pixels with depth and HUD, share of frames with a camera, and mean luma difference between frames"
    )
    table = Table("footage", title, columns)
    for scene in scenes:
        table.add(clip=scene.name, split=scene.split, **_describe(list(open_clip(paths[scene.name]))))
    return [table]


def _holds_clip(path: Path, frames: int) -> bool:
    return (path / COLOR).exists() and open_clip(path).frame_count == frames


def _check_installed(scenes: Iterable[Scene]) -> None:
    needed = {package: sign for scene in scenes for package, sign in (_TOOLS | dict(scene.recipe.packages)).items()}
    if missing := " ".join(package for package, sign in needed.items() if not _is_installed(sign)):
        raise GovemError(
            f"some packages are missing: run `sudo apt-get install --no-install-recommends {missing}`, "
            "or choose other clips with --only"
        )


def _is_installed(sign: str) -> bool:
    return Path(sign).exists() if sign.startswith("/") else shutil.which(sign, path=search_path()) is not None


def _record(scene: Scene, path: Path, count: int) -> None:
    # The writer comes first, since it refuses a bad path at once. It gets no frame until all are known to be good.
    with ClipWriter(path, _FPS) as writer:
        try:
            frames = _play(scene, count)
            _check(frames)
        except GovemError as error:
            raise GovemError(f"cannot record {scene.name}: {error}") from None
        for frame in frames:
            writer.write(frame)


def _play(scene: Scene, count: int) -> list[Frame]:
    frames = []
    total = scene.start + count
    with Sandbox(scene.recipe) as sandbox, LockstepCapture(sandbox, CIF, _FPS) as game:
        for index in show_progress(range(total), total, scene.name):
            if index in scene.recipe.inputs:
                sandbox.send_input(scene.recipe.inputs[index])
            if index < scene.start - _WARM_UP_FRAMES:
                game.skip()
            elif index < scene.start:
                game.take()
            elif frame := game.take():
                frames.append(frame)
            else:
                raise GovemError(f"its frame {index} could not be captured: try the game with `govem inspect`")
    return frames


def _check(frames: Sequence[Frame]) -> None:
    """Another version of a game may be in a menu, or still loading, where the recipe expects play."""
    if any(frame.depth is None or np.all(frame.depth == FAR) for frame in frames):
        problem = "some frames show no 3D world"
    elif not any(frame.hud is not None and frame.hud.any() for frame in frames):
        problem = "no frame has a HUD"
    elif any(np.array_equal(before.y, after.y) for before, after in pairwise(frames)):
        problem = "some frames repeat the one before"
    else:
        return
    raise GovemError(f"{problem}; the recipes are for the games of Debian 12, so leave this clip out with --only")


def _describe(frames: Sequence[Frame]) -> dict[str, float]:
    pixels = len(frames) * frames[0].y.size
    changes = (np.subtract(after.y, before.y, dtype=float) for before, after in pairwise(frames))
    return {
        "depth": sum(int(np.count_nonzero(frame.depth < FAR)) for frame in frames if frame.depth is not None) / pixels,
        "HUD": sum(int(np.count_nonzero(frame.hud)) for frame in frames if frame.hud is not None) / pixels,
        "camera": fmean(frame.camera is not None for frame in frames),
        "difference": fmean(np.abs(change).mean() for change in changes),
    }
