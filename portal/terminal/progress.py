"""Progress for people at a terminal. Pipes and logs get none."""

import logging
import shutil
import sys
import time
from collections.abc import Iterable, Iterator
from typing import Self, TypeVar

import click

_CLEAR_LINE = "\r\033[K"

T = TypeVar("T")


def show_progress(items: Iterable[T], total: int, description: str) -> Iterator[T]:
    if not sys.stderr.isatty():
        yield from items
        return
    from rich import console, progress

    label = progress.TextColumn("{task.description}", markup=False)
    columns = (label, progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn())
    with progress.Progress(*columns, console=console.Console(stderr=True), transient=True, refresh_per_second=4) as bar:
        yield from bar.track(items, total, description=description)


class StatusLine:
    """One line at the foot of a terminal, which makes way for log messages."""

    def __init__(self) -> None:
        self._on_terminal = sys.stderr.isatty()
        self._next_at = 0.0

    def __enter__(self) -> Self:
        for handler in logging.getLogger().handlers:
            handler.addFilter(self._clear)
        return self

    def __exit__(self, *exception: object) -> None:
        for handler in logging.getLogger().handlers:
            handler.removeFilter(self._clear)
        self._clear()

    def show(self, text: str) -> bool:
        """Show the text if the last one has had half a second, and say whether it had."""
        if time.monotonic() < self._next_at:
            return False
        self._next_at = time.monotonic() + 0.5
        self._write(text[: shutil.get_terminal_size().columns - 1] + "\r")
        return True

    def _clear(self, record: object = None) -> bool:
        self._write("")
        return True

    def _write(self, text: str) -> None:
        if self._on_terminal:
            try:
                click.echo(_CLEAR_LINE + text, err=True, nl=False)
            except OSError:  # The terminal has closed, and we still have a file to finish.
                self._on_terminal = False
