"""Codes one picture after another at the QP that it is given: start it, set the QP map, code, keep."""

from abc import ABC, abstractmethod
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from grencoder.common import planes
from grencoder.common.bit_writer import new_bit_writer
from grencoder.common.depth_mv import MotionWarp, new_warp
from grencoder.common.gop import PictureType
from grencoder.common.picture import MB_COST, MotionEffort, PictureState
from grencoder.common.search import SearchPlanes
from grencoder.common.slices import CURSOR, SliceWorker
from grencoder.common.trellis import new_trellis
from grencoder.frame import Frame
from grencoder.jit import pin
from grencoder.roi import Weights
from grencoder.settings import EncoderSettings

_MAX_MACROBLOCK_BYTES = 2048
_NO_PACKET_LIMIT = 1 << 40


class ThreadBand(NamedTuple):
    """The macroblock rows that one thread codes, as one or more slices."""

    first: int
    end: int
    context: Any
    """The codec's own, around the picture and a worker."""


class Coder(ABC):
    """The picture coder: an encoder without rate control. A codec's subclass supplies the syntax.

    Whatever the codec, it is given its QP on H.264's scale, unrounded. Its user fills in the picture's source and
    pre-analysis, and the warp to each of the `slots` that hold references.
    """

    mode_names: ClassVar[tuple[str, ...]]
    qp_range: ClassVar[tuple[float, float]]
    """The QPs of the codec's finest and coarsest quantisers."""
    macroblocks: np.ndarray
    """Indexed [row + 1, column + 1], inside a border that stands for the outside."""
    bands: list[ThreadBand]

    def __init__(
        self,
        settings: EncoderSettings,
        effort: MotionEffort,
        vector_bits: NDArray[np.int8],
        slots: int = 1,
        warp: MotionWarp | None = None,
    ) -> None:
        self.settings = settings
        self.vector_bits = vector_bits
        self._is_keyframe = True
        self.shape = rows, columns = -(-settings.height // 16), -(-settings.width // 16)
        source = planes.new_planes(rows, columns)
        reference = planes.new_reference(rows, columns, slots)
        picture = PictureState(
            source=pin(source),
            reconstruction=pin(planes.new_planes(rows, columns)),
            reference=reference,
            search_planes=SearchPlanes(source.luma, reference.luma, vector_bits),
            warp=warp or new_warp(rows, columns, slots),
            mb_costs=np.zeros(self.shape, MB_COST),
            reference_mb_costs=np.zeros((slots, *self.shape), MB_COST),
            effort=pin(effort),
            qp_map=np.zeros(self.shape, np.float32),
            lambda_map=np.zeros(self.shape, np.float32),
        )
        self.picture = pin(picture)
        self._pool = ThreadPoolExecutor(settings.threads, "encoder")

    def start_picture(self, picture_type: PictureType, index: int) -> None:
        """`index` is the frame's place in the input."""
        self._is_keyframe = picture_type is PictureType.I

    def code(self) -> bytes:
        """It may be called again, with another QP map, until the picture is kept."""
        own, *others = self.bands
        futures = [self._pool.submit(self._code_band, band) for band in others]
        return b"".join([self._code_band(own), *(future.result() for future in futures)])

    def reconstruction(self) -> Frame:
        return planes.copy_out(self.picture.reconstruction, self.settings.width, self.settings.height)

    def modes(self) -> np.ndarray:
        return self.macroblocks["mode"][1:, 1:-1]

    def outgrows_stream(self, settings: EncoderSettings) -> bool:
        """Prepare for another rate, and say whether that takes a keyframe."""
        return False

    @abstractmethod
    def to_h264_qp(self, qp: int) -> float:
        """Convert a quantiser on the codec's own scale, as `--qp` gives it."""

    @abstractmethod
    def set_qp_map(self, qp: float, weights: Weights) -> None:
        """Fill the picture's QP and lambda for each macroblock."""

    @abstractmethod
    def keep_as_reference(self) -> int:
        """Filter the reconstruction, make it a reference for later pictures, and return its slot."""

    @abstractmethod
    def _code_slice(self, context: Any, row: int, end: int) -> tuple[bytes, int]:
        """Code from `row` until `end` or until a packet is full. Return that with its headers, and the next row."""

    @abstractmethod
    def _new_context(self, worker: SliceWorker) -> Any: ...

    def _cut_bands(self, beam: float, slice_unit: int) -> list[ThreadBand]:
        (rows, columns), settings = self.shape, self.settings
        units = -(-rows // slice_unit)
        count = min(settings.threads, units)
        edges = [min(rows, units * band // count * slice_unit) for band in range(count + 1)]

        def worker(height: int) -> SliceWorker:
            trellis = new_trellis(columns, beam if settings.decision == "trellis" else 0.0)
            writer = pin(new_bit_writer((height * columns + 1) * _MAX_MACROBLOCK_BYTES))
            return SliceWorker(
                np.zeros(1, CURSOR)[0], trellis, writer, settings.packet_size or _NO_PACKET_LIMIT, slice_unit
            )

        return [ThreadBand(first, end, pin(self._new_context(worker(end - first)))) for first, end in pairwise(edges)]

    def _code_band(self, band: ThreadBand) -> bytes:
        row, slices = band.first, []
        while row < band.end:
            data, row = self._code_slice(band.context, row, band.end)
            slices.append(data)
        return b"".join(slices)
