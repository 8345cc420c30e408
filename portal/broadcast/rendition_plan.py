"""From the options to the settings of each rendition, and the audio's share of the bitrate: the ABR encoding ladder."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from grencoder import EncoderSettings, GovemError
from grencoder.media.scaling import Size
from grencoder.settings import DEFAULT_BITRATE
from multicast import SLICE_SIZE
from multicast.congestion.paper import FIRST_QP
from multicast.sdp.description import MAX_RENDITIONS
from portal.broadcast.encoder_options import LIVE_LOOKAHEAD, LIVE_VBV_SECONDS, EncodingOptions
from portal.broadcast.notation import RenditionChoice
from portal.broadcast.tile_plan import TilePlan

_MIN_AUDIO_BITRATE = 16_000
_MAX_AUDIO_BITRATE = 64_000
MIN_BITRATE_WITH_AUDIO = 2 * _MIN_AUDIO_BITRATE


class RenditionPlan(NamedTuple):
    """The encoding ladder: each rendition's settings, the audio's bitrate, and any tiles for zoom."""

    renditions: list[EncoderSettings]
    """Best first."""
    audio_bitrate: int | None
    zoom: TilePlan | None = None
    shedding_order: tuple[int, ...] = ()
    """The renditions that a slow machine may give up, by index."""

    @property
    def size(self) -> Size:
        """The one to capture at."""
        if self.zoom:
            return self.zoom.layout.size_of(self.zoom.layout.zoom_levels - 1)
        return max(((settings.width, settings.height) for settings in self.renditions), key=lambda s: s[0] * s[1])

    @property
    def fps(self) -> Fraction | int:
        return self.renditions[0].fps

    @property
    def total_bitrate(self) -> int:
        """The sum of the rates as users write them, each with the sound. It is never less than what is sent."""
        return sum((settings.target_bitrate or 0) + (self.audio_bitrate or 0) for settings in self.renditions)

    @property
    def total_pixels(self) -> int:
        return sum(settings.width * settings.height for settings in self.renditions)

    def with_audio(self, bitrate: int) -> "RenditionPlan":
        """Each rendition's video gives up what the audio takes."""
        video = [
            replace(settings, bitrate=settings.target_bitrate and settings.target_bitrate - bitrate)
            for settings in self.renditions
        ]
        return self._replace(renditions=video, audio_bitrate=bitrate)

    def shed(self) -> "RenditionPlan":
        """The plan without the rendition that is first to go."""
        first, *later = self.shedding_order
        kept = [settings for index, settings in enumerate(self.renditions) if index != first]
        return self._replace(
            renditions=_with_baseline_lowest(kept),
            shedding_order=tuple(index - 1 if index > first else index for index in later),
        )


def plan_renditions(
    encoding: EncodingOptions, choices: Sequence[RenditionChoice], adapt: str, audio: bool, fps: Fraction | int = 30
) -> RenditionPlan:
    """CIF unless the user chose otherwise, in slices that fit a packet."""
    if len(choices) > MAX_RENDITIONS:
        raise GovemError(f"give --rendition at most {MAX_RENDITIONS} times")
    if choices and (encoding.bitrate or encoding.qp is not None):
        raise GovemError("--rendition gives each rate itself: leave out --bitrate and --qp")
    if adapt == "paper":
        if choices or encoding.bitrate or encoding.qp is not None or encoding.roi not in (None, "levels"):
            raise GovemError(
                "--adapt paper sets quantiser and levels: leave out --bitrate, --qp, --rendition and --roi"
            )
        encoding = replace(encoding, qp=FIRST_QP, roi="levels", roi_strength=0.0)
    per_rendition = [
        replace(encoding, bitrate=bitrate, size=size or encoding.size, codec=codec or encoding.codec)
        for bitrate, size, codec in sorted(choices, key=lambda choice: -choice.bitrate)
    ]
    h264_count = sum(options.is_h264 for options in per_rendition)
    if h264_count:  # Where codecs are mixed, H.264's own options are for its renditions alone.
        per_rendition = [
            one if one.is_h264 else replace(one, profile=None, bframes=None, temporal_layers=None)
            for one in per_rendition
        ]
    renditions = [
        _with_live_lookahead(options.settings(fps=fps, packet_size=SLICE_SIZE, rate_buffer=LIVE_VBV_SECONDS))
        for options in per_rendition or [encoding]
    ]
    if h264_count > 1:
        renditions = _with_baseline_lowest(renditions)
    if not audio:
        return RenditionPlan(renditions, None)
    lowest = renditions[-1].target_bitrate or DEFAULT_BITRATE
    if lowest < MIN_BITRATE_WITH_AUDIO:
        raise GovemError(
            f"{lowest / 1000:g} kbit/s is too little for sound and picture: give 32k or more, or --audio off"
        )
    audio_bitrate = min(max(lowest // 6000 * 1000, _MIN_AUDIO_BITRATE), _MAX_AUDIO_BITRATE)
    return RenditionPlan(renditions, None).with_audio(audio_bitrate)


def _with_live_lookahead(settings: EncoderSettings) -> EncoderSettings:
    is_presets_own = settings.preset == "broadcast" and settings.lookahead is None
    return replace(settings, lookahead=LIVE_LOOKAHEAD) if is_presets_own else settings


def _as_lowest(settings: EncoderSettings) -> EncoderSettings:
    """Below the lowest rendition only a halved frame rate is left, so there hierarchical P is worth what it costs."""
    layers = 2 if (settings.codec, settings.preset) == ("h264", "broadcast") else None
    return replace(settings, profile="baseline", bframes=None, temporal_layers=settings.temporal_layers or layers)


def _with_baseline_lowest(renditions: list[EncoderSettings]) -> list[EncoderSettings]:
    """A ladder's lowest H.264 rendition is Constrained Baseline, so that every player can take one."""
    tracks = [track for track, settings in enumerate(renditions) if settings.bitstream == "h264"]
    return [_as_lowest(settings) if track in tracks[-1:] else settings for track, settings in enumerate(renditions)]
