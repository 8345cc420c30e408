"""The reading end of the shared-memory ring buffer that a game writes its readbacks to. See docs/shim.md."""

import ctypes
import fcntl
import mmap
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction

import numpy as np

from gles_wrapper.layout import BYTES_PER_PIXEL, HEADER_BYTES, MAX_PIXELS
from gles_wrapper.library import descriptor_path
from gles_wrapper.passes import PassName
from gles_wrapper.readback import Readback
from grencoder import GovemError

MAGIC = b"GOVEMRNG"
VERSION = 2
SLOT_COUNT = 4

_PAGE = 65536  # The largest in use, so that slots start on a page everywhere.
_COUNTER_RANGE = 2**32


def _whole_pages(length: int) -> int:
    return -(-length // _PAGE) * _PAGE


SLOTS_OFFSET = _PAGE
SLOT_BYTES = _whole_pages(HEADER_BYTES + BYTES_PER_PIXEL * MAX_PIXELS)


class RingHeader(ctypes.Structure):
    """`struct ring_header` of shim/ring.c. Each counter is loaded and stored whole."""

    _fields_ = (
        ("magic", ctypes.c_char * 8),
        ("version", ctypes.c_uint32),
        ("slot_count", ctypes.c_uint32),
        ("slot_bytes", ctypes.c_uint64),
        ("period_ns", ctypes.c_uint64),
        ("size", ctypes.c_int32 * 2),
        ("world_pass", ctypes.c_uint32 * 2),
        ("written", ctypes.c_uint32),
        ("taken", ctypes.c_uint32),
        ("status", ctypes.c_uint32),
        ("reserved", ctypes.c_uint32),
    )


class Ring:
    """The ring buffer of readbacks, from the reader's side.

    It is an anonymous file, which cannot be left behind, and a sparse one: only what readbacks touch takes memory.
    The game scales its frames down to fit `size`, and takes the depth of `world_pass` if that is given.
    """

    def __init__(
        self, fps: Fraction | int, size: tuple[int, int] | None = None, world_pass: PassName | None = None
    ) -> None:
        self._file = os.memfd_create("govem-ring", os.MFD_CLOEXEC | os.MFD_ALLOW_SEALING)
        os.fchmod(self._file, 0o600)
        os.ftruncate(self._file, SLOTS_OFFSET + SLOT_COUNT * SLOT_BYTES)
        # Sealed, so that neither side can make the other fault by truncating it.
        fcntl.fcntl(self._file, fcntl.F_ADD_SEALS, fcntl.F_SEAL_SHRINK | fcntl.F_SEAL_GROW | fcntl.F_SEAL_SEAL)
        self._map = mmap.mmap(self._file, 0)
        self._map.madvise(mmap.MADV_DONTDUMP)
        config = size or (0, 0), tuple(world_pass or (0, 0))
        self._map.write(bytes(RingHeader(MAGIC, VERSION, SLOT_COUNT, SLOT_BYTES, round(1e9 / fps), *config)))
        self._header = RingHeader.from_buffer(self._map)
        self._taken = 0
        self._used_bytes = [0] * SLOT_COUNT
        self.path = descriptor_path(self._file)
        self.address = f"{os.fstat(self._file).st_ino}:{self.path}"

    @property
    def status(self) -> int:
        """Why the game's latest frame could not be read, or 0."""
        return self._header.status

    def waiting(self) -> int:
        """Count the readbacks that are ready."""
        count = (self._header.written - self._taken) % _COUNTER_RANGE
        if count > SLOT_COUNT or self._header.magic != MAGIC:
            raise GovemError("the game damaged the ring of frames: it may be overwriting memory; start it again")
        return count

    @contextmanager
    def oldest(self) -> Iterator[Readback]:
        """Yield the oldest of the waiting readbacks, then give its slot back to the game."""
        slot = self._taken % SLOT_COUNT
        start = SLOTS_OFFSET + slot * SLOT_BYTES
        readback = Readback.parse(np.frombuffer(self._map, np.uint8, SLOT_BYTES, start))
        yield readback
        used = _whole_pages(readback.used_bytes)
        if used < self._used_bytes[slot]:
            self._map.madvise(mmap.MADV_REMOVE, start + used, SLOT_BYTES - used)
        self._used_bytes[slot] = used
        self._taken = self._header.taken = (self._taken + 1) % _COUNTER_RANGE

    def has_writer(self) -> bool:
        """Tell whether a process that has drawn still lives."""
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
        fcntl.flock(self._file, fcntl.LOCK_UN)
        return False

    def close(self) -> None:
        # The mapping goes with the last view of it, which a traceback may still hold.
        del self._header, self._map
        os.close(self._file)


def address_owner(address: str) -> int | None:
    """Return the process that reads the ring at this address, or None if it has gone."""
    if match := re.fullmatch(r"([0-9]+):(/proc/([0-9]+)/fd/[0-9]+)", address):
        with suppress(OSError):
            return int(match[3]) if os.stat(match[2]).st_ino == int(match[1]) else None
    return None
