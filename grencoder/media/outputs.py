"""What all writers share: an older file outlives a failure, and Ctrl-C never lands in the middle of a picture."""

import logging
import os
import signal
import tempfile
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import TracebackType
from typing import Self

import av

from grencoder.errors import GovemError

log = logging.getLogger(__name__)


class Output(ABC):
    """An output file or folder that is being written.

    It is written in place, unless an older one is there: then it is written beside that and replaces it at the end.
    Ctrl-C is an ordinary end. After an error both are kept, and an output with nothing in it leaves no trace.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.frame_count = 0
        self._closed = False
        with writing(self.path):
            self._target = Path(os.path.realpath(path))
            self._draft = self._target
            if self._target.is_file() or self._target.is_dir():
                self._draft = self._target.with_name(f"{self._target.stem}.part{os.getpid()}{self._target.suffix}")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        if not isinstance(error, Exception):
            self.close()
            return
        with suppress(GovemError):  # The first error is the one to report.
            self._end(replace=False)

    def close(self) -> None:
        self._end(replace=True)

    def discard(self) -> None:
        """Close, and remove what was written."""
        self.frame_count = 0
        with suppress(GovemError):
            self._end(replace=False)

    def _end(self, replace: bool) -> None:
        if self._closed:
            return
        with writing(self.path), uninterrupted():
            self._closed = True
            try:
                self._finish()
            finally:
                if self.frame_count == 0:
                    self._remove_draft()
            if self.frame_count == 0 or self._draft == self._target:
                return
            if replace:
                self._replace_target()
            else:
                log.warning("%s is untouched; the %d new frames are in %s", self.path, self.frame_count, self._draft)

    @abstractmethod
    def _finish(self) -> None:
        """Complete and close the draft."""

    def _replace_target(self) -> None:
        self._draft.replace(self._target)

    def _remove_draft(self) -> None:
        if self._draft.is_file():
            self._draft.unlink()


def check_writable(path: Path) -> None:
    """Fail now, and not after the work, where a file cannot be written. Nothing is changed."""
    with writing(path):
        if path.is_file():
            path.open("ab").close()
        elif not path.exists():
            tempfile.TemporaryFile(dir=path.parent).close()


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusals into one line."""
    try:
        yield
    except (OSError, av.FFmpegError) as error:
        fix = "choose a place that exists, has room and may be written to"
        raise GovemError(f"cannot write {path}: {error.strerror}; {fix}") from error


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off Python's handlers of SIGINT and SIGTERM until the block ends. They run in the main thread only."""
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    caught: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in numbers
        if callable(signal.getsignal(number))
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])
