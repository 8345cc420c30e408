"""Limits how often observers' PLI and FIR make the publisher send a keyframe. Free of I/O."""

import math

from multicast.sender.stream import RtpStream

_MIN_KEYFRAME_AGE = 1.0
_MIN_FORCED_INTERVAL = 3.0


class KeyframeRequestLimiter:
    """A channel's rate limit on forced keyframes: one in three seconds, and none on the heels of another."""

    def __init__(self, renditions: list[RtpStream]) -> None:
        self._renditions = renditions
        self._granted_at = -math.inf

    def grant(self, now: float) -> bool:
        """Whether to ask the publisher for a keyframe now."""
        if now - self._granted_at < _MIN_FORCED_INTERVAL:
            return False
        for stream in self._renditions:
            age = math.inf if stream.keyframe is None else now - stream.keyframe.queued_at
            if stream.keyframe_wanted and age >= _MIN_KEYFRAME_AGE:
                self._granted_at = now
                return True
        return False
