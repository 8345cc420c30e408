"""One-pass average-bitrate rate control under a video buffering verifier (VBV; H.264's CPB).

It chooses each picture's QP, on H.264's scale and unrounded, so that the stream keeps its bitrate and never overflows
the buffer. Quality is best when the QP is steady, so the buffer absorbs what varies from frame to frame. A keyframe's
overshoot is planned: the following P pictures drain it evenly. Only a departure from that plan moves the QP: gently
while it is small, and ever faster as it grows.
"""

import math
from typing import NamedTuple

from grencoder.settings import EncoderSettings

_QP_PER_DOUBLING = 6
"""This much more QP doubles the quantiser step, and about halves the bits."""

_MIN_BUFFER_FRAMES = 2
_MAX_FULLNESS = 0.9
"""A picture that would fill the buffer beyond this share is coded again."""
_MAX_PLANNED_FULLNESS = 0.75
"""A picture is planned to stay under this share, which leaves room for the model's error."""
_MIN_ROOM_FRAMES = 0.5
_MIN_TARGET_FRAMES = 1 / 8
"""However large the overshoot, a picture is planned at this share of the mean picture size or more."""
_TOLERANCE = 0.125
"""The departure from the plan, as a share of the window, at which corrections are twice as quick."""
_MAX_GAIN = 0.25
_MAX_UNDERSHOOT = 0.5
"""Bits left unspent in an easy scene may be spent later, up to this share of the window."""

_MAX_EXTRA_QP = 30.0
"""Past the coarsest quantiser lambda still grows, as for up to this much more QP, and drops ever more detail."""
_KEYFRAME_QP_PER_DOUBLING = 2.0
"""A keyframe's QP is this much lower for each doubling of the pictures that its blocks serve."""
_MAX_QP_FALL = 1
_QP_FALL_PER_GAIN = 8
"""From one P picture to the next QP falls by at most the first, plus the second times the VBV's gain."""
_MIN_RETRY_QP_STEP = 1

_INITIAL_INTRA_COEFFICIENT = 1.3
_INITIAL_INTER_COEFFICIENT = 0.6
"""Bits for each unit of SATD at QP 0, until the first picture of that type is coded."""
_INITIAL_WEIGHT = 1e-9
"""So small that the first real picture replaces the initial coefficient."""
_INTRA_LEARNING_RATE = 0.7
_MIN_SIZE_RATIO, _MAX_SIZE_RATIO = 0.8, 1.25
"""The stream's first picture is coded again if its size over the predicted one lies outside these."""


class FrameComplexity(NamedTuple):
    """A frame's complexity: the sum of its macroblocks' SATD, each scaled by its own quantiser step."""

    keyframe: bool
    inter: float
    intra: float
    propagation: float
    """For a keyframe, log2 of the number of pictures that a typical block serves."""


class ConstantQp:
    """Constant QP (CQP) mode, with the interface of `RateControl`."""

    def __init__(self, qp: float) -> None:
        self._qp = qp

    def start_picture(self, complexity: FrameComplexity) -> float:
        return self._qp

    def end_picture(self, bits: int) -> float | None:
        return None


class _RateModel:
    """A predictor of picture size: bits = coefficient * SATD / 2^(QP / 6), fitted to recent pictures."""

    def __init__(self, initial_coefficient: float) -> None:
        self._bits = initial_coefficient * _INITIAL_WEIGHT
        self._scaled_satd = _INITIAL_WEIGHT

    def bits(self, satd: float, qp: float = 0) -> float:
        return satd * 2 ** (-qp / _QP_PER_DOUBLING) * self._bits / self._scaled_satd

    def update(self, satd: float, qp: float, bits: int, learning_rate: float) -> None:
        self._bits = self._bits * (1 - learning_rate) + bits
        self._scaled_satd = self._scaled_satd * (1 - learning_rate) + satd * 2 ** (-qp / _QP_PER_DOUBLING)


class Vbv:
    """The video buffering verifier: a leaky bucket on the encoder's side, and the overshoot of the target rate.

    Sizes count frames, each the mean picture size, so that they keep their meaning when the bitrate changes.
    """

    def __init__(self, settings: EncoderSettings) -> None:
        self.size = max(settings.rate_buffer * float(settings.fps), _MIN_BUFFER_FRAMES)
        self.window = min(self.size, max(float(settings.fps), _MIN_BUFFER_FRAMES))
        """However long the buffer is, the rate is kept over about a second."""
        self.drain_frames = min(settings.keyint, round(2 * self.window))
        """A keyframe and the P pictures that drain its overshoot."""
        self.fullness = 0.0
        self.overshoot = 0.0
        self.planned_overshoot = 0.0
        """What is still to be drained of the last keyframe's."""
        self._drain_per_frame = 0.0
        self.gain = self._find_gain()
        """The share of a departure from the plan that one picture corrects."""

    @property
    def room(self) -> float:
        return max(_MAX_PLANNED_FULLNESS * self.size - self.fullness, _MIN_ROOM_FRAMES)

    @property
    def target(self) -> float:
        """What a usual P picture may take now."""
        correction = (self.overshoot - self.planned_overshoot) * self.gain
        return max(1 - min(self._drain_per_frame, self.planned_overshoot) - correction, _MIN_TARGET_FRAMES)

    def update(self, frames: float, keyframe: bool) -> None:
        self.fullness = min(max(self.fullness + frames - 1, 0), self.size)
        self.overshoot = min(max(self.overshoot + frames - 1, -_MAX_UNDERSHOOT * self.window), self.size)
        if keyframe:
            self.planned_overshoot = max(min(self.overshoot, frames - 1), 0)
            self._drain_per_frame = self.planned_overshoot / max(self.drain_frames - 1, 1)
        else:
            self.planned_overshoot = max(self.planned_overshoot - self._drain_per_frame, 0)
        self.gain = self._find_gain()

    def _find_gain(self) -> float:
        urgency = 1 + ((self.overshoot - self.planned_overshoot) / (_TOLERANCE * self.window)) ** 2
        return min(urgency / (2 * self.window), _MAX_GAIN)


