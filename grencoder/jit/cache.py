"""Keep compiled kernels on disk, in a folder named after their source.

Numba's own check looks only at an entry's file, so it would miss a change to a kernel in another file.
"""

import hashlib
import logging
import shutil
import tempfile
import time
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from grencoder.caching import cache_folder

_log = logging.getLogger(__name__)

_PACKAGE = Path(__file__).resolve().parent.parent
_SHARED_FOLDERS = ("jit", "common", "roi", "h263", "h264")
"""An entry may call kernels in these, and in its own folder."""
_UNUSED_SECONDS = 14 * 24 * 3600


def cache_on_disk(dispatcher: Any) -> Any:
    own = Path(dispatcher.py_func.__code__.co_filename).resolve().parent
    folder = _folder(own.name if own.parent == _PACKAGE and own.name not in _SHARED_FOLDERS else None)
    if folder is not None:
        # Numba reads the setting here and never again, so other users of Numba in this process keep theirs.
        theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            dispatcher.enable_caching()
        finally:
            numba.config.CACHE_DIR = theirs
    return dispatcher


def source_digest(package: Path = _PACKAGE, own: str | None = None) -> str:
    digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    for folder in (*_SHARED_FOLDERS, own) if own else _SHARED_FOLDERS:
        for path in sorted((package / folder).glob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


@cache
def _folder(own: str | None) -> Path | None:
    root = cache_folder() / "kernels"
    folder = root / source_digest(own=own)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        folder.touch()
    except OSError as error:
        _log.warning("%s: %s, so every start compiles; set GOVEM_CACHE_DIR to a writable folder", root, error.strerror)
        return None
    for other in root.iterdir():
        if time.time() - other.stat().st_mtime > _UNUSED_SECONDS:
            shutil.rmtree(other, ignore_errors=True)
    return folder


class _CompileListener(event.Listener):
    """A listener for Numba's compile events. It explains the pause, once, when the disk lacks one of our entries."""

    def __init__(self) -> None:
        self._announced = False

    def on_start(self, compilation: event.Event) -> None:
        if not self._announced and compilation.data["dispatcher"].py_func.__module__.startswith("grencoder."):
            self._announced = True
            _log.info("compiling kernels for this machine; this happens once and takes about a minute")

    def on_end(self, compilation: event.Event) -> None:
        pass


event.register("numba:compile", _CompileListener())
