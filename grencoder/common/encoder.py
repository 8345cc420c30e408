"""The course of a frame through either of our encoders: survey, weigh, choose a quality, code, keep."""

from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np

from grencoder.common.coder import Coder
from grencoder.common.depth_mv import DepthMvPredictor, Warp
from grencoder.common.planes import samples_of
from grencoder.common.propagation import Forecast
from grencoder.common.ratecontrol import FixedLevel, RateControl
from grencoder.encoder import Analysis, CodedPicture, Encoder
from grencoder.frame import Frame
from grencoder.roi import Importance, Weights
from grencoder.settings import BASELINE_H263_SIZES, EncoderSettings

Codec = Callable[[EncoderSettings, Warp], Coder]


class TrellisEncoder(Encoder):
    def __init__(self, settings: EncoderSettings, codec: Codec) -> None:
        super().__init__(settings)
        self._warper = DepthMvPredictor(settings.width, settings.height)
        self._coder = codec(settings, self._warper.warp)
        self._forecast = Forecast(self._coder.picture.findings, settings.keyint)
        self._importance = Importance(settings)
        self._weights = Weights.even(self._coder.shape)
        self._rate = self._new_rate_control()
        self._index = 0
        self._until_keyframe = 0

    @classmethod
    def warmed_up(cls, settings: EncoderSettings, codec: Codec) -> Self:
        """Another encoder first codes a small frame, which loads or compiles every kernel."""
        width, height = BASELINE_H263_SIZES[0]
        luma, chroma = np.zeros((height, width), np.uint8), np.zeros((height // 2, width // 2), np.uint8)
        frame = Frame(luma, chroma, chroma, depth=np.ones(luma.shape, np.uint16))
        cls(replace(settings, width=width, height=height, threads=1), codec).encode(frame)
        return cls(settings, codec)

    def analysis(self) -> Analysis:
        return Analysis(
            qp_offsets=self._weights.multiplier.copy(),
            modes=self._coder.modes().astype(np.uint8),
            mode_names=self._coder.mode_names,
            reconstruction=self._coder.reconstruction(),
        )

    def _encode(self, frame: Frame, keyframe: bool) -> list[CodedPicture]:
        coder, keyframe = self._coder, keyframe or not self._until_keyframe
        if self.settings.warp:
            self._warper.aim(frame)
        coder.take_in(samples_of(frame))
        self._forecast.observe()
        self._weights = self._importance.weigh(frame, self._forecast.reuse)
        level: float | None = self._rate.plan(self._forecast.outlook(keyframe, self._weights.multiplier))
        while level is not None:
            coder.set_levels(level, self._weights)
            data = coder.code(keyframe)
            level = self._rate.review(8 * len(data))
        coder.keep()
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

    def _new_rate_control(self) -> RateControl | FixedLevel:
        qp = self.settings.qp
        return RateControl(self.settings, self._coder.levels) if qp is None else FixedLevel(self._coder.level_of(qp))
