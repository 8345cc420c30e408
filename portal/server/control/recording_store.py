"""A channel's recordings. The files are all there is to know, so no crash leaves an index that disagrees with them."""

import logging
import os
import re
import shutil
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import av
from pydantic import BaseModel

from portal.server.store import MissingError

log = logging.getLogger(__name__)

MEGABYTE = 1_000_000
MIN_FREE_BYTES = 50 * MEGABYTE
"""So that the database can still be written when recordings have filled the disk."""

_ID = re.compile("[0-9]{13}")


class Recording(BaseModel):
    """One MP4 file of a channel's past broadcast."""

    id: str
    started: datetime
    seconds: float
    bytes: int


class RecordingStore:
    """A channel's folder of recordings, kept within a quota.

    A recording's id is its start in Unix milliseconds, and its end is when the file was last written.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def recordings(self) -> list[Recording]:
        """The newest first."""
        found = []
        for path in sorted(self.folder.glob("*.mp4"), reverse=True):
            with suppress(FileNotFoundError):
                if _ID.fullmatch(path.stem):
                    status = path.stat()
                    started = int(path.stem) / 1000
                    seconds = round(max(0.0, status.st_mtime - started), 1)
                    values = {"id": path.stem, "started": started, "seconds": seconds, "bytes": status.st_size}
                    found.append(Recording.model_validate(values))
        return found

    def path(self, recording_id: str) -> Path:
        if not _ID.fullmatch(recording_id) or not (path := self.folder / f"{recording_id}.mp4").is_file():
            raise MissingError("there is no such recording: it may have made way for newer ones")
        return path

    def new_path(self, now: float) -> Path:
        return self.folder / f"{int(1000 * now)}.mp4"

    def make_room(self, wanted: int, quota: int, growing: Path) -> None:
        """Delete the oldest recordings until `wanted` bytes fit the quota. Raises OSError if the disk is full."""
        self.folder.mkdir(parents=True, exist_ok=True)
        recordings = self.recordings()
        excess = sum(recording.bytes for recording in recordings) + wanted - quota
        for oldest in reversed(recordings):
            if excess > 0 and oldest.id != growing.stem:
                log.info("recording %s makes way for newer ones, to keep to the quota", oldest.id)
                (self.folder / f"{oldest.id}.mp4").unlink(missing_ok=True)
                excess -= oldest.bytes
        if shutil.disk_usage(self.folder).free < MIN_FREE_BYTES + wanted:
            raise OSError(0, "the disk is full")


def add_index(path: Path) -> None:
    """Rewrite fragments as a plain MP4, in which a player can seek without reading it all. Failure loses nothing."""
    draft = path.with_suffix(".part")
    with suppress(OSError, av.FFmpegError):
        status = path.stat()
        if shutil.disk_usage(path.parent).free > MIN_FREE_BYTES + 2 * status.st_size:
            with av.open(path, format="mp4") as source, av.open(draft, "w", "mp4") as copy:
                streams = [copy.add_stream_from_template(stream) for stream in source.streams]
                for packet in source.demux():
                    if packet.size:
                        packet.stream = streams[packet.stream.index]
                        copy.mux(packet)
            os.utime(draft, (status.st_atime, status.st_mtime))
            with draft.open("rb") as file:
                os.fsync(file.fileno())
            if path.exists():
                draft.replace(path)
    draft.unlink(missing_ok=True)
