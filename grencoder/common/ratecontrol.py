"""Choose each picture's level, so that the stream keeps its bitrate and never overflows the decoder's buffer.

Quality is best when the level is steady, so the buffer absorbs what varies from frame to frame. A keyframe's excess is
a debt that the following pictures pay off evenly. Only a departure from that plan moves the level: gently while it is
small, and ever faster as it grows.
"""

import math
from typing import NamedTuple

from grencoder.settings import EncoderSettings

_SAFE_SHARE = 0.9
"""A picture that would fill the buffer beyond this share is coded again."""
_PLANNED_SHARE = 0.75
"""A picture is planned to stay under this share, which leaves room for the model's error."""
_TOLERANCE = 0.125
"""The departure from the plan, as a share of the buffer, at which corrections are twice as quick."""
_MAX_CREDIT = 0.5
"""Bits left unspent in an easy scene may be spent later, up to this share of the buffer."""
_OVERDRIVE = 30.0
"""Past the coarsest quantiser the multiplier still grows, by up to this many levels, and drops ever more detail."""
_BOOST_PER_DOUBLING = 2.0
"""A keyframe is this many levels finer for each doubling of the pictures that its blocks serve."""


class Outlook(NamedTuple):
    """How hard a frame is, as the sum of its macroblocks' SATD, each scaled by its own quantiser step."""

    keyframe: bool
    inter: float
    intra: float
    reuse: float
    """For a keyframe, log2 of the number of pictures that a typical block serves."""


class FixedLevel:
    def __init__(self, level: float) -> None:
        self._level = level

    def plan(self, outlook: Outlook) -> float:
        return self._level

    def review(self, bits: int) -> float | None:
        return None


class _Model:
    """bits = yield * cost / 2^(level / 6), with the yield averaged over recent pictures."""

    def __init__(self, first_yield: float) -> None:
        self._bits, self._load = first_yield * 1e-9, 1e-9

    def bits(self, cost: float, level: float = 0) -> float:
        return cost * 2 ** (-level / 6) * self._bits / self._load

    def learn(self, cost: float, level: float, bits: int, pace: float) -> None:
        self._bits = self._bits * (1 - pace) + bits
        self._load = self._load * (1 - pace) + cost * 2 ** (-level / 6)


class _Account:
    """What has been spent, in frames' worth of bits, so that it keeps its meaning when the bitrate changes."""

    def __init__(self, settings: EncoderSettings) -> None:
        self.buffer = max(settings.rate_buffer * float(settings.fps), 2)
        self.span = min(self.buffer, max(float(settings.fps), 2))
        """However long the buffer is, the rate is kept over about a second."""
        self.repayment = min(settings.keyint, round(2 * self.span))
        self.fullness = self.debt = self.planned_debt = self._instalment = 0.0
        self.pace = self._find_pace()
        """The share of a departure from the plan that one picture corrects."""

    @property
    def room(self) -> float:
        return max(_PLANNED_SHARE * self.buffer - self.fullness, 0.5)

    @property
    def allowance(self) -> float:
        """What a usual predicted picture may take now."""
        correction = (self.debt - self.planned_debt) * self.pace
        return max(1 - min(self._instalment, self.planned_debt) - correction, 1 / 8)

    def spend(self, frames: float, keyframe: bool) -> None:
        self.fullness = min(max(self.fullness + frames - 1, 0), self.buffer)
        self.debt = min(max(self.debt + frames - 1, -_MAX_CREDIT * self.span), self.buffer)
        if keyframe:
            self.planned_debt = max(min(self.debt, frames - 1), 0)
            self._instalment = self.planned_debt / max(self.repayment - 1, 1)
        else:
            self.planned_debt = max(self.planned_debt - self._instalment, 0)
        self.pace = self._find_pace()

    def _find_pace(self) -> float:
        urgency = 1 + ((self.debt - self.planned_debt) / (_TOLERANCE * self.span)) ** 2
        return min(urgency / (2 * self.span), 0.25)


class RateControl:
    """Call `plan` for each frame, then `review` after each attempt at coding it, until that returns None."""

    def __init__(self, settings: EncoderSettings, levels: tuple[float, float]) -> None:
        self._fps = float(settings.fps)
        self._frame_bits = (settings.target_bitrate or 0) / self._fps
        self._lowest, self._highest = levels[0], levels[1] + _OVERDRIVE
        self._account = _Account(settings)
        self._intra, self._inter = _Model(1.3), _Model(0.6)
        self._usual_cost = self._level = self._steady_level = 0.0
        self._pictures = self._attempts = 0
        self._outlook = Outlook(True, 0, 0, 0)

    def set_bitrate(self, bitrate: int) -> None:
        before, self._frame_bits = self._frame_bits, bitrate / self._fps
        self._steady_level += 6 * math.log2(before / self._frame_bits)

    def plan(self, outlook: Outlook) -> float:
        self._outlook, self._attempts = outlook, 0
        self._usual_cost += (outlook.inter - self._usual_cost) * max(2 * self._account.pace, 1 / max(self._pictures, 1))
        return self._choose_level()

    def review(self, bits: int) -> float | None:
        """Return a level at which to try again, or None if the picture stands."""
        account, keyframe, frames = self._account, self._outlook.keyframe, bits / self._frame_bits
        model, cost = self._model_and_cost()
        surprise = bits / model.bits(cost, self._level)
        model.learn(cost, self._level, bits, 0.7 if keyframe else 2 * account.pace)
        self._attempts += 1
        if account.fullness + frames > _SAFE_SHARE * account.buffer and self._level < self._highest:
            rise = max(6 * math.log2(frames / account.room), 1) * self._attempts
            self._level = min(self._level + rise, self._highest)
            return self._level
        if self._pictures == 0 and self._attempts == 1 and not 0.8 < surprise < 1.25:
            return self._choose_level()
        account.spend(frames, keyframe)
        self._pictures += 1
        return None

    def _choose_level(self) -> float:
        boost = _BOOST_PER_DOUBLING * self._outlook.reuse
        if self._outlook.keyframe:
            steady = self._level_for_group(boost)
        else:
            # A sudden fall would spend a burst of bits on sharpening what is already there.
            wanted = self._level_at(self._inter.bits(self._usual_cost), self._account.allowance)
            steady = max(wanted, self._steady_level - 1 - 8 * self._account.pace)
        model, cost = self._model_and_cost()
        self._steady_level = self._within_range(steady)
        self._level = self._within_range(max(steady - boost, self._level_at(model.bits(cost), self._account.room)))
        return self._level

    def _level_for_group(self, boost: float) -> float:
        """The level at which a keyframe and the pictures that pay for it together meet the rate."""
        account = self._account
        followers = self._inter.bits(self._usual_cost) * (account.repayment - 1)
        bits = self._intra.bits(self._outlook.intra, -boost) + followers
        each = max(1 - account.debt / max(account.repayment, account.span / 2), 1 / 8)
        return self._level_at(bits, account.repayment * each)

    def _model_and_cost(self) -> tuple[_Model, float]:
        return (self._intra, self._outlook.intra) if self._outlook.keyframe else (self._inter, self._outlook.inter)

    def _level_at(self, bits_at_level_zero: float, frames: float) -> float:
        return 6 * math.log2(bits_at_level_zero / (frames * self._frame_bits))

    def _within_range(self, level: float) -> float:
        return min(max(level, self._lowest), self._highest)
