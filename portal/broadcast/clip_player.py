"""A recording as a live source."""

import time
from collections.abc import Iterator
from typing import Self

from grencoder import Clip, Frame
from grencoder.media.audio import SAMPLE_RATE, AudioBuffer, PcmSamples
from grencoder.media.clips.audio import ClipAudio

_MAX_LAG_SECONDS = 0.25


class ClipPlayer:
    """A frame source that yields a clip's frames in real time, and puts its audio into `audio` as it goes."""

    def __init__(self, clip: Clip, *, loop: bool = False, audio: AudioBuffer | None = None) -> None:
        self._buffer = audio
        self._audio = ClipAudio(clip.path) if audio else ()
        self._clip = clip
        self._loop = loop
        self._stopped = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    def stop(self) -> None:
        self._stopped = True

    def __iter__(self) -> Iterator[Frame]:
        due = None
        for frame, blocks in self._frames():
            now = time.monotonic()
            # After a long pause we go on from here, rather than rush through all that was missed.
            due = now if due is None or due < now - _MAX_LAG_SECONDS else due
            time.sleep(max(0.0, due - now))
            if self._stopped:
                return
            for samples, offset in blocks:
                assert self._buffer is not None
                self._buffer.put(samples, due + offset)
            yield frame
            due += 1 / self._clip.fps

    def _frames(self) -> Iterator[tuple[Frame, list[tuple[PcmSamples, float]]]]:
        """Each frame, with the blocks of audio that reach to the next and their seconds from this one."""
        while True:
            audio = iter(self._audio)
            covered = 0.0
            for index, frame in enumerate(self._clip):
                start = float(index / self._clip.fps)
                blocks = []
                while covered < (index + 1) / self._clip.fps and (block := next(audio, None)):
                    samples, seconds = block
                    blocks.append((samples, seconds - start))
                    covered = seconds + len(samples) / SAMPLE_RATE
                yield frame, blocks
            if not self._loop:
                return