class RateControl:
    """The rate controller for a target bitrate.

    Call `start_picture` for each frame, then `end_picture` after each attempt at coding it, until that returns None.
    """

    def __init__(self, settings: EncoderSettings, qp_range: tuple[float, float]) -> None:
        self._fps = float(settings.fps)
        self._frame_bits = (settings.target_bitrate or 0) / self._fps
        self._min_qp, self._max_qp = qp_range[0], qp_range[1] + _MAX_EXTRA_QP
        self._vbv = Vbv(settings)
        self._intra = _RateModel(_INITIAL_INTRA_COEFFICIENT)
        self._inter = _RateModel(_INITIAL_INTER_COEFFICIENT)
        self._mean_satd = 0.0
        self._qp = self._steady_qp = 0.0
        self._pictures = self._attempts = 0
        self._complexity = FrameComplexity(True, 0, 0, 0)

    def set_bitrate(self, bitrate: int) -> None:
        before = self._frame_bits
        self._frame_bits = bitrate / self._fps
        self._steady_qp += _QP_PER_DOUBLING * math.log2(before / self._frame_bits)

    def start_picture(self, complexity: FrameComplexity) -> float:
        """Return the QP for the first attempt."""
        self._complexity = complexity
        self._attempts = 0
        learning_rate = max(2 * self._vbv.gain, 1 / max(self._pictures, 1))
        self._mean_satd += (complexity.inter - self._mean_satd) * learning_rate
        return self._choose_qp()

    def end_picture(self, bits: int) -> float | None:
        """Return a QP at which to try again, or None if the picture stands."""
        vbv = self._vbv
        keyframe = self._complexity.keyframe
        frames = bits / self._frame_bits
        model, satd = self._model_and_satd()
        size_ratio = bits / model.bits(satd, self._qp)
        model.update(satd, self._qp, bits, _INTRA_LEARNING_RATE if keyframe else 2 * vbv.gain)
        self._attempts += 1
        if vbv.fullness + frames > _MAX_FULLNESS * vbv.size and self._qp < self._max_qp:
            rise = max(_QP_PER_DOUBLING * math.log2(frames / vbv.room), _MIN_RETRY_QP_STEP) * self._attempts
            self._qp = min(self._qp + rise, self._max_qp)
            return self._qp
        if self._pictures == 0 and self._attempts == 1 and not _MIN_SIZE_RATIO < size_ratio < _MAX_SIZE_RATIO:
            return self._choose_qp()
        vbv.update(frames, keyframe)
        self._pictures += 1
        return None

    def _choose_qp(self) -> float:
        boost = _KEYFRAME_QP_PER_DOUBLING * self._complexity.propagation
        if self._complexity.keyframe:
            steady = self._qp_for_gop(boost)
        else:
            # A sudden fall would spend a burst of bits on sharpening what is already there.
            wanted = self._qp_at(self._inter.bits(self._mean_satd), self._vbv.target)
            steady = max(wanted, self._steady_qp - _MAX_QP_FALL - _QP_FALL_PER_GAIN * self._vbv.gain)
        model, satd = self._model_and_satd()
        self._steady_qp = self._clamp(steady)
        self._qp = self._clamp(max(steady - boost, self._qp_at(model.bits(satd), self._vbv.room)))
        return self._qp

    def _qp_for_gop(self, boost: float) -> float:
        """The QP at which the start of a group of pictures (GOP), up to the end of the drain, meets the rate."""
        vbv = self._vbv
        inter_bits = self._inter.bits(self._mean_satd) * (vbv.drain_frames - 1)
        bits = self._intra.bits(self._complexity.intra, -boost) + inter_bits
        target = max(1 - vbv.overshoot / max(vbv.drain_frames, vbv.window / 2), _MIN_TARGET_FRAMES)
        return self._qp_at(bits, vbv.drain_frames * target)

    def _model_and_satd(self) -> tuple[_RateModel, float]:
        if self._complexity.keyframe:
            return self._intra, self._complexity.intra
        return self._inter, self._complexity.inter

    def _qp_at(self, bits_at_qp_zero: float, frames: float) -> float:
        return _QP_PER_DOUBLING * math.log2(bits_at_qp_zero / (frames * self._frame_bits))

    def _clamp(self, qp: float) -> float:
        return min(max(qp, self._min_qp), self._max_qp)
