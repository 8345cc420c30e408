"""Audio playback, synchronised to the pictures (A/V sync)."""

import logging
import os
import time
from typing import Self

from grencoder.media.audio import SAMPLE_RATE, AudioBuffer, AudioDecoder

os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
from pygame._sdl2 import audio, sdl2

log = logging.getLogger(__name__)

_CHUNK_SAMPLES = 1024
_MAX_DRIFT_SAMPLES = SAMPLE_RATE // 25


class Speaker:
    """SDL audio output, on the pictures' clock. Without a sound card it says so and stays silent."""

    def __init__(self) -> None:
        self._decoder = AudioDecoder()
        self._buffer = AudioBuffer()
        self._offset = 0.0
        self._position = 0
        self._device = None
        try:
            sdl2.init_subsystem(sdl2.INIT_AUDIO)
            self._device = audio.AudioDevice(
                None, False, SAMPLE_RATE, audio.AUDIO_S16, 2, _CHUNK_SAMPLES, 0, self._fill
            )
            self._device.pause(0)
        except RuntimeError as error:
            log.info("there is no sound: %s", error)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._device is not None:
            self._device.close()

    def sync_to(self, picture_time: float) -> None:
        """The picture of this time is being shown now."""
        self._offset = picture_time - time.monotonic()

    def play(self, frame: bytes, seconds: float) -> None:
        for samples in self._decoder.decode(frame):
            self._buffer.put(samples, seconds)

    def _fill(self, device: object, chunk: memoryview) -> None:
        due = round((time.monotonic() + self._offset) * SAMPLE_RATE) + _CHUNK_SAMPLES  # One chunk is playing still.
        if abs(due - self._position) > _MAX_DRIFT_SAMPLES:
            self._position = due
        chunk[:] = self._buffer.read(self._position, len(chunk) // 4).tobytes()
        self._position += len(chunk) // 4
