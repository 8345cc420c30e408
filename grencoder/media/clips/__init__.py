"""Recordings: clip folders with depth and camera, and ordinary videos."""

import os
from pathlib import Path

from grencoder.errors import GovemError
from grencoder.media.clips.clip import Clip
from grencoder.media.clips.folder import FolderClip
from grencoder.media.clips.video import VideoClip
from grencoder.media.clips.writer import ClipWriter

__all__ = ["Clip", "ClipWriter", "open_clip"]


def open_clip(path: str | os.PathLike[str]) -> Clip:
    """Open a clip folder or a video file, and check that its parts are whole and agree with each other."""
    path = Path(path)
    try:
        return FolderClip(path) if path.is_dir() else VideoClip(path)
    except OSError as error:
        raise GovemError(f"cannot read {path}: {error.strerror}; check its name and permissions") from error
