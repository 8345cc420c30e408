"""An unmodified game as a source of frames."""

import logging
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from fractions import Fraction
from typing import Literal, Self, get_args

from gles_wrapper.attach import AttachedGame
from gles_wrapper.cadence import Cadence
from gles_wrapper.frame_builder import CaptureFindings, FrameBuilder
from gles_wrapper.launcher import LaunchedGame, Leave, describe_exit, shim_environment
from gles_wrapper.layout import describe, fits
from gles_wrapper.library import preload_name
from gles_wrapper.ring import Ring
from grencoder import Frame, GovemError

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.004
_LOADING_POLL_SECONDS = 0.02


class GameCapture:
    """A game as a source of frames at a constant rate. It is launched on entry, and ended on exit.

    The last frame is repeated while the game is late. Iteration ends with the game or at `stop`, and raises
    GovemError if the game fails, or shows nothing for its first `start_timeout` seconds.

    Frames have `size` (width, height), by default that of the game's first frame rounded up to even.
    With `keep_shape`, `size` is only a bound, and they have the first frame's shape within it.
    `env` is laid over our own environment. `leave` says when the game goes on without us. In place of a command,
    `attach` takes up a game that was left so: its process id, or "auto" for the only one. That game is never ended.
    `world_pass` and `uniform` name the world's pass and the camera's matrices, which are otherwise detected.
    """

    def __init__(
        self,
        command: Sequence[str | os.PathLike[str]] = (),
        *,
        size: tuple[int, int] | None = None,
        fps: Fraction | int = 30,
        env: Mapping[str, str] | None = None,
        start_timeout: float = 30.0,
        leave: Leave = "never",
        attach: int | Literal["auto"] | None = None,
        world_pass: str | None = None,
        uniform: str | None = None,
        keep_shape: bool = False,
    ) -> None:
        if command and attach is not None:
            raise GovemError("--attach takes up a game that is running: give either that or a game to launch")
        if isinstance(command, str) or (not command and attach is None):
            raise GovemError("no game to run: give its program and arguments, as a list of words")
        if leave not in get_args(Leave):
            raise GovemError(f"--leave-game {leave}: give one of {', '.join(get_args(Leave))}")
        if not 1 <= fps <= 120:
            raise GovemError(f"--fps {fps}: give a value from 1 to 120")
        if size is not None and not (fits(*size) and min(size) >= 2):
            raise GovemError(f"--size {size[0]}x{size[1]}: give a size from 2x2 to 7680x4320")
        self._command = [os.fspath(word) for word in command]
        self._leave = leave
        self._attach = attach
        self._size = size
        self._fps = fps
        self._env = {**os.environ, **(env or {})}
        self._start_timeout = start_timeout
        self._builder = FrameBuilder(None if keep_shape else size, world_pass, uniform)
        self._cleanup: ExitStack | None = None
        self._noted_status = 0
        self._stopped = False

    def __enter__(self) -> Self:
        with ExitStack() as cleanup:
            self._ring = Ring(self._fps, self._size, self._builder.named_pass)
            cleanup.callback(self._ring.close)
            self._game = self._open_game(cleanup)
            cleanup.callback(self._game.stop)
            self._frames = self._generate()
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()
        if self._cleanup is not None:
            self._cleanup.close()

    def __iter__(self) -> Iterator[Frame]:
        if self._cleanup is None:
            raise GovemError("the game is not running: iterate inside `with GameCapture(...) as capture`")
        return self._frames

    def stop(self) -> None:
        """End the iteration. Safe from any thread and from a signal handler."""
        self._stopped = True

    @property
    def findings(self) -> CaptureFindings:
        """How the latest frame's depth and camera were arrived at."""
        return self._builder.findings

    def _open_game(self, cleanup: ExitStack) -> LaunchedGame | AttachedGame:
        if self._attach is not None:
            return AttachedGame(None if self._attach == "auto" else self._attach, self._ring.address)
        env = shim_environment(self._env, cleanup.enter_context(preload_name()), self._ring.address)
        return LaunchedGame(self._command, env, self._leave)

    def _generate(self) -> Iterator[Frame]:
        frame = self._first_frame()
        cadence = Cadence(self._fps, time.monotonic())
        while frame is not None:
            cadence.count_frame(time.monotonic())
            yield frame
            frame = self._next_frame(frame, cadence)

    def _first_frame(self) -> Frame | None:
        deadline = time.monotonic() + self._start_timeout
        while not self._stopped:
            # The status is read before the ring, so that a frame drawn just before the end is not missed.
            status = self._game.exit_status()
            gone = status is not None and (status != 0 or not self._game.has_processes())
            if self._ring.waiting():
                return self._take()
            if gone and status is not None:
                raise self._no_frame_error(
                    f"{describe_exit(status)} before it drew a frame", "check that it runs alone"
                )
            if time.monotonic() > deadline:
                raise self._no_frame_error(f"drew no frame in {self._start_timeout:g} s", self._game.requirement)
            time.sleep(_LOADING_POLL_SECONDS)
        return None

    def _next_frame(self, last: Frame, cadence: Cadence) -> Frame | None:
        while not self._stopped:
            status = self._game.exit_status()
            # A launcher may leave the game running in the background.
            gone = status is not None and not self._ring.has_writer()
            if self._ring.waiting():
                return self._take()
            if gone:
                if status:
                    raise GovemError(f"{self._game.name} {describe_exit(status)}: see its own messages for the cause")
                return None
            if cadence.is_late(time.monotonic()):
                self._note_problem()
                return last
            time.sleep(_POLL_SECONDS)
        return None

    def _take(self) -> Frame:
        with self._ring.oldest() as readback:
            return self._builder.build(readback, time.monotonic())

    def _note_problem(self) -> None:
        status = self._ring.status
        if status not in (0, self._noted_status):
            log.warning("repeating the last frame, since %s", describe(status))
            self._noted_status = status

    def _no_frame_error(self, what_happened: str, fix: str) -> GovemError:
        if status := self._ring.status:
            return GovemError(f"cannot capture {self._game.name}: {describe(status)}")
        return GovemError(f"{self._game.name} {what_happened}: {fix}")
