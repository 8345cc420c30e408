"""What the benches encode: the user's clips, or recordings of the demo games."""

import hashlib
import logging
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import islice
from pathlib import Path

import govem_demos
from grencoder import Frame, GovemError, open_clip
from grencoder.caching import cache_folder
from grencoder.media.clips.folder import COLOR
from grencoder.media.outputs import writing
from grencoder.media.scaling import Size
from portal.tools.harness.process import failure

log = logging.getLogger(__name__)

CIF = (352, 288)
_SEED = 0


@dataclass(frozen=True)
class LoadedClip:
    """A clip's frames held in memory, so that reading them is no part of a measurement."""

    name: str
    frames: list[Frame]
    fps: Fraction

    @property
    def has_camera(self) -> bool:
        return any(frame.camera is not None and frame.depth is not None for frame in self.frames)


@dataclass(frozen=True)
class Footage:
    """The test sequences: the first `frames` frames of each clip in `folder`, or without one, of each demo game."""

    folder: Path | None
    frames: int

    def paths(self, size: Size = CIF, games: tuple[str, ...] = govem_demos.GAMES) -> Iterator[Path]:
        if self.folder is None:
            return (_record(game, size, self.frames) for game in games)
        found = [*self.folder.glob(COLOR)] or sorted(self.folder.glob(f"*/{COLOR}"))
        found = found or sorted(self.folder.glob(f"*/*/{COLOR}"))  # Both sets of `govem bench footage`
        if not found:
            raise GovemError(f"{self.folder} holds no clip: give a folder of clips, or no --clips for the demo games")
        return (color.parent for color in found)

    def loaded_clips(self, size: Size = CIF, games: tuple[str, ...] = govem_demos.GAMES) -> Iterator[LoadedClip]:
        for path in self.paths(size, games):
            clip = open_clip(path).resampled(size)
            yield LoadedClip(path.resolve().name, list(islice(clip, self.frames)), clip.fps)


def _record(game: str, size: Size, frames: int) -> Path:
    """Return a recording of a demo game, from the cache while the games' source is unchanged."""
    dimensions = "{}x{}".format(*size)
    clip = cache_folder() / "clips" / f"{_games_digest()}-{dimensions}-{frames}" / game
    if clip.exists():
        return clip
    log.info("recording %d frames of %s at %s into %s", frames, game, dimensions, clip)
    with writing(clip):
        clip.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=clip.parent) as folder:
            draft = Path(folder, game)
            command = [sys.executable, "-P", "-m", "govem_demos.examples.record", game, "-o", str(draft)]
            command += ["--size", dimensions, "--frames", str(frames), "--seed", str(_SEED)]
            done = subprocess.run(command, capture_output=True, text=True, errors="replace")
            if done.returncode:
                raise failure(f"recording {game}", done.stderr)
            draft.rename(clip)
    return clip


def _games_digest() -> str:
    sources = sorted(Path(govem_demos.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()[:12]
