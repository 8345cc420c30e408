"""Constant frame rate (CFR) pacing: when the stream must repeat a frame."""

from fractions import Fraction

_SLACK_FRAMES = 3
"""The shim makes up for a swap that is two frames late, and one more covers our own scheduling."""
_MAX_BACKLOG_SECONDS = 1.0


class Cadence:
    """The deadline by which a constant-rate stream needs its next frame.

    Fresh frames go out as they come, since the shim takes them at the stream's rate.

    A repeat goes out only when the stream has fallen behind the clock by more than jitter explains.
    """

    def __init__(self, fps: Fraction | int, now: float) -> None:
        self._period = float(1 / fps)
        self._deadline = now + _SLACK_FRAMES * self._period

    def is_late(self, now: float) -> bool:
        return now >= self._deadline

    def count_frame(self, now: float) -> None:
        # A consumer that paused for long is not flooded with repeats afterwards.
        self._deadline = max(self._deadline + self._period, now - _MAX_BACKLOG_SECONDS)
