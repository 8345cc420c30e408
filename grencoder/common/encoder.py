"""The course of a frame through either of our encoders: lookahead, picture type, rate control, coding."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np

from grencoder.common.coder import Coder
from grencoder.common.gop import PictureType, plan_mini_gop, usual_types
from grencoder.common.lookahead import Lookahead
from grencoder.common.ratecontrol import ConstantQp, FrameComplexity, RateControl
from grencoder.encoder import Analysis, CodedPicture, Encoder
from grencoder.frame import Frame
from grencoder.roi import Weights
from grencoder.settings import BASELINE_H263_SIZES, EncoderSettings

Codec = Callable[[EncoderSettings], Coder]


class TrellisEncoder(Encoder):
    """Our H.263 or H.264 encoder: a `Coder` behind a lookahead, under rate control, with closed GOPs."""

    def __init__(self, settings: EncoderSettings, codec: Codec) -> None:
        super().__init__(settings)
        self._coder = codec(settings)
        self._lookahead = Lookahead(settings, self._coder)
        self._usual_types = usual_types(settings.max_bframes, settings.temporal_layers or 1)
        self._delay = settings.lookahead_frames + settings.max_bframes
        self._rate = self._new_rate_control()
        self._next = 0
        """The first frame that is not coded. Here and below, a frame is its place in the input."""
        self._keyframes: deque[int] = deque()
        """The keyframes among those that wait."""
        self._keyframe_due = self._last_keyframe = 0
        self._last_coded = 0
        self._roi_weights = Weights.even(self._coder.shape)
        self._offsets = np.zeros(self._coder.shape, np.float32)

    @classmethod
    def warmed_up(cls, settings: EncoderSettings, codec: Codec) -> Self:
        """Another encoder first codes a small frame, which loads or compiles every kernel but the ROI's own."""
        width, height = BASELINE_H263_SIZES[0]
        luma = np.zeros((height, width), np.uint8)
        chroma = np.zeros((height // 2, width // 2), np.uint8)
        small = cls(replace(settings, width=width, height=height, threads=1, roi="off", qp=None), codec)
        small.encode(Frame(luma, chroma, chroma))
        small.flush()
        return cls(settings, codec)

    def flush(self) -> list[CodedPicture]:
        return self._code_while_waiting(0)

    def analysis(self) -> Analysis:
        return Analysis(
            qp_offsets=self._roi_weights.lambda_offsets.copy(),
            modes=self._coder.modes().astype(np.uint8),
            mode_names=self._coder.mode_names,
            reconstruction=self._coder.reconstruction(),
            index=self._last_coded,
        )

    def _encode(self, frame: Frame, keyframe: bool) -> list[CodedPicture]:
        index = self._lookahead.frames
        if keyframe or index >= self._keyframe_due:
            self._keyframes.append(index)
            self._keyframe_due = index + self.settings.keyint
        self._lookahead.add(frame)
        return self._code_while_waiting(self._delay)

    def _code_while_waiting(self, frames: int) -> list[CodedPicture]:
        pictures = []
        while self._lookahead.frames - self._next > frames:
            plan = self._plan_mini_gop()
            if plan[0][1].is_reference:
                self._lookahead.propagate(self._next, self._next_keyframe())
            pictures += [self._code_picture(self._next + place, picture_type) for place, picture_type in plan]
            self._next += len(plan)
        return pictures

    def _plan_mini_gop(self) -> list[tuple[int, PictureType]]:
        if self._next == self._next_keyframe():
            self._last_keyframe = self._keyframes.popleft()
            return [(0, PictureType.I)]
        if self.settings.max_bframes:
            end = min(self._next + self.settings.max_bframes + 1, self._next_keyframe(), self._lookahead.frames)
            return plan_mini_gop(end - self._next)
        return [(0, self._usual_types[(self._next - self._last_keyframe - 1) % len(self._usual_types)])]

    def _next_keyframe(self) -> int:
        return self._keyframes[0] if self._keyframes else max(self._keyframe_due, self._lookahead.frames)

    def _code_picture(self, index: int, picture_type: PictureType) -> CodedPicture:
        coder, lookahead = self._coder, self._lookahead
        self._roi_weights = lookahead.roi_weights(index)
        complexity = self._weigh(index, picture_type)
        weights = Weights(
            self._roi_weights.qp_offsets + self._offsets, self._roi_weights.lambda_offsets + self._offsets
        )
        lookahead.load(index)
        coder.start_picture(picture_type, index)
        qp: float | None = self._rate.start_picture(complexity)
        while qp is not None:
            coder.set_qp_map(qp, weights)
            lookahead.qp = float(qp)
            data = coder.code()
            qp = self._rate.end_picture(8 * len(data))
        if picture_type.is_reference:
            lookahead.note_reference(index, coder.keep_as_reference())
        self._last_coded = index
        return CodedPicture(data=data, index=index, keyframe=picture_type is PictureType.I)

    def _weigh(self, index: int, picture_type: PictureType) -> FrameComplexity:
        """Leave the MB-tree's QP offsets in `_offsets`."""
        lookahead, settings = self._lookahead, self.settings
        # The published methods stay as they are, and so does a fixed quantiser that no weights move.
        is_even = settings.qp is not None and not self._roi_weights.qp_offsets.any()
        uses_mbtree = settings.roi in ("depth", "off") and not is_even
        satd = {}
        if picture_type is PictureType.I:
            satd = {
                usual: lookahead.find_offsets(index, usual, uses_mbtree, self._offsets)
                for usual in set(self._usual_types)
            }
        satd[picture_type] = lookahead.find_offsets(index, picture_type, uses_mbtree, self._offsets)
        if settings.qp is not None:
            self._offsets -= self._offsets.mean()
        return FrameComplexity(picture_type, satd, lookahead.trend(index))

    def _change(self, settings: EncoderSettings) -> None:
        self.settings = self._lookahead.roi.settings = settings
        if isinstance(self._rate, RateControl):
            self._rate.set_bitrate(settings.target_bitrate or 0)
        else:
            self._rate = self._new_rate_control()
        if self._coder.outgrows_stream(settings):
            self._keyframe_due = self._lookahead.frames

    def _new_rate_control(self) -> RateControl | ConstantQp:
        qp = self.settings.qp
        if qp is None:
            return RateControl(self.settings, self._coder.qp_range, self._usual_types)
        return ConstantQp(self._coder.to_h264_qp(qp))
