"""Pictures in H.263 and H.263+."""

import math

import numpy as np

from grencoder.common import bit_writer
from grencoder.common.coder import Coder
from grencoder.common.picture import PictureState, keep_picture
from grencoder.common.slices import SliceWorker
from grencoder.h263 import state
from grencoder.h263.deblock import deblock
from grencoder.h263.decision import code_slice
from grencoder.h263.headers import HeaderWriter
from grencoder.h263.inter import interpolate
from grencoder.h263.presets import PRESETS
from grencoder.h263.vectors import vector_bits
from grencoder.jit import entry
from grencoder.roi import Weights
from grencoder.settings import EncoderSettings

_MAX_UPDATES = 132
"""4.4: a macroblock is coded intra at least this often, since inverse transforms may differ."""
_REFRESH_SPREAD = 29
_LAMBDA_AT_QUANT_1 = 0.85
"""The customary lambda: 0.85 * QUANT^2."""


class H263Coder(Coder):
    """The picture coder for baseline H.263 and H.263+."""

    mode_names = state.MODE_NAMES
    qp_range = (10.0, 10 + 6 * math.log2(31))

    def __init__(self, settings: EncoderSettings) -> None:
        self._plus = settings.codec == "h263p"
        self._headers = HeaderWriter(settings)
        self._preset = PRESETS[settings.preset]
        super().__init__(settings, self._preset.effort, vector_bits(self._plus))
        rows, columns = self.shape
        self.macroblocks = np.zeros((rows + 1, columns + 2), state.MACROBLOCK)
        self.macroblocks["mode"] = state.OUTSIDE
        # Staggered, so that the refreshes do not all fall on one picture.
        self._allowed_updates = _MAX_UPDATES - 1 - np.arange(rows * columns).reshape(rows, columns) % _REFRESH_SPREAD
        self._updates = np.zeros(self.shape, np.int64)
        self._refresh_due = np.zeros(self.shape, np.bool_)
        self.bands = self._cut_bands(math.inf, self._headers.rows_per_gob)
        self._index = 0

    def to_h264_qp(self, qp: int) -> float:
        """Return the QP whose step equals that of this QUANT. The steps are 2 * QUANT, and 2^((QP - 4) / 6)."""
        return 10 + 6 * math.log2(qp)

    def set_qp_map(self, qp: float, weights: Weights) -> None:
        np.clip(np.exp2((qp + weights.qp_offsets - 10) / 6), 1, 31, out=self.picture.qp_map)
        self.picture.lambda_map[:] = _LAMBDA_AT_QUANT_1 * np.exp2((qp + weights.lambda_offsets - 10) / 3)

    def keep_as_reference(self) -> int:
        modes = self.modes()
        self._updates += modes != state.SKIP
        self._updates[modes == state.INTRA] = 0
        np.greater_equal(self._updates, self._allowed_updates, out=self._refresh_due)
        _make_reference(self.picture, self.macroblocks, self._plus)
        self._index += 1
        return 0

    def _new_context(self, worker: SliceWorker) -> state.Context:
        candidates = np.zeros((self.shape[1] + 1, state.MAX_CANDIDATES), state.CANDIDATE)
        candidates["macroblock"]["mode"] = state.OUTSIDE
        return state.Context(
            picture=self.picture,
            worker=worker,
            preset=self._preset,
            plus=self._plus,
            width=self.settings.width,
            height=self.settings.height,
            macroblocks=self.macroblocks,
            candidates=candidates,
            refresh_due=self._refresh_due,
            scratch=np.zeros(1, state.SCRATCH)[0],
        )

    def _code_slice(self, context: state.Context, row: int, end: int) -> tuple[bytes, int]:
        writer = context.worker.writer
        quant = round(self.picture.qp_map.item(row, 0))
        bit_writer.begin(writer, self._headers.at_row(row, self._index, self._is_keyframe, quant))
        next_row = code_slice(context, row, end, self._is_keyframe, quant)
        return bit_writer.finish(writer), next_row


@entry
def _make_reference(picture: PictureState, macroblocks: np.ndarray, filters: bool) -> None:
    if filters:
        deblock(picture.reconstruction, macroblocks)
    keep_picture(picture, 0)
    interpolate(picture.reconstruction, picture.reference.luma[0])
