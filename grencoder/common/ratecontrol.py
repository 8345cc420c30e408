"""One-pass average bitrate (ABR) control, under a video buffering verifier (VBV).

It chooses each picture's base QP, on H.264's scale and unrounded. The MB-tree and the ROI weights add their offsets to
that, so quality is best when the base QP is steady, whatever the picture's type. For each picture:

1. The complexity of each type of picture is blurred over the recent past and the lookahead.
2. The predictors give the qscale at which pictures of that complexity meet the VBV's target size.
3. That qscale is raised if this picture would not fit the buffer.
4. After coding, the type's predictor learns the real size. A picture that overflows the buffer is coded again.
"""

import math
from typing import NamedTuple

from grencoder.common.gop import FIXED_QP_OFFSETS, PictureType
from grencoder.common.vbv import Vbv
from grencoder.settings import EncoderSettings

_MAX_EXTRA_QP = 42.0
"""Past the coarsest quantiser lambda still grows, as for up to this much more QP, and drops ever more detail."""
_MAX_QP_FALL, _QP_FALL_PER_GAIN = 1, 8
"""From one picture to the next QP falls by at most the first, plus the second times the VBV's gain."""
_MIN_RETRY_QP_STEP = 1

_INITIAL_COEFFICIENTS = {
    PictureType.I: 1.3,
    PictureType.P: 1.8,
    PictureType.DISPOSABLE_P: 1.3,
    PictureType.B: 1.4,
    PictureType.DISPOSABLE_B: 1.1,
}
"""Until the first picture of that type is coded."""
_MAX_LEARNING_RATE = 0.7
_MAX_SURPRISE = 1.6
"""A picture counts for at most this multiple of its predicted size. A repeated frame has next to no SATD, yet may
take many bits to sharpen what is there, and that says nothing of the frames that follow."""
_MIN_SIZE_RATIO, _MAX_SIZE_RATIO = 0.8, 1.25
"""The first picture of each type is coded again if its size over the predicted one lies outside these."""
_LEARNING_RATE_PER_GAIN = 1.5
"""The predictors forget faster when the VBV's error is large, as after a scene cut."""


def qp_to_qscale(qp: float) -> float:
    """Return the quantiser step, relative to that of QP 0. A picture's size goes about as its inverse."""
    return 2 ** (qp / 6)


def qscale_to_qp(qscale: float) -> float:
    return 6 * math.log2(qscale)


class FrameComplexity(NamedTuple):
    """What the lookahead tells rate control of a frame."""

    picture_type: PictureType
    satd: dict[PictureType, float]
    """The sum of its macroblocks' SATD, each over its relative step. A keyframe gives the usual types' too."""
    trend: float
    """The inter cost of the frames to come, over this one's."""


class ConstantQp:
    """Constant QP (CQP) mode, with the interface of `RateControl`."""

    def __init__(self, qp: float) -> None:
        self._qp = qp

    def start_picture(self, complexity: FrameComplexity) -> float:
        return self._qp + FIXED_QP_OFFSETS[complexity.picture_type]

    def end_picture(self, bits: int) -> float | None:
        return None


class _Predictor:
    """A predictor of size for one type of picture: bits = coefficient * SATD / qscale, fitted to recent pictures."""

    def __init__(self, coefficient: float) -> None:
        self.coefficient = coefficient
        self.blurred_satd = 0.0
        self._bits = self._scaled_satd = 0.0
        self.pictures = 0

    def blur(self, satd: float, rate: float) -> None:
        self.blurred_satd += (satd - self.blurred_satd) * max(rate, 1 / max(self.pictures, 1))

    def update(self, satd: float, qscale: float, bits: int, rate: float) -> None:
        predicted = self.coefficient * satd / qscale
        self._bits = (1 - rate) * self._bits + min(bits, _MAX_SURPRISE * predicted)
        self._scaled_satd = (1 - rate) * self._scaled_satd + satd / qscale
        self.coefficient = self._bits / self._scaled_satd
        self.pictures += 1


