"""What the shim costs a game's own thread.

Copies of one game draw the same frames in turn, with and without the shim, so that changes in machine load cancel out.
"""

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing

import numpy as np

from gles_wrapper.frame_builder import FrameBuilder
from gles_wrapper.launcher import shim_environment
from gles_wrapper.library import preload_name
from gles_wrapper.ring import Ring
from grencoder import GovemError
from grencoder.media.scaling import Size
from portal.terminal.progress import show_progress
from portal.tools.harness.footage import CIF
from portal.tools.harness.process import failure
from portal.tools.harness.table import Table

WINDOW = (1280, 720)
FPS = 30
_WARM_UP_FRAMES = 5
_UNLIMITED_FPS = 1000
"""A capture rate so high that the shim takes every frame."""
_STREAMS = {
    "no broadcaster": (None, {}),
    "352x288": (CIF, {}),
    "1280x720": (WINDOW, {}),
    "352x288, read as from a GPU": (CIF, {"GOVEM_AS_GPU": "1"}),
}


class _GameInstance:
    """One running game, and the broadcaster's end of its ring if it has one."""

    def __init__(
        self, stack: ExitStack, game: str, shim: str | None, stream: Size | None, extra_env: dict[str, str]
    ) -> None:
        self._ring = stack.enter_context(closing(Ring(_UNLIMITED_FPS, stream))) if stream else None
        self._frame_builder = FrameBuilder(stream, None, None)
        ring_address = self._ring.address if self._ring else ""
        env = shim_environment(os.environ | extra_env, shim, ring_address) if shim else None
        command = [sys.executable, "-P", "-m", "portal.tools.bench.capture.stepped_game", game, *map(str, WINDOW)]
        pipe = subprocess.PIPE
        self._process = stack.enter_context(
            subprocess.Popen(command, env=env, stdin=pipe, stdout=pipe, stderr=pipe, bufsize=0)
        )
        self.times: list[tuple[float, ...]] = []
        self.captured = 0

    def step(self) -> None:
        """Note the time that the frame took the game's thread, that thread's CPU time, and the broadcaster's."""
        assert self._process.stdin
        assert self._process.stdout
        self._process.stdin.write(b"\n")
        if not (line := self._process.stdout.readline()):
            raise failure("the game", self._process.communicate()[1].decode(errors="replace"))
        start = time.thread_time()
        while self._ring and self._ring.waiting():
            with self._ring.oldest() as readback:
                self._frame_builder.build(readback, 0)
            self.captured += 1
        self.times.append((*map(float, line.split()), time.thread_time() - start))


def run(games: Sequence[str], frames: int) -> list[Table]:
    columns = {"game": "", "stream": "", "frame_ms": ".1f", "lost_ms": "+.2f", "lost": "+.1%", "error": ".1%"}
    columns |= {"own_CPU": "+.1%", "broadcaster_ms": ".2f"}
    title = "Time that a 1280x720 game's thread loses to the shim: in a frame, and as a share at 30 frames a second"
    table = Table("capture", title, columns)
    for game in games:
        alone, *others = _measure(game, frames)
        for name, times in zip(_STREAMS, others, strict=True):
            lost = times - alone
            interquartile_range = np.subtract(*np.percentile(lost[:, 0], [75, 25]))
            table.add(
                game=game,
                stream=name,
                frame_ms=1000 * np.median(alone[:, 0]),
                lost_ms=1000 * np.median(lost[:, 0]),
                lost=FPS * np.median(lost[:, 0]),
                error=FPS * 1.57 * interquartile_range / len(lost) ** 0.5,  # McGill's notch: about 95%.
                own_CPU=FPS * np.median(lost[:, 1]),
                broadcaster_ms=1000 * np.median(times[:, 2]),
            )
    return [table]


def _measure(game: str, frames: int) -> list[np.ndarray]:
    with ExitStack() as stack:
        shim = stack.enter_context(preload_name())
        copies = [
            _GameInstance(stack, game, None, None, {}),
            *(_GameInstance(stack, game, shim, *way) for way in _STREAMS.values()),
        ]
        order = np.random.default_rng(0)
        for _ in show_progress(range(_WARM_UP_FRAMES + frames), _WARM_UP_FRAMES + frames, game):
            for index in order.permutation(len(copies)):
                copies[index].step()
    if any(copy.captured < frames for copy in copies[2:]):
        raise GovemError(f"the shim missed frames of {game}, so its cost is unknown: run `govem doctor`")
    return [np.array(copy.times[_WARM_UP_FRAMES:]) for copy in copies]
