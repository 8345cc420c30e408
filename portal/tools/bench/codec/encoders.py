"""The encoders that the benches compare, ours and FFmpeg's, and the four operating points they all run at."""

from abc import ABC, abstractmethod
from dataclasses import replace
from fractions import Fraction
from time import perf_counter
from typing import Any, NamedTuple

import av

from grencoder import EncoderSettings, Frame, create_encoder
from grencoder.media.scaling import planes_of, to_video_frame
from grencoder.quality.meter import EncoderMeter
from portal.broadcast.encoder_options import EncodingOptions
from portal.broadcast.rendition_plan import plan_renditions
from portal.tools.harness.footage import LoadedClip

KEYINT = 60
OPERATING_POINTS = {
    "h264": (96_000, 192_000, 384_000, 768_000),
    "h263": (22, 13, 8, 5),
}
"""Bitrates for H.264. H.263 cannot reach the low ones on game footage, so it goes by quantiser."""

_LAMBDA_PER_QP = 118  # FFmpeg's FF_QP2LAMBDA


class EncodeResult(NamedTuple):
    """The bitstream of one encoding of a clip, in decoding order, and the time that it took."""

    bitstream: str
    pictures: list[bytes]
    fps: Fraction
    seconds: float

    @property
    def kbps(self) -> float:
        return float(8 * sum(map(len, self.pictures)) * self.fps / len(self.pictures) / 1000)

    def decode(self) -> list[Frame]:
        """Every stream is judged by what FFmpeg's decoder makes of it."""
        decoder = av.CodecContext.create(self.bitstream, "r")
        assert isinstance(decoder, av.VideoCodecContext)
        packets = [*decoder.parse(b"".join(self.pictures)), *decoder.parse(None), None]
        return [Frame(*planes_of(video)) for packet in packets for video in decoder.decode(packet)]


class BenchEncoder(ABC):
    """An encoder with its settings, as a benchmark runs it."""

    name: str
    codec: str | None = None
    """Its --codec, if it is one of ours."""
    bitstream: str

    @abstractmethod
    def run(self, clip: LoadedClip, point: int) -> EncodeResult:
        """Encode at a bitrate (H.264) or a quantiser (H.263)."""


class GovemEncoder(BenchEncoder):
    """One of our encoders, as `govem encode` sets it up. `options` are that command's."""

    def __init__(self, codec: str, **options: Any) -> None:
        self.codec = codec
        self.bitstream = "h263" if codec.startswith("h263") else "h264"
        self._options = EncodingOptions(codec=codec, keyint=KEYINT, **options)
        words = {"codec": codec, **options}
        if "warp" in words:
            words["warp"] = "on" if words["warp"] else "off"
        self.name = " ".join(["govem", *(f"--{name.replace('_', '-')} {value}" for name, value in words.items())])

    def run(self, clip: LoadedClip, point: int) -> EncodeResult:
        meter = self.meter(clip, **{"qp" if self.bitstream == "h263" else "bitrate": point})
        pictures = [picture for frame in clip.frames for picture in meter.encode(frame)] + meter.flush()
        return EncodeResult(self.bitstream, [picture.data for picture in pictures], clip.fps, meter.seconds)

    def meter(self, clip: LoadedClip, **rate: Any) -> EncoderMeter:
        size = (clip.frames[0].width, clip.frames[0].height)
        return EncoderMeter(create_encoder(self._settings(replace(self._options, size=size, fps=clip.fps, **rate))))

    def _settings(self, options: EncodingOptions) -> EncoderSettings:
        return options.settings()


class BroadcastEncoder(GovemEncoder):
    """One of our encoders, as `govem run` sets it up: with slices that fit a packet, and a shorter rate buffer."""

    def __init__(self, codec: str, **options: Any) -> None:
        super().__init__(codec, **options)
        self.name += ", as broadcast"

    def _settings(self, options: EncodingOptions) -> EncoderSettings:
        return plan_renditions(options, (), adapt="off", audio=False).renditions[0]


class FfmpegEncoder(BenchEncoder):
    """One of FFmpeg's encoders, on one thread. Its input is converted before the clock starts."""

    def __init__(self, name: str, library: str, **options: str) -> None:
        self.name = name
        self.bitstream = "h263" if library == "h263p" else "h264"
        self._library = library
        self._options = options

    def run(self, clip: LoadedClip, point: int) -> EncodeResult:
        videos = [to_video_frame(frame) for frame in clip.frames]
        for index, video in enumerate(videos):
            video.pts = index
        encoder = av.CodecContext.create(self._library, "w")
        assert isinstance(encoder, av.VideoCodecContext)
        encoder.width, encoder.height, encoder.pix_fmt = videos[0].width, videos[0].height, "yuv420p"
        encoder.framerate, encoder.time_base = clip.fps, 1 / clip.fps
        encoder.gop_size, encoder.thread_count = KEYINT, 1
        encoder.options = self._options | {name: str(value) for name, value in self._rate_options(point).items()}
        encoder.open()
        start = perf_counter()
        packets = [packet for video in (*videos, None) for packet in encoder.encode(video)]
        seconds = perf_counter() - start
        return EncodeResult(self.bitstream, [bytes(packet) for packet in packets], clip.fps, seconds)

    def _rate_options(self, point: int) -> dict[str, int]:
        if self.bitstream == "h264":
            return {"b": point, "maxrate": point, "bufsize": 2 * point}
        return dict.fromkeys(("qmin", "qmax"), point) | dict.fromkeys(("lmin", "lmax"), point * _LAMBDA_PER_QP)


X264_BASELINE = FfmpegEncoder(
    "x264-baseline", "libx264", preset="veryfast", tune="zerolatency,psnr", profile="baseline"
)
X264_MEDIUM = FfmpegEncoder("x264-medium", "libx264", preset="medium")
X264_MEDIUM_PSNR = FfmpegEncoder("x264-medium-psnr", "libx264", preset="medium", tune="psnr")
FFMPEG_H263P_BEST = FfmpegEncoder(
    "ffmpeg-h263p-best",
    "h263p",
    flags="+mv4+aic+loop",
    umv="1",
    aiv="1",
    mbd="rd",
    trellis="1",
    cmp="satd",
    subcmp="satd",
)
