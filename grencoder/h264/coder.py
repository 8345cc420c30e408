"""Pictures in H.264."""

import numpy as np

from grencoder.common import bit_writer, planes
from grencoder.common.coder import Coder
from grencoder.common.depth_mv import MotionWarp
from grencoder.common.picture import PictureState, keep_picture
from grencoder.common.slices import SliceWorker
from grencoder.h264 import headers, state
from grencoder.h264.deblock import deblock
from grencoder.h264.decision import code_slice
from grencoder.h264.golomb import vector_bits
from grencoder.h264.inter import interpolate
from grencoder.h264.levels import level_for
from grencoder.h264.presets import PRESETS
from grencoder.jit import entry, pin, repin
from grencoder.roi import Weights
from grencoder.settings import EncoderSettings

_LAMBDA_AT_QP_12 = 0.7
"""Lambda at QP 12. The customary 0.85 is for an encoder whose quantisation does not weigh bits as well."""
_MAX_QP = 51.0


class H264Coder(Coder):
    """The picture coder for H.264 Constrained Baseline.

    Pictures that always travel one by one need no access unit delimiter, and `delimits` may then be false.
    """

    mode_names = state.MODE_NAMES
    qp_range = (0.0, _MAX_QP)

    def __init__(self, settings: EncoderSettings, warp: MotionWarp, *, delimits: bool = True) -> None:
        super().__init__(settings, warp, PRESETS[settings.preset].effort, vector_bits())
        self._preset = pin(PRESETS[settings.preset])
        self._level = level_for(settings)
        self._delimits = delimits
        rows, columns = self.shape
        self.macroblocks = np.zeros((rows + 1, columns + 2), state.MACROBLOCK)
        state.mark_outside(self.macroblocks)
        self.bands = self._cut_bands(self._preset.beam, slice_unit=1)
        self._sums = np.empty_like(self.picture.source.luma[:1], np.int16)
        self._parameter_sets = headers.parameter_sets(settings, self._level)
        self._frame_num = self._idr_pic_id = 0

    def outgrows_stream(self, settings: EncoderSettings) -> bool:
        """A rate beyond the declared level needs a new sequence parameter set."""
        if (level := level_for(settings)) <= self._level:
            return False
        self._level = level
        self._parameter_sets = headers.parameter_sets(settings, level)
        return True

    def use_preset(self, name: str) -> None:
        """Search as another preset does, from the next picture on. The trellis keeps its beam."""
        if self._preset.effort is not (preset := PRESETS[name]).effort:
            repin(self._preset, preset)
            repin(self.picture.effort, preset.effort)

    def to_h264_qp(self, qp: int) -> float:
        return qp

    def set_qp_map(self, qp: float, weights: Weights) -> None:
        _set_qp_map(self.picture, float(qp), *weights)

    def code(self, keyframe: bool) -> bytes:
        prefix = headers.delimiter(keyframe) if self._delimits else b""
        if keyframe:
            prefix = prefix + self._parameter_sets
            self._frame_num = 0
        return prefix + super().code(keyframe)

    def update_reference(self) -> None:
        self._keep(filters=True)

    def set_pcm_reference(self, samples: planes.Samples) -> None:
        """Go on as after an IDR picture that holds these samples in I_PCM macroblocks."""
        for target in (self.picture.source, self.picture.reconstruction):
            planes.copy_in(target, samples, 0, 0, self.settings.width, self.settings.height)
        self._frame_num = 0
        self._keep(filters=False)  # I_PCM counts as QP 0, where the deblocking filter changes nothing.

    def _keep(self, filters: bool) -> None:
        _make_reference(self.picture, self.macroblocks, self._sums, filters)
        self._idr_pic_id ^= self._frame_num == 0
        self._frame_num += 1

    def _new_context(self, worker: SliceWorker) -> state.Context:
        candidates = np.zeros((self.shape[1] + 1, state.MAX_CANDIDATES), state.CANDIDATE)
        state.mark_outside(candidates["macroblock"])
        return state.Context(
            picture=self.picture,
            worker=worker,
            preset=self._preset,
            vertical_range=4 * self._level.vertical_range,
            macroblocks=self.macroblocks,
            candidates=candidates,
            scratch=np.zeros(1, state.SCRATCH)[0],
        )

    def _code_slice(self, context: state.Context, row: int, end: int, keyframe: bool) -> tuple[bytes, int]:
        writer = context.worker.writer
        qp = round(self.picture.qp_map.item(row, 0))
        bit_writer.begin(writer, headers.slice_header(row * self.shape[1], self._frame_num, self._idr_pic_id, qp))
        next_row = code_slice(context, row, end, keyframe, qp)
        return headers.nal_unit(bit_writer.finish(writer)), next_row


@entry
def _set_qp_map(picture: PictureState, qp: float, qp_offsets: np.ndarray, lambda_offsets: np.ndarray) -> None:
    for at in np.ndindex(qp_offsets.shape):
        picture.qp_map[at] = min(max(qp + qp_offsets[at], 0), _MAX_QP)
        picture.lambda_map[at] = _LAMBDA_AT_QP_12 * np.exp2(np.float32((qp + lambda_offsets[at] - 12) / 3))


@entry
def _make_reference(picture: PictureState, macroblocks: np.ndarray, sums: np.ndarray, filters: bool) -> None:
    if filters:
        deblock(picture.reconstruction, macroblocks)
    keep_picture(picture)
    interpolate(picture.reconstruction, picture.reference, sums)
