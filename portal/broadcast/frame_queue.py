"""The frame queue between a live source and the encoders, so that a slow encoder costs frames and never time."""

import math
import threading
import time
from collections import deque
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple, Protocol, Self

from grencoder import Frame

MAX_QUEUED_FRAMES = 5


class FrameSource(Protocol):
    """A live source of frames.

    Starts on entry, and yields frames of the stream's size at the stream's rate: `GameCapture` or `ClipPlayer`.
    """

    def __enter__(self) -> object: ...

    def __exit__(self, *exception: object) -> None: ...

    def __iter__(self) -> Iterator[Frame]: ...

    def stop(self) -> None:
        """End the iteration. Safe from any thread and from a signal handler."""


class TimedFrame(NamedTuple):
    """A frame with its timestamp."""

    frame: Frame
    tick: int
    """Frame periods since the first frame."""
    captured_at: float
    backlog: int = 0
    """The frames that were already waiting behind this one when its turn came."""


class FrameClock:
    """The clock that timestamps frames. Ticks are consecutive while that keeps to real time, which hides jitter."""

    def __init__(self, fps: Fraction | int) -> None:
        self._fps = float(fps)
        self._tolerance = max(4.0, self._fps / 4)  # in ticks
        self._start = 0.0
        self._next = 0

    def tick(self, now: float) -> int | None:
        """Return the tick of a frame that came now, or None if the source has run ahead and the frame must go."""
        if self._next == 0:
            self._start = now
        lag = (now - self._start) * self._fps - self._next
        if lag < -self._tolerance:
            return None
        tick = self._next + (round(lag) if lag > self._tolerance else 0)
        self._next = tick + 1
        return tick

    def time_of(self, tick: int) -> float:
        return self._start + tick / self._fps


class FrameQueue:
    """A short queue of frames, filled from the source by a thread of its own. When it is full, the oldest drops."""

    def __init__(self, source: FrameSource, fps: Fraction | int, duration: float | None = None) -> None:
        self.dropped = 0
        self._source = source
        self._clock = FrameClock(fps)
        self._tick_count = math.inf if duration is None else max(1, round(duration * fps, 6))
        self._queue: deque[TimedFrame] = deque(maxlen=MAX_QUEUED_FRAMES)
        self._changed = threading.Condition()
        self._ended = False
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._read, name="frame-queue", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, kind: type[BaseException] | None, *exception: object) -> None:
        """If the source has failed, its error is raised only here, so that all of its frames can be sent first."""
        self._source.stop()
        self._thread.join()
        if self._error is not None and kind is None:
            raise self._error

    def __iter__(self) -> Iterator[TimedFrame]:
        while True:
            with self._changed:
                # Python runs signal handlers only on the main thread, so that one must wake now and then.
                while not (self._queue or self._ended):
                    self._changed.wait(0.2)
                if not self._queue:
                    break
                timed = self._queue.popleft()._replace(backlog=len(self._queue))
            yield timed

    def _read(self) -> None:
        try:
            for frame in self._source:
                if (tick := self._clock.tick(time.monotonic())) is None:
                    continue
                if tick < self._tick_count:
                    self._put(TimedFrame(frame, tick, self._clock.time_of(tick)))
                if tick + 1 >= self._tick_count:
                    break
        except Exception as error:
            self._error = error
        finally:
            with self._changed:
                self._ended = True
                self._changed.notify()

    def _put(self, timed: TimedFrame) -> None:
        with self._changed:
            self.dropped += len(self._queue) == MAX_QUEUED_FRAMES
            self._queue.append(timed)
            self._changed.notify()
