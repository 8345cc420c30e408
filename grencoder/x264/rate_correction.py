"""Holds x264 to the bitrate.

Left alone, x264 keeps to its buffer but not to the rate: after a cut to an easy scene it underspends for seconds, and
never makes that up. So the governor tells it a rate for each picture, above or below the target as the account stands.
x264 gets a part of the declared buffer, and the rest is the room for running above the target.
"""

from grencoder.settings import EncoderSettings

_X264_SHARE = 0.6
_HEADROOM = 2
"""Once open, x264 follows any rate up to the one it was opened with, so it opens at this many times the target."""
_SLOWEST, _FASTEST = 0.4, 1.5
_REPAY_SECONDS = 0.5
_PLANNED = 0.5
"""With lookahead x264 plans its own repayments, so this share of what it knows it owes is left to it."""


class Governor:
    """Keeps the account in bits, over any number of x264 instances."""

    def __init__(self, settings: EncoderSettings) -> None:
        self._fps = float(settings.fps)
        self._seconds = settings.rate_buffer
        self._target = self._told = settings.target_bitrate or 0
        self._pending = 0
        self._debt = 0.0
        self._waiting = self._waiting_in_x264 = 0.0
        self.restart()

    def retarget(self, bitrate: int) -> None:
        self._debt *= bitrate / self._target
        self._target = bitrate

    def restart(self) -> None:
        """Size a new instance: its highest rate, its buffer, and the share of that buffer that it starts with."""
        self.ceiling = _HEADROOM * self._target
        self.buffer = max(round(_X264_SHARE * self._seconds * self._target), 1000)
        self.start_share = min(max((self._seconds * self._target - self._waiting) / self.buffer, 0.1), 0.9)
        self._waiting_in_x264 = (1 - self.start_share) * self.buffer

    @property
    def out_of_reach(self) -> bool:
        """Whether the target has outgrown this instance."""
        return self._target > self.ceiling

    @property
    def out_of_fit(self) -> bool:
        """Whether the target has moved so far that this instance's buffer is the wrong size."""
        return not 0.85 < _HEADROOM * self._target / self.ceiling < 1.3

    def next_rate(self) -> int:
        """The rate for the next frame. If the stream ends here, it also governs all pictures still in the lookahead."""
        self._pending += 1
        governed = self._pending / self._fps
        horizon = max(_REPAY_SECONDS * max(self._seconds, 1), governed)
        debt = self._debt - (_PLANNED * self._waiting_in_x264 if self._pending > 1 else 0)
        wanted = 1 - debt / self._target / horizon
        rate = self._target * min(max(wanted, _SLOWEST), _FASTEST)
        # Should x264 spend all that it thinks it has, the declared buffer must still hold.
        room = self._seconds * self._target - self._waiting - (self.buffer - self._waiting_in_x264)
        self._told = round(min(rate, self._target + max(room, 0) / governed, self.ceiling))
        return self._told

    def record(self, bits: int) -> None:
        self._pending -= 1
        share = self._target / self._fps
        # Bits that a still scene left unspent are not saved up for ever.
        self._debt = max(self._debt + bits - share, -self._target * self._seconds)
        self._waiting = max(self._waiting + bits - share, 0)
        self._waiting_in_x264 = max(self._waiting_in_x264 + bits - self._told / self._fps, 0)
