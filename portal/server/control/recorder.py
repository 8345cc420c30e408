"""Records a channel's best H.264 rendition and its audio, as fragmented MP4 (fMP4).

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

_MAX_FILE_SECONDS = 1800
_MAX_PAUSE_SECONDS = 5.0
_MIN_FILES_IN_QUOTA = 4
"""At least so many, so that deleting the oldest leaves most of what was recorded."""
_RESERVE_STEP_BYTES = 100_000
_MAX_PENDING_BYTES = 64 * MEGABYTE


class DiskWorkers:
    """The recorders' threads.

    One thread writes, in order. Another indexes finished files, which takes longer than a fragment may wait.
    """

    def __init__(self) -> None:
        self.writer = ThreadPoolExecutor(1, "recorder")
        self.indexer = ThreadPoolExecutor(1, "indexer")

    def close(self) -> None:
        self.writer.shutdown()
        self.indexer.shutdown()


class Recorder:
    """A channel's sink that records it. After a `fault` it writes nothing until it is started again."""

    def __init__(self, store: RecordingStore, disk: DiskWorkers, quota: int, on_fault: Callable[[str], object]) -> None:
        self.quota = quota
        self.fault: str | None = None
        self._store = store
        self._disk = disk
        self._on_fault = on_fault
        self._file: _RecordingFile | None = None

    def start(self, session: SessionDescription) -> None:
        self._session = session
        self._track = session.best_h264
        self.fault = None
        if self._track is None:
            self._fail("MP4 needs H.264: add such a rendition")

    def write(self, sample: Sample) -> None:
        if self._file and sample.track == len(self._session.renditions):
            self._file.segmenter.write_audio(sample.data, sample.time)
        if self.fault or sample.track != self._track:
            return
        if self._file and self._file.ends_before(sample, self.quota // _MIN_FILES_IN_QUOTA):
            self.stop()
        if self._file is None and sample.keyframe:
            session = self._session
            segmenter = Segmenter(session.media[sample.track], session.audio.aac if session.audio else None, None, 0)
            self._file = _RecordingFile(self._store.new_path(time.time()), segmenter, sample.time)
        if self._file:
            self._file.segmenter.write_picture(sample.data, sample.time, sample.keyframe)
            self._file.latest = sample.time
            self._queue_write(self._file)
            if self._file.taken - self._file.written > _MAX_PENDING_BYTES:
                self._fail("the disk is too slow: record to a faster one")

    def stop(self) -> None:
        file, self._file = self._file, None
        if file:
            file.segmenter.finish()
            self._queue_write(file)
            self._disk.writer.submit(self._disk.indexer.submit, add_index, file.path)

    def _queue_write(self, file: "_RecordingFile") -> None:
        if data := file.take():
            self._disk.writer.submit(self._append, file, data)

    def _append(self, file: "_RecordingFile", data: bytes) -> None:
        if file.has_failed:
            return
        try:
            if len(data) > file.reserved:
                file.reserved = len(data) + _RESERVE_STEP_BYTES
                self._store.make_room(file.reserved, self.quota, file.path)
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


class _RecordingFile:
    """The fragmented MP4 file that is being recorded. `taken`, `written` and `reserved` count bytes."""

    def __init__(self, path: Path, segmenter: Segmenter, start: float) -> None:
        self.path = path
        self.segmenter = segmenter
        self.latest = self._start = start
        self.taken = self.written = self.reserved = 0
        self.has_failed = False
        self._next_part = 0

    def ends_before(self, sample: Sample, max_bytes: int) -> bool:
        is_done = self.has_failed or self.taken > max_bytes or sample.time - self._start > _MAX_FILE_SECONDS
        return (is_done and sample.keyframe) or sample.time - self.latest > _MAX_PAUSE_SECONDS

    def take(self) -> bytes:
        """What the segmenter has made since the last call."""
        if self._next_part == self.segmenter.next_part:
            return b""
        parts = [
            part.data for segment in self.segmenter.segments for part in segment.parts if part.number >= self._next_part
        ]
        data = b"".join(parts if self.taken else [self.segmenter.initialization, *parts])
        self._next_part = self.segmenter.next_part
        self.taken += len(data)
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
        self.written += len(data)
        self.reserved -= len(data)
