"""The encoding options that `encode`, `run`, `demo` and `lab` share."""

from collections.abc import Callable
from typing import Any

import click

from grencoder import EncoderSettings
from grencoder.settings import (
    BROADCAST_LOOKAHEAD,
    CODECS,
    DECISIONS,
    DEFAULT_BITRATE,
    MAX_BFRAMES,
    MAX_LOOKAHEAD,
    PRESETS,
    PROFILES,
    ROI_METHODS,
)
from portal.broadcast.encoder_options import DEFAULT_H264_PRESET, LIVE_LOOKAHEAD, LIVE_VBV_SECONDS, EncodingOptions
from portal.cli.options.types import FPS, RATE, SIZE, option_group

_PRESETS_OWN = "the preset's"


def _option(name: str, kind: Any, text: str, default: object = None, metavar: str | None = None) -> Callable:
    """Defaults are shown here and applied by `EncoderSettings`, so that a command can tell what the user chose."""
    default = default or getattr(EncoderSettings, name.replace("-", "_"), None)
    suffix = "" if default is None else f"  [default: {default}]"
    kind = click.Choice(kind, case_sensitive=False) if isinstance(kind, tuple) else kind
    return click.option(f"--{name}", type=kind, metavar=metavar, help=text + suffix)


encoding_options = option_group(
    "encoding",
    EncodingOptions,
    _option("codec", CODECS, "Our H.263+, baseline H.263 or H.264, or the x264 library."),
    _option("bitrate", RATE, "Bits per second, such as 384k or 1.5M.", f"{DEFAULT_BITRATE // 1000}k"),
    _option("qp", int, "A fixed quantiser instead: 1 to 31 in H.263, 0 to 51 in H.264.", metavar="N"),
    _option(
        "rate-buffer",
        float,
        "The longest that a burst of bits may delay a picture.",
        f"{EncoderSettings.rate_buffer:g}, and live {LIVE_VBV_SECONDS:g}",
        metavar="SECONDS",
    ),
    _option("keyint", int, "Frames from one keyframe to the next.", metavar="N"),
    _option("size", SIZE, "Such as 352x288, qcif or cif. The picture keeps its shape, between black bars."),
    _option("fps", FPS, "Frames per second. Frames are dropped or repeated to match.", "the source's, or 30"),
    _option(
        "preset",
        PRESETS,
        "Speed and delay against quality. broadcast is High profile, "
        f"and looks {BROADCAST_LOOKAHEAD:g} s ahead, or live {LIVE_LOOKAHEAD:g} s.",
        f"{DEFAULT_H264_PRESET}, and in H.263 {EncoderSettings.preset}",
    ),
    _option("profile", PROFILES, "H.264's. The lowest rendition of a ladder is always baseline.", _PRESETS_OWN),
    _option(
        "lookahead",
        float,
        f"How far the encoder sees ahead, from 0 to {MAX_LOOKAHEAD}. It delays the picture as much.",
        _PRESETS_OWN,
        metavar="SECONDS",
    ),
    _option(
        "bframes",
        int,
        f"The most B-frames in a row, from 0 to {MAX_BFRAMES}. For files and HLS: WebRTC cannot play them.",
        _PRESETS_OWN,
        metavar="N",
    ),
    _option(
        "temporal-layers",
        int,
        "With 2, the server can halve a WebRTC observer's frame rate. It costs some quality.",
        "1, and 2 in a ladder's lowest rendition",
        metavar="N",
    ),
    _option("roi", ROI_METHODS, "How depth decides where the bits go."),
    _option("roi-strength", float, "How much it does, from 0 to 4.", metavar="FACTOR"),
    _option("warp", bool, "Compute motion from depth and camera.", "on", metavar="[on|off]"),
    _option("decision", DECISIONS, "Choose modes for a whole row at once, or one macroblock at a time."),
    _option("threads", int, "Threads for the encoder.", metavar="N"),
)
