"""An outer rate control loop that holds x264 to the bitrate.

Left alone, x264 keeps to its buffer but not to the rate: after a cut to an easy scene it underspends for seconds, and
never makes that up. So an outer loop gives it a rate for each picture, above or below the target by the overshoot.
x264 gets a part of the declared VBV buffer, and the rest is the room for running above the target.
"""

from grencoder.settings import EncoderSettings

_X264_SHARE = 0.6
_HEADROOM = 2
"""Once open, x264 follows any rate up to the one it was opened with, so it opens at this many times the target."""
_MIN_RATE_RATIO, _MAX_RATE_RATIO = 0.4, 1.5
"""Times the target."""
_CORRECTION_SECONDS = 0.5
_LOOKAHEAD_SHARE = 0.5
"""With lookahead x264 corrects its own overshoot, so this share of its buffer's fullness is left to it."""


class RateCorrector:
    """The outer rate controller. It tracks overshoot and VBV fullness in bits, over any number of x264 instances."""

    def __init__(self, settings: EncoderSettings) -> None:
        self._fps = float(settings.fps)
        self._seconds = settings.rate_buffer
        self._target = self._x264_rate = settings.target_bitrate or 0
        self._pending = 0
        self._overshoot = 0.0
        self._fullness = self._x264_fullness = 0.0
        self.restart()

    def retarget(self, bitrate: int) -> None:
        self._overshoot *= bitrate / self._target
        self._target = bitrate

    def restart(self) -> None:
        """Size a new instance: its highest rate, its buffer, and the share of that buffer that it starts with."""
        self.max_rate = _HEADROOM * self._target
        self.buffer = max(round(_X264_SHARE * self._seconds * self._target), 1000)
        self.vbv_init = min(max((self._seconds * self._target - self._fullness) / self.buffer, 0.1), 0.9)
        self._x264_fullness = (1 - self.vbv_init) * self.buffer

    @property
    def exceeds_max_rate(self) -> bool:
        """Whether the target has outgrown this instance."""
        return self._target > self.max_rate

    @property
    def needs_resize(self) -> bool:
        """Whether the target has moved so far that this instance's buffer is the wrong size."""
        return not 0.85 < _HEADROOM * self._target / self.max_rate < 1.3

    def next_rate(self) -> int:
        """The rate for the next frame. If the stream ends here, it also governs all pictures still in the lookahead."""
        self._pending += 1
        seconds_pending = self._pending / self._fps
        horizon = max(_CORRECTION_SECONDS * max(self._seconds, 1), seconds_pending)
        overshoot = self._overshoot - (_LOOKAHEAD_SHARE * self._x264_fullness if self._pending > 1 else 0)
        wanted = 1 - overshoot / self._target / horizon
        rate = self._target * min(max(wanted, _MIN_RATE_RATIO), _MAX_RATE_RATIO)
        # Should x264 spend all that it thinks it has, the declared buffer must still hold.
        room = self._seconds * self._target - self._fullness - (self.buffer - self._x264_fullness)
        self._x264_rate = round(min(rate, self._target + max(room, 0) / seconds_pending, self.max_rate))
        return self._x264_rate

    def record(self, bits: int) -> None:
        self._pending -= 1
        share = self._target / self._fps
        # Bits that a still scene left unspent are not saved up for ever.
        self._overshoot = max(self._overshoot + bits - share, -self._target * self._seconds)
        self._fullness = max(self._fullness + bits - share, 0)
        self._x264_fullness = max(self._x264_fullness + bits - self._x264_rate / self._fps, 0)
