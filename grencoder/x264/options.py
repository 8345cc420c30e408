"""Our settings in x264's terms."""

from grencoder.settings import EncoderSettings
from grencoder.x264.rate_correction import RateCorrector

_LOW_DELAY = {"tune": "zerolatency", "profile": "baseline"}
_PRESETS = {
    "fast": {"preset": "superfast", **_LOW_DELAY},
    "live": {"preset": "veryfast", **_LOW_DELAY},
    "quality": {"preset": "slow", "profile": "high"},
}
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
_MAX_LOOKAHEAD_FRAMES = 30
MIN_CRF = 1
"""Below this x264 turns lossless, which neither of our profiles allows."""


def x264_options(settings: EncoderSettings, corrector: RateCorrector | None) -> dict[str, str]:
    """The options for FFmpeg's libx264. There is no rate corrector at a fixed quantiser."""
    options = _PRESETS[settings.preset] | {"forced-idr": "1", "threads": str(settings.threads)}
    options["thread_type"] = "frame" if settings.preset == "quality" else "slice"
    parameters = dict(_ALWAYS)
    if settings.packet_size is not None:
        parameters["slice-max-size"] = settings.packet_size
    if settings.preset == "quality":
        # Looking further than the buffer holds would leave the rate corrector no room to steer.
        parameters["rc-lookahead"] = min(round(settings.rate_buffer * settings.fps), _MAX_LOOKAHEAD_FRAMES)
    if corrector is not None:
        parameters["vbv-init"] = corrector.vbv_init
        options |= {"b": str(corrector.max_rate), "maxrate": str(corrector.max_rate), "bufsize": str(corrector.buffer)}
    else:
        # At constant QP x264 drops offsets. A rate factor that ignores complexity is the same QP, and keeps them.
        parameters |= {"crf": max(settings.qp or 0, MIN_CRF), "qcomp": 1, "ipratio": 1, "pbratio": 1}
    return options | {"x264-params": ":".join(f"{name}={value}" for name, value in parameters.items())}
