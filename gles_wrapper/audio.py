"""A game's own audio, for `govem run --audio game`. Blocks travel as datagrams, so the game never waits."""

import os
import socket
import struct
import time
from contextlib import suppress
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from grencoder import GovemError

SOCKET_VARIABLE = "GOVEM_SOUND"
MAX_DATAGRAM_BYTES = 65_536

_VERSION = 1
_HEADER = struct.Struct("=IId")
_MAX_BLOCK_SAMPLES = 8192
_RATES = range(8000, 192_001)
_MAX_AHEAD_SECONDS = 1.0
_ends_at = 0.0


class AudioBlock(NamedTuple):
    """A block of stereo PCM with its presentation time: one datagram from the game to the broadcaster."""

    samples: NDArray[np.int16]
    """Of shape (count, 2)."""
    rate: int
    time: float
    """When the first sample is heard, by `time.monotonic`."""

    def serialize(self) -> bytes:
        return _HEADER.pack(_VERSION, self.rate, self.time) + self.samples.tobytes()

    @classmethod
    def parse(cls, datagram: bytes) -> Self | None:
        if len(datagram) <= _HEADER.size or len(datagram) % 4:
            return None
        version, rate, heard_at = _HEADER.unpack_from(datagram)
        if version != _VERSION or rate not in _RATES or not abs(heard_at - time.monotonic()) < 60:
            return None
        return cls(np.frombuffer(datagram, np.int16, offset=_HEADER.size).reshape(-1, 2), rate, heard_at)


def submit_sound(samples: ArrayLike, rate: int = 48_000) -> bool:
    """Offer the samples that the game plays next, and tell whether they were taken.

    They are int16, or floats from -1 to 1, of shape (count,) or (count, 2). They sound now, or straight after
    those of the previous call if these have not ended. Stay less than a second ahead.
    """
    global _ends_at
    stereo = _as_stereo(np.asarray(samples))
    if rate not in _RATES:
        raise GovemError(f"the sound's rate is {rate}: give 8000 to 192000 samples a second")
    now = time.monotonic()
    if SOCKET_VARIABLE not in os.environ or _ends_at > now + _MAX_AHEAD_SECONDS:
        return False
    start = max(_ends_at, now)
    _ends_at = start + len(stereo) / rate
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock, suppress(OSError):
        for at in range(0, len(stereo), _MAX_BLOCK_SAMPLES):
            block = AudioBlock(stereo[at : at + _MAX_BLOCK_SAMPLES], rate, start + at / rate)
            sock.sendto(block.serialize(), socket.MSG_DONTWAIT, os.environ[SOCKET_VARIABLE])
        return True
    return False


def _as_stereo(samples: np.ndarray) -> NDArray[np.int16]:
    if samples.dtype.kind == "f":
        samples = (np.nan_to_num(samples).clip(-1, 1) * 32767).astype(np.int16)
    if samples.dtype != np.int16 or samples.ndim == 0 or samples.shape[1:] not in ((), (1,), (2,)):
        raise GovemError(f"the sound is {samples.dtype} of shape {samples.shape}: give int16 or floats, mono or stereo")
    return np.broadcast_to(samples[:, None] if samples.ndim == 1 else samples, (len(samples), 2))