class RateControl:
    """The rate controller for a target bitrate. `usual_types` repeat from one keyframe to the next.

    Call `start_picture` for each frame, then `end_picture` after each attempt at coding it, until that returns None.
    """

    def __init__(
        self, settings: EncoderSettings, qp_range: tuple[float, float], usual_types: list[PictureType]
    ) -> None:
        self._fps = float(settings.fps)
        self._frame_bits = (settings.target_bitrate or 0) / self._fps
        self._min_qp, self._max_qp = qp_range[0], qp_range[1] + _MAX_EXTRA_QP
        self._vbv = Vbv(settings)
        self._predictors = {kind: _Predictor(coefficient) for kind, coefficient in _INITIAL_COEFFICIENTS.items()}
        self._usual = [self._predictors[kind] for kind in usual_types]
        self._steady_qp = 0.0
        """The latest QP before the buffer had its say."""
        self._picture_type = PictureType.I
        self._satd = self._qp = 0.0
        self._attempts = 0

    def set_bitrate(self, bitrate: int) -> None:
        frame_bits = bitrate / self._fps
        self._steady_qp += qscale_to_qp(self._frame_bits / frame_bits)
        self._frame_bits = frame_bits

    def start_picture(self, complexity: FrameComplexity) -> float:
        """Return the QP for the first attempt."""
        self._picture_type = complexity.picture_type
        self._satd = complexity.satd[complexity.picture_type]
        self._attempts = 0
        for picture_type, satd in complexity.satd.items():
            predictor = self._predictors[picture_type]
            predictor.blur(satd * complexity.trend, self._learning_rate(predictor))
        return self._choose_qp()

    def end_picture(self, bits: int) -> float | None:
        """Return a QP at which to try again, or None if the picture stands."""
        predictor = self._predictors[self._picture_type]
        size = bits / self._frame_bits
        qscale = qp_to_qscale(self._qp)
        size_ratio = size / (self._size_at_qscale_1() / qscale)
        predictor.update(self._satd, qscale, bits, self._learning_rate(predictor))
        self._attempts += 1
        if self._vbv.would_overflow(size) and self._qp < self._max_qp:
            rise = max(qscale_to_qp(size / self._vbv.room), _MIN_RETRY_QP_STEP)
            self._qp = self._clip_qp(self._qp + rise * self._attempts)
            return self._qp
        if predictor.pictures == 1 and not _MIN_SIZE_RATIO < size_ratio < _MAX_SIZE_RATIO:
            return self._choose_qp()
        self._vbv.add_picture(size, self._picture_type is PictureType.I)
        return None

    def _choose_qp(self) -> float:
        vbv = self._vbv
        usual_bits = sum(predictor.coefficient * predictor.blurred_satd for predictor in self._usual) / len(self._usual)
        usual_size = usual_bits / self._frame_bits
        own_size = self._size_at_qscale_1()
        if self._picture_type is PictureType.I:
            qp = qscale_to_qp((own_size + (vbv.drain_frames - 1) * usual_size) / vbv.target_size_from_keyframe)
        else:
            # A sudden fall would spend a burst of bits on sharpening what is already there.
            lowest = self._steady_qp - _MAX_QP_FALL - _QP_FALL_PER_GAIN * vbv.gain
            qp = max(qscale_to_qp(usual_size / vbv.target_size), lowest)
        self._steady_qp = self._clip_qp(qp)
        self._qp = self._clip_qp(max(qp, qscale_to_qp(own_size / vbv.room)))
        return self._qp

    def _size_at_qscale_1(self) -> float:
        """Predict the current picture's size, in frames."""
        return self._predictors[self._picture_type].coefficient * self._satd / self._frame_bits

    def _learning_rate(self, predictor: _Predictor) -> float:
        """A rare type learns more from each picture, so that all follow a change of scene equally fast."""
        count = self._usual.count(predictor)
        rate = _LEARNING_RATE_PER_GAIN * self._vbv.gain * len(self._usual) / count if count else 1.0
        return min(rate, _MAX_LEARNING_RATE)

    def _clip_qp(self, qp: float) -> float:
        return min(max(qp, self._min_qp), self._max_qp)
