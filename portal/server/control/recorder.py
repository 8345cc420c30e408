"""Records a channel's best H.264 rendition and its sound.

A file grows by whole fragments of half a second, so it plays wherever it is cut off. The disk is touched only on
threads of its own, and whatever goes wrong there ends the recording alone.
"""

import os
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from multicast.hls.segmenter import Segmenter
from multicast.net.reactor import reactor
from multicast.rtp.sample import Sample
from multicast.sdp.description import SessionDescription
from portal.server.control.recording_store import MEGABYTE, RecordingStore, add_index

_LONGEST_SECONDS = 1800
_PAUSE_SECONDS = 5.0
_FILES_IN_QUOTA = 4
"""At least so many, so that deleting the oldest leaves most of what was recorded."""
_ROOM_STEP = 100_000
_MAX_WAITING = 64 * MEGABYTE


class Disk:
    """One thread writes, in order. Another indexes finished files, which takes longer than a fragment may wait."""

    def __init__(self) -> None:
        self.writer = ThreadPoolExecutor(1, "recorder")
        self.indexer = ThreadPoolExecutor(1, "indexer")

    def close(self) -> None:
        self.writer.shutdown()
        self.indexer.shutdown()


class Recorder:
    """A tap of the channel. After a `fault` it rests until it is started again."""

    def __init__(self, shelf: RecordingStore, disk: Disk, quota: int, on_fault: Callable[[str], object]) -> None:
        self.quota = quota
        self.fault: str | None = None
        self._shelf, self._disk, self._on_fault = shelf, disk, on_fault
        self._file: _File | None = None

    def start(self, session: SessionDescription) -> None:
        self._session, self._track, self.fault = session, session.best_h264, None
        if self._track is None:
            self._fail("MP4 needs H.264: add such a rendition")

    def write(self, sample: Sample) -> None:
        if self._file and sample.track == len(self._session.renditions):
            self._file.segmenter.write_audio(sample.data, sample.time)
        if self.fault or sample.track != self._track:
            return
        if self._file and self._file.ends_before(sample, self.quota // _FILES_IN_QUOTA):
            self.stop()
        if self._file is None and sample.keyframe:
            session = self._session
            segmenter = Segmenter(session.media[sample.track], session.audio.aac if session.audio else None, None, 0)
            self._file = _File(self._shelf.new_path(time.time()), segmenter, sample.time)
        if self._file:
            self._file.segmenter.write_picture(sample.data, sample.time, sample.keyframe)
            self._file.latest = sample.time
            self._hand_over(self._file)
            if self._file.taken - self._file.written > _MAX_WAITING:
                self._fail("the disk is too slow: record to a faster one")

    def stop(self) -> None:
        file, self._file = self._file, None
        if file:
            file.segmenter.finish()
            self._hand_over(file)
            self._disk.writer.submit(self._disk.indexer.submit, add_index, file.path)

    def _hand_over(self, file: "_File") -> None:
        if data := file.take():
            self._disk.writer.submit(self._append, file, data)

    def _append(self, file: "_File", data: bytes) -> None:
        if file.has_failed:
            return
        try:
            if len(data) > file.room:
                file.room = len(data) + _ROOM_STEP
                self._shelf.make_room(file.room, self.quota, file.path)
            file.append(data)
        except FileNotFoundError:  # An admin has deleted it, and the next keyframe starts another.
            file.has_failed = True
        except OSError as error:
            file.has_failed = True
            reactor.callFromThread(self._fail, f"{error.strerror}: make room, and switch recording off and on")

    def _fail(self, cause: str) -> None:
        self.stop()
        self.fault = f"recording has stopped, and the broadcast goes on; {cause}"
        self._on_fault(self.fault)


class _File:
    def __init__(self, path: Path, segmenter: Segmenter, start: float) -> None:
        self.path, self.segmenter = path, segmenter
        self.latest = self._start = start
        self.taken = self.written = self.room = 0
        self.has_failed = False
        self._next_part = 0

    def ends_before(self, sample: Sample, most_bytes: int) -> bool:
        is_done = self.has_failed or self.taken > most_bytes or sample.time - self._start > _LONGEST_SECONDS
        return (is_done and sample.keyframe) or sample.time - self.latest > _PAUSE_SECONDS

    def take(self) -> bytes:
        """What the segmenter has made since the last call."""
        if self._next_part == self.segmenter.next_part:
            return b""
        parts = [part.data for one in self.segmenter.segments for part in one.parts if part.number >= self._next_part]
        data = b"".join(parts if self.taken else [self.segmenter.initialization, *parts])
        self._next_part, self.taken = self.segmenter.next_part, self.taken + len(data)
        return data

    def append(self, data: bytes) -> None:
        """On the writer's thread. The file gets its name only once it holds something that plays."""
        path = self.path if self.written else self.path.with_suffix(".part")
        try:
            with path.open("r+b" if self.written else "wb") as file:
                file.seek(self.written)
                file.write(data)
                file.flush()
                os.fdatasync(file.fileno())
        except OSError:
            with suppress(OSError):
                os.truncate(path, self.written)
            raise
        if not self.written:
            path.replace(self.path)
        self.written, self.room = self.written + len(data), self.room - len(data)
