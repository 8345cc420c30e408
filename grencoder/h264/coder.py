"""Pictures in H.264."""

import numpy as np

from grencoder.common import bit_writer as bits
from grencoder.common import planes
from grencoder.common.coder import Coder
from grencoder.common.depth_mv import Warp
from grencoder.common.picture import Picture, keep_picture
from grencoder.common.slices import Worker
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

_MULTIPLIER = 0.7
"""Lambda at QP 12. The customary 0.85 is for an encoder whose quantisation does not weigh bits as well."""
_LARGEST_QP = 51.0


class H264Coder(Coder):
    mode_names = state.MODE_NAMES
    levels = (0.0, _LARGEST_QP)

    def __init__(self, settings: EncoderSettings, warp: Warp, *, delimits: bool = True) -> None:
        """Pictures that always travel one by one need no access unit delimiter."""
        super().__init__(settings, warp, PRESETS[settings.preset].effort, vector_bits())
        self._preset, self._level, self._delimits = pin(PRESETS[settings.preset]), level_for(settings), delimits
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
        self._level, self._parameter_sets = level, headers.parameter_sets(settings, level)
        return True

    def use_preset(self, name: str) -> None:
        """Search as another preset does, from the next picture on. The trellis keeps its beam."""
        if self._preset.effort is not (preset := PRESETS[name]).effort:
            repin(self._preset, preset)
            repin(self.picture.effort, preset.effort)

    def level_of(self, qp: int) -> float:
        return qp

    def set_levels(self, level: float, weights: Weights) -> None:
        _set_levels(self.picture, float(level), *weights)

    def code(self, keyframe: bool) -> bytes:
        opening = headers.delimiter(keyframe) if self._delimits else b""
        if keyframe:
            opening, self._frame_num = opening + self._parameter_sets, 0
        return opening + super().code(keyframe)

    def keep(self) -> None:
        _make_reference(self.picture, self.macroblocks, self._sums)
        self._idr_pic_id ^= self._frame_num == 0
        self._frame_num += 1

    def assume(self, samples: planes.Samples) -> None:
        """Go on as after an IDR picture that holds these samples in I_PCM macroblocks."""
        for target in (self.picture.source, self.picture.reconstruction):
            planes.copy_in(target, samples, 0, 0, self.settings.width, self.settings.height)
        self.macroblocks["qp"] = self._frame_num = 0  # At QP 0 the deblocking filter changes nothing.
        self.keep()

    def _new_context(self, worker: Worker) -> state.Context:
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
        sink, qp = context.worker.sink, round(self.picture.quantizers.item(row, 0))
        bits.begin(sink, headers.slice_header(row * self.shape[1], self._frame_num, self._idr_pic_id, qp))
        next_row = code_slice(context, row, end, keyframe, qp)
        return headers.nal_unit(bits.finish(sink)), next_row


@entry
def _set_levels(picture: Picture, level: float, quantizer: np.ndarray, multiplier: np.ndarray) -> None:
    for at in np.ndindex(quantizer.shape):
        picture.quantizers[at] = min(max(level + quantizer[at], 0), _LARGEST_QP)
        picture.multipliers[at] = _MULTIPLIER * np.exp2(np.float32((level + multiplier[at] - 12) / 3))


@entry
def _make_reference(picture: Picture, macroblocks: np.ndarray, sums: np.ndarray) -> None:
    deblock(picture.reconstruction, macroblocks)
    keep_picture(picture)
    interpolate(picture.reconstruction, picture.reference, sums)
