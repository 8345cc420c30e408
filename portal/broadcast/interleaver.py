"""Keeps a broadcast's tracks in step, however late each encoder gives its pictures. Free of I/O.

Invariants:
- The renditions' pictures leave in rounds, one of each, in decoding order. GOPs are closed and aligned, so the
  keyframes of a frame are in the same round.
- A round leaves for each frame that comes, as many frames late as the slowest encoder has ever been.
- Audio is at most `_MAX_AUDIO_LEAD_SECONDS` ahead of the pictures.
"""

import math
from collections import deque
from collections.abc import Iterable

from multicast.rtp.sample import Sample

_MAX_AUDIO_LEAD_SECONDS = 0.1
"""Players buffer more sound than picture, so a little lead shortens their delay."""


class Interleaver:
    """The interleaver of so many renditions, and of the audio on the track after them."""

    def __init__(self, renditions: int) -> None:
        self._pictures: list[deque[Sample]] = [deque() for _ in range(renditions)]
        self._audio: deque[Sample] = deque()
        self._capture_times: deque[float] = deque()
        """Of the frames whose round has not left."""
        self._released_until = -math.inf
        self._delay_frames = 0

    def add_frame(self, captured_at: float, samples: Iterable[Sample]) -> list[Sample]:
        """Take what the encoders gave for one frame, and return what is to leave. Side data waits for nothing."""
        self._capture_times.append(captured_at)
        released = self._hold(samples)
        whole_rounds = min(len(pictures) for pictures in self._pictures)
        self._delay_frames = max(self._delay_frames, len(self._capture_times) - whole_rounds)
        if len(self._capture_times) > self._delay_frames:
            released += self._take_round()
        return released + self._take_audio(self._released_until + _MAX_AUDIO_LEAD_SECONDS)

    def flush(self, samples: Iterable[Sample]) -> list[Sample]:
        """Take the encoders' last pictures, and return all that is left."""
        released = self._hold(samples)
        while self._capture_times:
            released += self._take_round()
            released += self._take_audio(self._released_until)
        return released + self._take_audio(math.inf)

    def _hold(self, samples: Iterable[Sample]) -> list[Sample]:
        """Queue pictures and audio, and return the rest."""
        queues = dict(enumerate([*self._pictures, self._audio]))
        side_data = []
        for sample in samples:
            if sample.track in queues:
                queues[sample.track].append(sample)
            else:
                side_data.append(sample)
        return side_data

    def _take_round(self) -> list[Sample]:
        self._released_until = self._capture_times.popleft()
        return [pictures.popleft() for pictures in self._pictures if pictures]

    def _take_audio(self, until: float) -> list[Sample]:
        frames = []
        while self._audio and self._audio[0].time <= until:
            frames.append(self._audio.popleft())
        return frames
