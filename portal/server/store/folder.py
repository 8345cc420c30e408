"""The data folder: what lies where in it, and who has it."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from grencoder import GovemError
from grencoder.media.outputs import writing


class FolderInUseError(GovemError):
    """The error for a data folder that another process has locked."""


def default_folder() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local/share", "govem")


class DataFolder(NamedTuple):
    """A server's data folder: its database, recordings, lock and console socket."""

    path: Path

    @property
    def database(self) -> Path:
        return self.path / "govem.db"

    @property
    def recordings(self) -> Path:
        return self.path / "recordings"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """The kernel lets go of the lock when its process dies."""
        with self._opened() as descriptor:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise FolderInUseError(f"another govem uses {self.path}: stop it, or give another --data") from None
            yield

    @contextmanager
    def socket(self) -> Iterator[str]:
        """A name for the console's socket that fits in a socket's address, however deep the folder lies."""
        with self._opened() as descriptor:
            yield f"/proc/self/fd/{descriptor}/console.sock"

    @contextmanager
    def _opened(self) -> Iterator[int]:
        with writing(self.path):
            self.path.mkdir(0o700, parents=True, exist_ok=True)
            descriptor = os.open(self.path, os.O_RDONLY | os.O_DIRECTORY)
        try:
            yield descriptor
        finally:
            os.close(descriptor)
