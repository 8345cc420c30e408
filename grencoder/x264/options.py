"""Our settings in x264's terms."""

from grencoder.settings import EncoderSettings
from grencoder.x264.rate_correction import RateCorrector

_PRESETS = {"fast": "superfast", "live": "veryfast", "quality": "slow", "broadcast": "medium"}
_ALWAYS = {
    # Offsets ride on adaptive quantisation, which x264 switches off at strength 0. This little moves nothing.
    "aq-mode": 1,
    "aq-strength": 0.0001,
    "psy": 0,
    # We place the keyframes. A scene cut gets an I picture that is not one.
    "keyint": "infinite",
    "min-keyint": 100_000,
    "aud": 1,
    "sar": "1/1",
    "colormatrix": "smpte170m",
    "colorprim": "bt709",
    "transfer": "bt709",
    "fullrange": "off",
    "force-cfr": 1,
}
MIN_CRF = 1
"""Below this x264 turns lossless, which none of our profiles allows."""


def x264_options(settings: EncoderSettings, corrector: RateCorrector | None) -> dict[str, str]:
    """The options for FFmpeg's libx264. There is no rate corrector at a fixed quantiser."""
    options = {
        "preset": _PRESETS[settings.preset],
        "profile": settings.h264_profile,
        "forced-idr": "1",
        "threads": str(settings.threads),
        "thread_type": "frame",
    }
    if settings.preset != "quality":
        # Threads then add no delay of their own.
        options |= {"tune": "zerolatency", "thread_type": "slice"}
    parameters = _ALWAYS | {
        "rc-lookahead": settings.lookahead_frames,
        "mbtree": int(settings.lookahead_frames > 0),
        "bframes": settings.max_bframes,
    }
    if settings.packet_size is not None:
        parameters["slice-max-size"] = settings.packet_size
    if corrector is not None:
        parameters["vbv-init"] = corrector.vbv_init
        options |= {"b": str(corrector.max_rate), "maxrate": str(corrector.max_rate), "bufsize": str(corrector.buffer)}
    else:
        # At constant QP x264 drops offsets. A rate factor that ignores complexity is the same QP, and keeps them.
        parameters |= {"crf": max(settings.qp or 0, MIN_CRF), "qcomp": 1, "ipratio": 1, "pbratio": 1}
    return options | {"x264-params": ":".join(f"{name}={value}" for name, value in parameters.items())}
