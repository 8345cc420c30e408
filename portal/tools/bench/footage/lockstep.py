"""Capture with a fixed time step: every frame is one step of play after the last, however long it takes to draw."""

import os
import socket
import subprocess
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from gles_wrapper.frame_builder import FrameBuilder
from gles_wrapper.launcher import LaunchedGame, describe_exit, shim_environment
from gles_wrapper.library import descriptor_path, preload_name
from gles_wrapper.ring import Ring
from grencoder import Frame, GovemError
from grencoder.media.scaling import Size
from portal.tools.bench.footage.sandbox import Sandbox
from portal.tools.harness.process import failure

_SOURCE = Path(__file__).with_name("fixed_step.c")
_SOCKET = "govem-step"
_POLL_SECONDS = 0.2
_FRAME_TIMEOUT_SECONDS = 300
"""Loading a level can take minutes on a software renderer."""


class LockstepCapture:
    """A game in a sandbox that draws a frame only when told to. It is launched on entry, and ended on exit."""

    def __init__(self, sandbox: Sandbox, size: Size, fps: int) -> None:
        self._sandbox = sandbox
        self._size = size
        self._fps = fps
        self._builder = FrameBuilder(size, None, None)
        self._connection: socket.socket | None = None

    def __enter__(self) -> Self:
        with ExitStack() as cleanup:
            self._cleanup = cleanup
            self._listener = cleanup.enter_context(socket.socket(socket.AF_UNIX))
            self._listener.bind(f"\0{_SOCKET}")
            self._listener.listen()
            self._listener.settimeout(_POLL_SECONDS)
            # The shim goes by the game's clock, and at twice the game's rate it finds every frame due.
            self._ring = Ring(2 * self._fps, self._size)
            cleanup.callback(self._ring.close)
            library = cleanup.enter_context(_build_library(self._sandbox.home).open("rb"))
            env = self._sandbox.env | {
                "LD_PRELOAD": descriptor_path(library.fileno()),
                "GOVEM_STEP_SOCKET": _SOCKET,
                "GOVEM_STEP_NS": str(round(1e9 / self._fps)),
            }
            env = shim_environment(env, cleanup.enter_context(preload_name()), self._ring.address)
            self._game = LaunchedGame(self._sandbox.command, env, "never")
            cleanup.callback(self._game.stop)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._cleanup.close()

    def skip(self) -> None:
        """Let the game draw one frame. The ring soon fills, and from then on the shim costs nothing."""
        if self._connection:
            with suppress(ConnectionError):
                self._connection.send(b"\0")
        deadline = time.monotonic() + _FRAME_TIMEOUT_SECONDS
        while not self._has_swapped():
            if (status := self._game.exit_status()) is not None:
                raise self._error(describe_exit(status))
            if time.monotonic() > deadline:
                raise self._error(f"drew no frame in {_FRAME_TIMEOUT_SECONDS} s")

    def take(self) -> Frame | None:
        """Let the game draw one frame, and return it if the shim could read it."""
        while self._ring.waiting():
            with self._ring.oldest():
                pass
        self.skip()
        if not self._ring.waiting():
            return None
        with self._ring.oldest() as readback:
            return self._builder.build(readback, time.monotonic())

    def _has_swapped(self) -> bool:
        with suppress(TimeoutError):
            if self._connection is None:
                self._connection = self._cleanup.enter_context(self._listener.accept()[0])
                self._connection.settimeout(_POLL_SECONDS)
            with suppress(ConnectionError):
                if self._connection.recv(1):
                    return True
            time.sleep(_POLL_SECONDS)  # The game is ending.
        return False

    def _error(self, what_happened: str) -> GovemError:
        return GovemError(f"the game {what_happened}; the last that it said was {self._sandbox.last_logged()!r}")


def _build_library(folder: Path) -> Path:
    library = folder / "libfixed_step.so"
    command = ["gcc", "-std=gnu11", "-O2", "-shared", "-fPIC", os.fspath(_SOURCE), "-o", os.fspath(library), "-ldl"]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise failure(f"compiling {_SOURCE.name}, which needs gcc and libc6-dev,", done.stderr)
    return library
