"""The course of a frame through either of our encoders: pre-analysis, ROI weights, rate control, coding."""

from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np

from grencoder.common.coder import Coder
from grencoder.common.depth_mv import DepthMvPredictor, MotionWarp
from grencoder.common.planes import samples_of
from grencoder.common.propagation import PropagationEstimator
from grencoder.common.ratecontrol import ConstantQp, RateControl
from grencoder.encoder import Analysis, CodedPicture, Encoder
from grencoder.frame import Frame
from grencoder.roi import RoiWeighting, Weights
from grencoder.settings import BASELINE_H263_SIZES, EncoderSettings

Codec = Callable[[EncoderSettings, MotionWarp], Coder]


class TrellisEncoder(Encoder):
    """Our H.263 or H.264 encoder: a `Coder` under rate control, ROI weighting and a fixed GOP length."""

    def __init__(self, settings: EncoderSettings, codec: Codec) -> None:
        super().__init__(settings)
        self._mv_predictor = DepthMvPredictor(settings.width, settings.height)
        self._coder = codec(settings, self._mv_predictor.warp)
        self._estimator = PropagationEstimator(self._coder.picture.mb_costs, settings.keyint)
        self._importance = RoiWeighting(settings, self._mv_predictor.grid if settings.warp else None)
        self._weights = Weights.even(self._coder.shape)
        self._rate = self._new_rate_control()
        self._index = 0
        self._until_keyframe = 0

    @classmethod
    def warmed_up(cls, settings: EncoderSettings, codec: Codec) -> Self:
        """Another encoder first codes a small frame, which loads or compiles every kernel but the ROI's own."""
        width, height = BASELINE_H263_SIZES[0]
        luma = np.zeros((height, width), np.uint8)
        chroma = np.zeros((height // 2, width // 2), np.uint8)
        small = replace(settings, width=width, height=height, threads=1, roi="off")
        cls(small, codec).encode(Frame(luma, chroma, chroma))
        return cls(settings, codec)

    def analysis(self) -> Analysis:
        return Analysis(
            qp_offsets=self._weights.lambda_offsets.copy(),
            modes=self._coder.modes().astype(np.uint8),
            mode_names=self._coder.mode_names,
            reconstruction=self._coder.reconstruction(),
        )

    def _encode(self, frame: Frame, keyframe: bool) -> list[CodedPicture]:
        coder = self._coder
        keyframe = keyframe or not self._until_keyframe
        if self.settings.warp:
            self._mv_predictor.update(frame)
        coder.load_source(samples_of(frame))
        self._estimator.observe()
        self._weights = self._importance.weigh(frame, self._estimator.propagation)
        complexity = self._estimator.complexity(keyframe, self._weights.lambda_offsets)
        qp: float | None = self._rate.start_picture(complexity)
        while qp is not None:
            coder.set_qp_map(qp, self._weights)
            data = coder.code(keyframe)
            qp = self._rate.end_picture(8 * len(data))
        coder.update_reference()
        self._index += 1
        self._until_keyframe = (self.settings.keyint if keyframe else self._until_keyframe) - 1
        return [CodedPicture(data=data, index=self._index - 1, keyframe=keyframe)]

    def _change(self, settings: EncoderSettings) -> None:
        self.settings = self._importance.settings = settings
        if isinstance(self._rate, RateControl):
            self._rate.set_bitrate(settings.target_bitrate or 0)
        else:
            self._rate = self._new_rate_control()
        if self._coder.outgrows_stream(settings):
            self._until_keyframe = 0

    def _new_rate_control(self) -> RateControl | ConstantQp:
        qp = self.settings.qp
        if qp is None:
            return RateControl(self.settings, self._coder.qp_range)
        return ConstantQp(self._coder.to_h264_qp(qp))
