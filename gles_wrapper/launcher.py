"""Runs a game in a session and process group of its own."""

import errno
import logging
import os
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from typing import Literal

from gles_wrapper import session
from grencoder import GovemError

log = logging.getLogger(__name__)

Leave = Literal["never", "if-killed", "always"]
"""When a game is left running without us."""


def shim_environment(env: Mapping[str, str], shim: str, ring_address: str) -> dict[str, str]:
    """Ours goes last: a sanitiser must be first, and an overlay that is ahead of us is then in the frame."""
    return {**env, "LD_PRELOAD": f"{env.get('LD_PRELOAD', '')} {shim}".strip(), "GOVEM_RING": ring_address}


class LaunchedGame:
    """A launched command, and all that it starts in turn."""

    requirement = "it must draw with OpenGL or GLES, through EGL or GLX, and keep LD_PRELOAD"

    def __init__(self, command: Sequence[str], env: Mapping[str, str], leave: Leave) -> None:
        self.name = command[0]
        self._leave = leave
        self._watchdog = _start_watchdog() if leave == "never" else None
        try:
            self._process = subprocess.Popen(command, env=env, stdin=subprocess.DEVNULL, start_new_session=True)
        except OSError as error:
            self._stop_watchdog()
            raise GovemError(f"cannot start {command[0]}: {_explain(error)}") from None
        if self._watchdog and self._watchdog.stdin:
            self._watchdog.stdin.write(b"%d" % self._process.pid)

    def exit_status(self) -> int | None:
        """Return None while the command runs, and minus the signal if one ended it."""
        # It is not reaped before `stop`, so that its number cannot pass to a stranger's session.
        result = os.waitid(os.P_PID, self._process.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT)
        if result is None:
            return None
        return result.si_status if result.si_code == os.CLD_EXITED else -result.si_status

    def has_processes(self) -> bool:
        return bool(session.members(self._process.pid))

    def stop(self) -> None:
        if self._leave == "always" and (members := session.members(self._process.pid)):
            log.info("%s is left running: `govem run --attach %d` goes on with it", self.name, min(members))
            return
        try:
            session.end(self._process.pid)
        finally:
            self._stop_watchdog()
            self._process.poll()

    def _stop_watchdog(self) -> None:
        if self._watchdog:
            self._watchdog.kill()
            self._watchdog.communicate()


def _start_watchdog() -> subprocess.Popen[bytes]:
    command = [sys.executable, "-I", "-S", session.__file__]
    return subprocess.Popen(command, stdin=subprocess.PIPE, bufsize=0, start_new_session=True)


def describe_exit(status: int) -> str:
    if status >= 0:
        return f"exited with status {status}"
    return f"was killed by signal {-status} ({signal.strsignal(-status)})"


def _explain(error: OSError) -> str:
    return {
        errno.ENOENT: "no such program; install it, or give its path",
        errno.EACCES: "it is not executable; give the game's program, or run chmod +x on it",
        errno.ENOEXEC: "it is not a program for this machine; a script needs a #! line",
    }.get(error.errno or 0, f"{error.strerror}; check the command")
