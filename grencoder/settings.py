"""What an encoder is asked to do, checked once so that no encoder has to."""

import math
from dataclasses import dataclass
from fractions import Fraction
from numbers import Real

from grencoder.errors import GovemError

CODECS = ("h263p", "h263", "h264", "x264")
PRESETS = ("fast", "live", "quality", "broadcast")
PROFILES = ("baseline", "main", "high")
ROI_METHODS = ("depth", "paper", "levels", "off")
DECISIONS = ("trellis", "greedy")
BASELINE_H263_SIZES = ((128, 96), (176, 144), (352, 288), (704, 576), (1408, 1152))
SIZE_LIMITS = {"h263p": (4, 2048, 1152), "h264": (2, 4096, 2304), "x264": (2, 4096, 2304)}
"""For the codecs of free size: what width and height are multiples of, and their largest values."""
DEFAULT_BITRATE = 384_000
BROADCAST_LOOKAHEAD = 0.6
"""Seconds by which the broadcast preset looks ahead, and so delays the picture."""
MAX_LOOKAHEAD = 2
MAX_BFRAMES = 3
_X264_QUALITY_MAX_LOOKAHEAD_FRAMES = 30
_MAX_RATE_DENOMINATOR = 1001


@dataclass(frozen=True, kw_only=True)
class EncoderSettings:
    """An encoder's parameters, validated. Give `bitrate` or `qp`; with neither, the bitrate is 384 kbit/s."""

    width: int
    height: int
    fps: Fraction | int = 30
    codec: str = "h264"
    bitrate: int | None = None
    """Bits per second."""
    qp: int | None = None
    """A fixed quantiser, which `roi` may move for each macroblock."""
    rate_buffer: float = 1.0
    """The decoder's buffer, in seconds at `bitrate`. It bounds how far a burst of bits delays a picture."""
    keyint: int = 60
    preset: str = "live"
    profile: str | None = None
    """H.264's profile. Here and in the next two, None leaves the choice to the preset."""
    lookahead: float | None = None
    """Seconds of frames that the encoder sees before it codes one."""
    bframes: int | None = None
    """The most B pictures in a row."""
    temporal_layers: int | None = None
    """With 2, every other picture of our H.264 may be left out (hierarchical P). None is 1, unless a ladder says 2."""
    roi: str = "depth"
    roi_strength: float = 1.0
    warp: bool = True
    decision: str = "trellis"
    threads: int = 1
    packet_size: int | None = None
    """Bytes of payload in a packet. The encoder starts a slice about this often, so that a loss spoils less."""

    def __post_init__(self) -> None:
        _check_choice("--codec", self.codec, CODECS)
        _check_choice("--preset", self.preset, PRESETS)
        _check_choice("--roi", self.roi, ROI_METHODS)
        _check_choice("--decision", self.decision, DECISIONS)
        _check_range("--fps", self.fps, 1, 30 if self.codec == "h263" else 120)
        if isinstance(self.fps, float):
            object.__setattr__(self, "fps", exact_rate(self.fps))
        for name in (
            "width",
            "height",
            "bitrate",
            "qp",
            "keyint",
            "threads",
            "packet_size",
            "bframes",
            "temporal_layers",
        ):
            object.__setattr__(self, name, _whole(name, getattr(self, name)))
        _check_range("--keyint", self.keyint, 1, 100_000)
        _check_range("--roi-strength", self.roi_strength, 0, 4)
        _check_range("--rate-buffer", self.rate_buffer, 0.1, 10)
        _check_range("--threads", self.threads, 1, 16)
        if self.packet_size is not None:
            _check_range("packet_size", self.packet_size, 100, 65_000)
        if self.lookahead is not None:
            _check_range("--lookahead", self.lookahead, 0, MAX_LOOKAHEAD)
        self._check_profile()
        self._check_size()
        self._check_rate()

    @property
    def bitstream(self) -> str:
        """The standard that the output follows: "h263" or "h264"."""
        return "h263" if self.codec.startswith("h263") else "h264"

    @property
    def target_bitrate(self) -> int | None:
        """Bits per second, or None at a fixed quantiser."""
        return None if self.qp is not None else self.bitrate or DEFAULT_BITRATE

    @property
    def h264_profile(self) -> str:
        """One of `PROFILES`, where "baseline" means Constrained Baseline."""
        if self.profile is not None:
            return self.profile
        if self.bitstream == "h264" and (self.preset == "broadcast" or self._is_x264_quality):
            return "high"
        return "main" if self.bframes else "baseline"

    @property
    def lookahead_frames(self) -> int:
        """The frames that the encoder holds back to look ahead. B pictures hold back more."""
        if self.lookahead is not None:
            return round(self.lookahead * self.fps)
        if self._is_x264_quality:
            # Looking further than the buffer holds would leave its rate corrector no room to steer.
            return min(round(self.rate_buffer * self.fps), _X264_QUALITY_MAX_LOOKAHEAD_FRAMES)
        return round(BROADCAST_LOOKAHEAD * self.fps) if self.preset == "broadcast" else 0

    @property
    def max_bframes(self) -> int:
        """The most B pictures in a row. With none, pictures come in the order of their frames."""
        if self.bframes is not None:
            return self.bframes
        return MAX_BFRAMES if self._is_x264_quality and self.profile != "baseline" else 0

    @property
    def _is_x264_quality(self) -> bool:
        return (self.codec, self.preset) == ("x264", "quality")

    def _check_profile(self) -> None:
        if self.profile is not None:
            _check_choice("--profile", self.profile, PROFILES)
        if self.bframes is not None:
            _check_range("--bframes", self.bframes, 0, MAX_BFRAMES)
        if self.bitstream == "h263" and (self.profile or self.bframes):
            option = f"--profile {self.profile}" if self.profile else f"--bframes {self.bframes}"
            raise GovemError(f"{option} is for H.264, and --codec {self.codec} is H.263: leave one of them out")
        if self.temporal_layers is not None:
            _check_range("--temporal-layers", self.temporal_layers, 1, 2)
        if self.temporal_layers == 2 and (self.codec != "h264" or self.bframes):
            raise GovemError("--temporal-layers 2 is for --codec h264 without --bframes: leave one of them out")
        if self.bframes and self.profile == "baseline":
            raise GovemError(f"--bframes {self.bframes}: Baseline has no B-frames; give --profile main or high")

    def _check_size(self) -> None:
        size = f"--size {self.width}x{self.height}"
        if self.codec == "h263":
            if (self.width, self.height) not in BASELINE_H263_SIZES:
                sizes = ", ".join(f"{width}x{height}" for width, height in BASELINE_H263_SIZES)
                raise GovemError(f"{size}: baseline H.263 takes {sizes}; --codec h263p takes other sizes")
            return
        name = "H.263+" if self.codec == "h263p" else "H.264"
        step, widest, tallest = SIZE_LIMITS[self.codec]
        if not (16 <= self.width <= widest and 16 <= self.height <= tallest) or self.width % step or self.height % step:
            raise GovemError(f"{size}: {name} takes multiples of {step} from 16x16 to {widest}x{tallest}")

    def _check_rate(self) -> None:
        if self.qp is None:
            if self.bitrate is not None:
                _check_range("--bitrate", self.bitrate, 8_000, 100_000_000)
            return
        if self.bitrate is not None:
            raise GovemError("--bitrate and --qp contradict each other: give one of them")
        name, low, high = ("H.263", 1, 31) if self.bitstream == "h263" else ("H.264", 0, 51)
        if not low <= self.qp <= high:
            raise GovemError(f"--qp {self.qp}: {name} takes {low} to {high}")


def exact_rate(fps: Fraction | float) -> Fraction:
    """A float such as 29.97 stands for the nearest fraction that a container's clock can hold."""
    if not 0 < fps < math.inf:
        raise GovemError(f"--fps {fps}: give a rate above zero")
    return round_rate(fps) if isinstance(fps, float) else Fraction(fps)


def round_rate(fps: Fraction | float) -> Fraction:
    """The nearest fraction whose denominator is no larger than that of NTSC's rates."""
    return Fraction(fps).limit_denominator(_MAX_RATE_DENOMINATOR)


def _whole(name: str, value: float | None) -> int | None:
    """Kernels are compiled for plain integers, so 1.5e6 and NumPy's kinds become those."""
    if value is not None and not (isinstance(value, Real) and value % 1 == 0):
        raise GovemError(f"{name} is {value!r}: give a whole number")
    return None if value is None else int(value)


def _check_choice(option: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise GovemError(f"{option} {value}: choose one of {', '.join(choices)}")


def _check_range(option: str, value: float | Fraction, low: float, high: float) -> None:
    if not low <= value <= high:
        raise GovemError(f"{option} {value}: give a value from {low} to {high}")
