"""Which renditions a broadcast has: those that its host names, a ready-made ladder, or its channel's choice."""

from dataclasses import dataclass, replace
from fractions import Fraction

from grencoder import EncoderSettings, GovemError
from grencoder.media.scaling import Size
from grencoder.settings import SIZE_LIMITS
from portal.broadcast.encoder_options import EncodingOptions, nearest_size
from portal.broadcast.ladders import (
    DEFAULT_LADDER,
    LADDER_AUDIO_BITRATE,
    LADDERS,
    LARGEST_LADDER,
    WIDESCREEN,
    Ladder,
    size_in_shape,
)
from portal.broadcast.notation import RenditionChoice, parse_rendition
from portal.broadcast.rendition_plan import RenditionPlan, plan_renditions


@dataclass(frozen=True, kw_only=True)
class RenditionPlanner:
    """The host's options for renditions, from which a plan is made for a source of any shape."""

    encoding: EncodingOptions
    choices: tuple[RenditionChoice, ...] = ()
    ladder: str | None = None
    follow_channel: int | None = None
    """The bits per second, over all renditions, up to which the host lets the channel choose."""
    adapt: str = "queue"
    audio: bool = False
    fps: Fraction | int = 30

    def __post_init__(self) -> None:
        for option, value in (("--ladder", self.ladder), ("--follow-channel", self.follow_channel)):
            if value and self.encoding.names_rate_or_size:
                raise GovemError(f"{option} sets the rates and sizes: give no --bitrate, --qp or --size with it")
            if value and self.adapt == "paper":
                raise GovemError(f"--adapt paper steers one rendition by its quantiser: leave out {option}")
        if self.ladder and self.choices:
            raise GovemError("--ladder and --rendition both name the renditions: give one of them")

    @property
    def keeps_shape(self) -> bool:
        """Frames are to be captured in the source's own shape, with no black bars."""
        return bool(self.ladder or self.follow_channel)

    @property
    def follows_channel(self) -> bool:
        return bool(self.follow_channel) or self._is_left_open

    def plan(self, shape: Size = WIDESCREEN) -> RenditionPlan:
        if self.ladder:
            ladder = LADDERS[self.ladder]
            return self._plan_ladder(ladder, [self._size_of(rung.pixels, shape) for rung in ladder.rungs])
        if self._is_left_open:
            ladder = LADDERS[DEFAULT_LADDER]
            return self._plan_ladder(ladder, [None for _ in ladder.rungs])
        return plan_renditions(self.encoding, self.choices, self.adapt, self.audio, self.fps)

    def capture_size(self, shape: Size = WIDESCREEN) -> Size:
        """The size at which to take frames from a source of this shape, enough for any ladder that may follow."""
        size = self.plan(shape).size
        if not self.follow_channel:
            return size
        return size_in_shape(shape, self._max_pixels(shape))

    def plan_for_channel(self, choice: str, shape: Size) -> RenditionPlan:
        """`choice` is a ladder's name, or renditions with spaces between. With none, the host's own plan holds.

        Raises GovemError if it is malformed, or more than the host has allowed.
        """
        own = self.plan(shape)
        if not choice.split():
            return own
        if choice in LADDERS:
            asked = replace(self, ladder=choice, choices=())
        else:
            asked = replace(self, ladder=None, choices=tuple(parse_rendition(word) for word in choice.split()))
        plan = asked.plan(shape)
        limit = self.follow_channel or own.total_bitrate
        if plan.total_bitrate > limit:
            raise GovemError(f"they take {plan.total_bitrate / 1000:g}k in all, and {limit / 1000:g}k are allowed")
        width, height = plan.size
        if choice not in LADDERS and width * height > self._max_pixels(shape):
            raise GovemError(f"{width}x{height} is larger than the frames that are captured")
        if any(settings.fps != own.fps for settings in plan.renditions):
            raise GovemError(f"they cannot run at {float(own.fps):g} frames a second")
        return plan

    @property
    def _is_left_open(self) -> bool:
        return not (self.ladder or self.choices or self.encoding.names_rate_or_size or self.adapt == "paper")

    def _max_pixels(self, shape: Size) -> int:
        width, height = self.plan(shape).size
        return max(width * height, LARGEST_LADDER.rungs[0].pixels if self.follow_channel else 0)

    def _size_of(self, pixels: int, shape: Size) -> Size:
        codec = self.encoding.codec or EncoderSettings.codec
        if codec not in SIZE_LIMITS:
            raise GovemError("--ladder keeps the game's shape, which baseline H.263 cannot: give --codec h263p or h264")
        return nearest_size(size_in_shape(shape, pixels, SIZE_LIMITS[codec][0]), codec)

    def _plan_ladder(self, ladder: Ladder, sizes: list[Size | None]) -> RenditionPlan:
        choices = [RenditionChoice(rung.bitrate, size) for rung, size in zip(ladder.rungs, sizes, strict=True)]
        plan = plan_renditions(self.encoding, choices, self.adapt, False, self.fps)
        renditions = [
            replace(one, preset="live", profile=one.h264_profile)
            if rung.searches_less and one.preset == "broadcast" and self.encoding.preset is None
            else one
            for rung, one in zip(ladder.rungs, plan.renditions, strict=True)
        ]
        plan = plan._replace(renditions=renditions, shedding_order=ladder.shedding_order)
        return plan.with_audio(LADDER_AUDIO_BITRATE) if self.audio else plan
