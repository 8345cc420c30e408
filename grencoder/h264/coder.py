"""Pictures in H.264."""

import numpy as np

from grencoder.common import bit_writer, planes
from grencoder.common.coder import Coder
from grencoder.common.depth_mv import MotionWarp
from grencoder.common.gop import PictureType
from grencoder.common.picture import PictureState, keep_picture
from grencoder.common.slices import SliceWorker
from grencoder.frame import Frame
from grencoder.h264 import headers, state
from grencoder.h264.deblock import deblock
from grencoder.h264.decision import code_slice
from grencoder.h264.golomb import vector_bits
from grencoder.h264.inter import interpolate
from grencoder.h264.levels import level_for
from grencoder.h264.presets import PRESETS
from grencoder.h264.references import DecodedPictureBuffer, PictureHeader
from grencoder.h264.sequence import Sequence
from grencoder.h264.vectors import col_zero_flags
from grencoder.jit import entry, pin, repin
from grencoder.roi import Weights
from grencoder.settings import EncoderSettings

_LAMBDA_AT_QP_12 = 0.62
"""Lambda at QP 12. The customary 0.85 is for an encoder whose quantisation does not weigh bits as well."""
_MAX_QP = 51.0


class H264Coder(Coder):
    """The picture coder for H.264: Constrained Baseline, Main and High.

    A zoom tile gives its own `warp`. It gets the default `Sequence`, and no access unit delimiters, since its pictures
    always travel one by one.
    """

    mode_names = state.MODE_NAMES
    qp_range = (0.0, _MAX_QP)

    def __init__(self, settings: EncoderSettings, tile_warp: MotionWarp | None = None) -> None:
        preset = PRESETS[settings.preset]
        self._is_tile = tile_warp is not None
        self._sequence = Sequence() if self._is_tile else Sequence.for_settings(settings)
        slots = self._sequence.max_num_ref_frames
        super().__init__(settings, preset.effort, vector_bits(), slots, tile_warp)
        self._preset = pin(preset)
        self._pinned_sequence = pin(self._sequence)
        self._level = level_for(settings, self._sequence)
        self._parameter_sets = headers.parameter_sets(settings, self._sequence, self._level)
        self._buffer = DecodedPictureBuffer(self._sequence)
        self._header = PictureHeader(PictureType.I)
        self._lists = np.zeros(1, state.REFERENCE_LISTS)[0]
        rows, columns = self.shape
        self.macroblocks = np.zeros((rows + 1, columns + 2), state.MACROBLOCK)
        state.mark_outside(self.macroblocks)
        self._col_zero = np.zeros((slots, rows, columns), np.uint8)
        self.bands = self._cut_bands(preset.beam, slice_unit=1)
        self._sums = np.empty_like(self.picture.source.luma[:1], np.int16)
        self._strengths = np.zeros((4, 4), np.int16)
        self._is_deblocked = True
        self._bins: list[int] = []

    def outgrows_stream(self, settings: EncoderSettings) -> bool:
        """A rate beyond the declared level needs a new sequence parameter set."""
        if (level := level_for(settings, self._sequence)) <= self._level:
            return False
        self._level = level
        self._parameter_sets = headers.parameter_sets(settings, self._sequence, level)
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

    def start_picture(self, picture_type: PictureType, index: int) -> None:
        super().start_picture(picture_type, index)
        self._header = self._buffer.start_picture(picture_type, index)
        sizes, slots, distances = self._lists["sizes"], self._lists["slots"], self._lists["distances"]
        for which, references in enumerate(self._buffer.lists):
            sizes[which] = len(references)
            for ref_idx, reference in enumerate(references):
                slots[which, ref_idx] = reference.slot
                distances[which, ref_idx] = index - reference.frame

    def code(self) -> bytes:
        prefix = b"" if self._is_tile else headers.delimiter(self._header.picture_type)
        if self._is_keyframe:
            prefix += self._parameter_sets
        self._is_deblocked = False
        self._bins.clear()
        slices = super().code()
        return prefix + slices + headers.cabac_zero_words(sum(self._bins), len(slices), self.shape[0] * self.shape[1])

    def reconstruction(self) -> Frame:
        self._deblock()
        return super().reconstruction()

    def keep_as_reference(self) -> int:
        self._deblock()
        slot = self._buffer.mark_as_reference()
        _make_reference(self.bands[0].context, slot, self._sums)
        return slot

    def set_pcm_reference(self, samples: planes.Samples) -> None:
        """Go on as after an IDR picture that holds these samples in I_PCM macroblocks."""
        self.start_picture(PictureType.I, 0)
        planes.copy_in(self.picture.reconstruction, samples, 0, 0, self.settings.width, self.settings.height)
        self._is_deblocked = True  # I_PCM counts as QP 0, where the deblocking filter changes nothing.
        self.keep_as_reference()

    def _deblock(self) -> None:
        """A picture that is no reference is filtered only if somebody asks to see it."""
        if not self._is_deblocked:
            _deblock_picture(self.bands[0].context, self._strengths)
            self._is_deblocked = True

    def _new_context(self, worker: SliceWorker) -> state.Context:
        candidates = np.zeros((self.shape[1] + 1, state.MAX_CANDIDATES), state.CANDIDATE)
        state.mark_outside(candidates["macroblock"])
        return state.Context(
            picture=self.picture,
            worker=worker,
            preset=self._preset,
            sequence=self._pinned_sequence,
            lists=self._lists,
            vertical_range=4 * self._level.vertical_range,
            macroblocks=self.macroblocks,
            col_zero=self._col_zero,
            candidates=candidates,
            scratch=np.zeros(1, state.SCRATCH)[0],
        )

    def _code_slice(self, context: state.Context, row: int, end: int) -> tuple[bytes, int]:
        writer = context.worker.writer
        qp = round(self.picture.qp_map.item(row, 0))
        bit_writer.begin(writer, headers.slice_header(self._sequence, self._header, row * self.shape[1], qp))
        next_row = code_slice(context, row, end, self._is_keyframe, qp)
        if self._sequence.cabac:
            self._bins.append(int(context.scratch["cabac"]["bins"]))
        return headers.nal_unit(bit_writer.finish(writer)), next_row


@entry
def _set_qp_map(picture: PictureState, qp: float, qp_offsets: np.ndarray, lambda_offsets: np.ndarray) -> None:
    for at in np.ndindex(qp_offsets.shape):
        picture.qp_map[at] = min(max(qp + qp_offsets[at], 0), _MAX_QP)
        picture.lambda_map[at] = _LAMBDA_AT_QP_12 * np.exp2(np.float32((qp + lambda_offsets[at] - 12) / 3))


@entry
def _deblock_picture(context: state.Context, strengths: np.ndarray) -> None:
    deblock(context.picture.reconstruction, context.macroblocks, context.sequence.chroma_qp_offset, strengths)


@entry
def _make_reference(context: state.Context, slot: int, sums: np.ndarray) -> None:
    picture = context.picture
    keep_picture(picture, slot)
    interpolate(picture.reconstruction, picture.reference.luma[slot], sums)
    if context.sequence.max_num_reorder_frames:
        for row, column in np.ndindex(picture.mb_costs.shape):
            context.col_zero[slot, row, column] = col_zero_flags(context.macroblocks[row + 1, column + 1])
