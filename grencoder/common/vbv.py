"""The video buffering verifier (VBV; in H.264, the coded picture buffer), and the running error of the bitrate.

Sizes count frames, each the mean size of a picture, so that they keep their meaning when the bitrate changes.
"""

from grencoder.settings import EncoderSettings

_MIN_BUFFER_FRAMES = 2
_MAX_FULLNESS = 0.9
"""A picture that would fill the buffer beyond this share is coded again."""
_MAX_PLANNED_FULLNESS = 0.75
"""A picture is planned to stay under this share, which leaves room for the predictor's error."""
_MIN_ROOM_FRAMES = 0.5
_MIN_TARGET_FRAMES = 1 / 8
"""However large the overshoot, a picture is planned at this share of the mean size or more."""
_TOLERANCE = 0.125
"""The error, as a share of the window, at which corrections are twice as quick."""
_MAX_GAIN = 0.25
_MAX_UNDERSHOOT = 0.75
"""Bits left unspent in an easy scene may be spent later, up to this share of the window."""


class Vbv:
    """A leaky bucket on the encoder's side: each picture adds its size, and each frame's time takes one frame out.

    `overshoot` is the same sum, but it may go below zero. A keyframe's overshoot is planned, and the pictures that
    follow drain it evenly. Only a departure from that plan is an error for the QP to correct.
    """

    def __init__(self, settings: EncoderSettings) -> None:
        self.size = max(settings.rate_buffer * float(settings.fps), _MIN_BUFFER_FRAMES)
        self.window = min(self.size, max(float(settings.fps), _MIN_BUFFER_FRAMES))
        """However long the buffer is, the rate is kept over about a second."""
        self.drain_frames = min(settings.keyint, round(2 * self.window))
        """A keyframe and the pictures that drain its overshoot."""
        self.fullness = 0.0
        self.overshoot = 0.0
        self._planned_overshoot = 0.0
        self._drain_per_frame = 0.0

    @property
    def room(self) -> float:
        """The largest size to plan for the next picture."""
        return max(_MAX_PLANNED_FULLNESS * self.size - self.fullness, _MIN_ROOM_FRAMES)

    @property
    def gain(self) -> float:
        """The share of the error that one picture corrects: small while the error is, and ever larger as it grows."""
        urgency = 1 + (self._error / (_TOLERANCE * self.window)) ** 2
        return min(urgency / (2 * self.window), _MAX_GAIN)

    @property
    def target_size(self) -> float:
        """The mean size to aim at now, between keyframes."""
        drain = min(self._drain_per_frame, self._planned_overshoot)
        return max(1 - drain - self.gain * self._error, _MIN_TARGET_FRAMES)

    @property
    def target_size_from_keyframe(self) -> float:
        """The size to aim at for a keyframe and the pictures that drain it, all together."""
        correction = self.overshoot / max(self.drain_frames, self.window / 2)
        return self.drain_frames * max(1 - correction, _MIN_TARGET_FRAMES)

    def would_overflow(self, size: float) -> bool:
        return self.fullness + size > _MAX_FULLNESS * self.size

    def add_picture(self, size: float, is_keyframe: bool) -> None:
        self.fullness = min(max(self.fullness + size - 1, 0), self.size)
        self.overshoot = min(max(self.overshoot + size - 1, -_MAX_UNDERSHOOT * self.window), self.size)
        if is_keyframe:
            self._planned_overshoot = max(min(self.overshoot, size - 1), 0)
            self._drain_per_frame = self._planned_overshoot / max(self.drain_frames - 1, 1)
        else:
            self._planned_overshoot = max(self._planned_overshoot - self._drain_per_frame, 0)

    @property
    def _error(self) -> float:
        return self.overshoot - self._planned_overshoot
