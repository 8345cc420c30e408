"""Ends every process of a Unix session.

Run as a script, this is the watchdog: it reads a session's number from its input, and ends that session when the
input closes, which the kernel sees to even if the broadcaster is killed. It imports only the standard library.
"""

import os
import signal
import sys
import time
from contextlib import suppress

GRACE_SECONDS = 2.0


def members(session: int) -> list[int]:
    """List the live processes of a session. It holds the leader's process group, and any that a launcher made."""
    found = []
    for pid in map(int, filter(str.isdigit, os.listdir("/proc"))):
        with suppress(OSError):
            if os.getsid(pid) == session and not _is_dead(pid):
                found.append(pid)
    return found


def end(session: int) -> None:
    """Ask with SIGTERM, and after the grace period insist with SIGKILL."""
    try:
        _send(session, signal.SIGTERM)
        _send(session, signal.SIGCONT)
        _wait_until_empty(session, repeating=0)
    finally:
        _wait_until_empty(session, repeating=signal.SIGKILL)


def _is_dead(pid: int) -> bool:
    """A process whose first thread has left also shows as a zombie, but it has other threads."""
    with open(f"/proc/{pid}/stat", "rb") as stat:
        state = stat.read().rpartition(b") ")[2][:1]
    return state in b"ZX" and len(os.listdir(f"/proc/{pid}/task")) <= 1


def _send(session: int, number: int) -> bool:
    pids = members(session)
    for pid in pids:
        with suppress(ProcessLookupError, PermissionError):
            os.kill(pid, number)
    return bool(pids)


def _wait_until_empty(session: int, repeating: int) -> None:
    deadline = time.monotonic() + GRACE_SECONDS
    while _send(session, repeating) and time.monotonic() < deadline:
        time.sleep(0.02)


if __name__ == "__main__" and (number := sys.stdin.read()):
    end(int(number))
