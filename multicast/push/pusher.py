"""The sink that pushes. FFmpeg's network code blocks, and may hang, so it runs in a process that a thread feeds."""

import logging
import pickle
import queue
import subprocess
import sys
import threading
from contextlib import suppress
from urllib.parse import urlsplit

from grencoder import GovemError
from multicast.rtp.sample import Sample
from multicast.sdp.description import SessionDescription, one_line

log = logging.getLogger(__name__)

MUXERS = {"rtmp": "flv", "rtmps": "flv", "rtsp": "rtsp", "rtsps": "rtsp"}

_WORKER = [sys.executable, "-P", "-m", "multicast.push.worker"]
_MAX_WAITING = 300
_FIRST_PAUSE, _MAX_PAUSE = 1.0, 15.0


def check_push_url(url: str) -> None:
    with suppress(ValueError):
        parts = urlsplit(url)
        if parts.scheme in MUXERS and parts.hostname and parts.port != 0 and [url] == one_line(url).split():
            return
    raise GovemError("the address to push to is malformed: give one such as rtmp://HOST/live/KEY or rtsp://HOST/NAME")


class Pusher:
    """A sink that pushes the best H.264 rendition and the sound. It reconnects, and skips if the way is too slow."""

    def __init__(self, url: str) -> None:
        check_push_url(url)
        self.url = url
        self._thread: _PushThread | None = None

    @property
    def fault(self) -> str | None:
        return self._thread.fault if self._thread else None

    def start(self, session: SessionDescription) -> None:
        self._thread = _PushThread(self.url, session)
        self._thread.start()

    def write(self, sample: Sample) -> None:
        if self._thread:
            self._thread.offer(sample)

    def stop(self) -> None:
        thread, self._thread = self._thread, None
        if thread:
            thread.stopped.set()


class _PushThread(threading.Thread):
    """The thread that starts the pushing process, and writes samples to it."""

    def __init__(self, url: str, session: SessionDescription) -> None:
        super().__init__(name="push", daemon=True)
        self.fault: str | None = None
        self.stopped = threading.Event()
        self._url, self._session, self._track = url, session, session.best_h264
        parts = urlsplit(url)
        self._place = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}"  # The rest may hold a key.
        self._waiting: queue.Queue[Sample] = queue.Queue(_MAX_WAITING)
        self._is_skipping = True
        self._pause = _FIRST_PAUSE

    def offer(self, sample: Sample) -> None:
        if sample.track in (self._track, len(self._session.renditions)):
            is_entry = sample.track == self._track and sample.keyframe
            self._is_skipping = self._waiting.full() or (self._is_skipping and not is_entry)
            if not self._is_skipping:
                self._waiting.put(sample)

    def run(self) -> None:
        if self._track is None:
            return self._report("it needs H.264: add such a rendition")
        while cause := self._push():
            self._report(f"{cause}: check the address, and that its server runs")
            if self.stopped.wait(self._pause):
                return
            self._pause = min(2 * self._pause, _MAX_PAUSE)
            with self._waiting.mutex:
                self._waiting.queue.clear()

    def _push(self) -> str | None:
        """Return why it failed, or None if it was stopped."""
        pipe = subprocess.PIPE
        worker = subprocess.Popen(_WORKER, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, start_new_session=True)
        with suppress(BrokenPipeError):
            if cause := self._feed(worker):
                worker.communicate()
                return cause
        error_line = worker.communicate()[0].decode().strip()
        return None if self.stopped.is_set() else error_line or "it does not answer"

    def _feed(self, worker: subprocess.Popen[bytes]) -> str | None:
        assert worker.stdin is not None
        assert worker.stdout is not None
        pickle.dump((self._url, self._session), worker.stdin)
        is_connected = False
        while not (self.stopped.is_set() and self._waiting.empty()):
            with suppress(queue.Empty):
                pickle.dump(sample := self._waiting.get(timeout=0.2), worker.stdin)
                worker.stdin.flush()
                if not is_connected and sample.track == self._track and sample.keyframe:
                    if (answer := worker.stdout.readline()) != b"\n":
                        return answer.decode().strip() or "it does not answer"
                    is_connected, self.fault, self._pause = True, None, _FIRST_PAUSE
                    log.info("pushing to %s", self._place)
        return None

    def _report(self, cause: str) -> None:
        if (fault := f"cannot push to {self._place}; {cause}") != self.fault:
            self.fault = fault
            log.warning("%s", fault)
