"""The importance (ROI) map of a keyframe, on its way from the encoder to the admin's live view."""

import struct
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

TOPIC = "importance"

_HEADER = struct.Struct("!BHH")
_VERSION = 1
_STEPS_PER_QP = 4
_MAX_MACROBLOCKS = 256 * 144


class ImportanceMap(NamedTuple):
    """A keyframe's QP offsets, as side data."""

    offsets: NDArray[np.float32]
    """For each macroblock, its H.264 QP offset: below zero is more important."""

    def serialize(self) -> bytes:
        quarters = np.rint(self.offsets * _STEPS_PER_QP).clip(-128, 127).astype(np.int8)
        return _HEADER.pack(_VERSION, *self.offsets.shape) + quarters.tobytes()

    @classmethod
    def parse(cls, data: bytes) -> Self:
        """Raises ValueError."""
        if not _HEADER.size < len(data) <= _HEADER.size + _MAX_MACROBLOCKS or data[0] != _VERSION:
            raise ValueError("the importance map is of another version, or of no possible size")
        quarters = np.frombuffer(data, np.int8, offset=_HEADER.size).reshape(_HEADER.unpack_from(data)[1:])
        return cls((quarters / _STEPS_PER_QP).astype(np.float32))
