"""From what the user asks of an encoder, and what the source is, to its settings."""

import logging
import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from grencoder import EncoderSettings
from grencoder.media.scaling import Size
from grencoder.settings import BASELINE_H263_SIZES, SIZE_LIMITS

log = logging.getLogger(__name__)

LIVE_VBV_SECONDS = 0.5
"""The VBV buffer, in seconds. A keyframe is paced, so it delays the picture by about as much as it fills."""
LIVE_LOOKAHEAD = 0.25
"""The broadcast preset's lookahead on air, which keeps an observer on a good link within half a second of the game."""

DEFAULT_H264_PRESET = "broadcast"


@dataclass(frozen=True, kw_only=True)
class EncodingOptions:
    """The encoder options that the user gave. None leaves the choice to the source, or to `EncoderSettings`."""

    codec: str | None = None
    bitrate: int | None = None
    qp: int | None = None
    rate_buffer: float | None = None
    keyint: int | None = None
    size: Size | None = None
    fps: Fraction | None = None
    preset: str | None = None
    profile: str | None = None
    lookahead: float | None = None
    bframes: int | None = None
    temporal_layers: int | None = None
    roi: str | None = None
    roi_strength: float | None = None
    warp: bool | None = None
    decision: str | None = None
    threads: int | None = None

    @property
    def names_rate_or_size(self) -> bool:
        return self.bitrate is not None or self.qp is not None or self.size is not None

    @property
    def is_h264(self) -> bool:
        return _is_h264(self.codec or EncoderSettings.codec)

    def settings(self, size: Size = (352, 288), fps: Fraction | int = 30, **defaults: Any) -> EncoderSettings:
        """Settings for a source of this size and rate. `defaults` are further fields, which options override."""
        chosen = defaults | {name: value for name, value in vars(self).items() if value is not None}
        codec = chosen.get("codec", EncoderSettings.codec)
        if _is_h264(codec):
            chosen.setdefault("preset", DEFAULT_H264_PRESET)
        chosen.setdefault("fps", min(max(fps, 1), 30 if codec == "h263" else 120))
        width, height = chosen.pop("size", None) or nearest_size(size, codec)
        settings = EncoderSettings(width=width, height=height, **chosen)
        if self.size is None and (width, height) != size:
            log.info("%s cannot take %dx%d, so the size is %dx%d; --size chooses another", codec, *size, width, height)
        if self.fps is None and settings.fps != fps:
            log.info("%g frames a second become %d; --fps chooses another rate", fps, settings.fps)
        return settings


def _is_h264(codec: str) -> bool:
    return not codec.startswith("h263")


def nearest_size(size: Size, codec: str) -> Size:
    """The size closest to `size` that the codec takes."""
    width, height = size
    if codec == "h263":
        return min(
            BASELINE_H263_SIZES, key=lambda standard: abs(math.log(min(standard[0] / width, standard[1] / height)))
        )
    step, widest, tallest = SIZE_LIMITS[codec]
    scale = min(1, widest / width, tallest / height)
    width, height = (max(16, step * math.ceil(side * scale / step - 0.5)) for side in size)
    return width, height
