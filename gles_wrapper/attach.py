"""Finds a game that runs under the shim with no broadcaster, and hands it a new ring. See shim/attach_page.c."""

import fcntl
import os
import select
import struct
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from gles_wrapper.ring import address_owner
from grencoder import GovemError

_ATTACH_PAGE = struct.Struct("=8sII112s")
_MAGIC, _VERSION = b"GOVEMBOX", 1
_LINK = "/memfd:govem-game (deleted)"


class _AttachPage(NamedTuple):
    """A game's attach page, as read: where it is, whose it is, and which process captures that game."""

    path: Path
    pid: int
    broadcaster: int | None


class AttachedGame:
    """A game that we did not launch, and so do not end. `pid` is its own or its launcher's, or None for any."""

    requirement = "it must be a game of this user's that govem launched, and be drawing"

    def __init__(self, pid: int | None, address: str) -> None:
        self._pid = pid if pid is not None else _only_waiting_game()
        self._address = address
        self._has_address = False
        try:
            self._process = os.pidfd_open(self._pid)
        except (OSError, OverflowError):
            raise GovemError(f"--attach {pid}: there is no such process; give the game's, or `auto`") from None
        self.name = f"process {self._pid}"
        try:
            self._hand_over()
        except GovemError:
            self.stop()
            raise

    def exit_status(self) -> int | None:
        """Return None while it runs. Only its parent learns how it ended."""
        self._hand_over()
        return 0 if select.select([self._process], [], [], 0)[0] else None

    def has_processes(self) -> bool:
        return False

    def stop(self) -> None:
        os.close(self._process)

    def _hand_over(self) -> None:
        """A game that is still loading has no attach page yet, so this is tried until it has."""
        if self._has_address:
            return
        for page in _attach_pages(self._pid):
            with suppress(OSError), page.path.open("r+b", buffering=0) as file:
                fcntl.flock(file, fcntl.LOCK_EX)  # Of two broadcasters at once, the second sees the first.
                if (now := _read(page.path)) and now.broadcaster is not None:
                    raise GovemError(f"{self.name} is being captured by process {now.broadcaster}: stop that first")
                file.write(_ATTACH_PAGE.pack(_MAGIC, _VERSION, page.pid, self._address.encode()))
                self._has_address = True


def _only_waiting_game() -> int:
    waiting = [page.pid for page in _attach_pages(None) if page.broadcaster is None]
    if not waiting:
        raise GovemError("no game is waiting for a broadcaster: start one with `govem run -- GAME`")
    if len(waiting) > 1:
        raise GovemError(f"several games are waiting: give --attach one of {', '.join(map(str, waiting))}")
    return waiting[0]


def _attach_pages(leader: int | None) -> Iterator[_AttachPage]:
    """Those of one process and of the session that it leads, or all. A child's copy of its parent's is left out."""
    for pid in map(int, filter(str.isdigit, os.listdir("/proc"))):
        with suppress(OSError):
            if leader not in (None, pid, os.getsid(pid)):
                continue
            for path in Path(f"/proc/{pid}/fd").iterdir():
                with suppress(OSError):
                    if os.readlink(path) == _LINK and (page := _read(path)) and page.pid == pid:
                        yield page


def _read(path: Path) -> _AttachPage | None:
    with path.open("rb") as file:
        content = file.read(_ATTACH_PAGE.size)
    if len(content) != _ATTACH_PAGE.size:
        return None
    magic, version, pid, address = _ATTACH_PAGE.unpack(content)
    if (magic, version) != (_MAGIC, _VERSION):
        return None
    return _AttachPage(path, pid, address_owner(address.partition(b"\0")[0].decode(errors="replace")))
