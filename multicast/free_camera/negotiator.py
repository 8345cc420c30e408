"""Which scale and resolution a client asks for: the paper's scalability controller (algorithm 3)."""

import math

from grencoder.free_camera.paths import INITIAL_RESOLUTION, RESOLUTIONS, SCALES

_ALLOWED_QUALITY, _BITRATE = 0.95, 384_000
_TIGHT, _AMPLE = 0.85, 0.35
"""Shares of the bandwidth. Between them the scale stays as it is."""
_SMOOTHING = 0.5
_DRAIN_SECONDS = 5.0
"""The leaky bucket drains a burst, such as the first references, over this time."""


class Negotiator:
    """A client's rate adaptation: its choice of scale and resolution.

    It keeps within `bitrate`, or within the link's bandwidth if that is less.
    """

    def __init__(self, allowed: float = _ALLOWED_QUALITY, bitrate: float = _BITRATE) -> None:
        self.scale = 1
        self.resolution = INITIAL_RESOLUTION
        self._allowed = allowed
        self._bitrate = bitrate
        self._seconds_per_bit = 0.0
        self._drained_at = -math.inf

    def note_transfer(self, size: int, seconds: float) -> None:
        self._seconds_per_bit += _SMOOTHING * (seconds / (8 * size) - self._seconds_per_bit)

    def note_reference(self, size: int, resolution: int, seconds_apart: float, quality: float, now: float) -> None:
        """A new reference has come: its bytes, its travel time from its neighbour, and its no-reference quality."""
        bandwidth = min(self._bitrate, 1 / self._seconds_per_bit if self._seconds_per_bit else math.inf)
        self._drained_at = min(max(self._drained_at, now), now + _DRAIN_SECONDS) + 8 * size / bandwidth
        load = 8 * size / seconds_apart / bandwidth + (self._drained_at - now) / _DRAIN_SECONDS
        self.resolution = self._next_resolution(resolution, quality, load)
        if load > _TIGHT:
            self.scale = min(self.scale + 1, len(SCALES) - 1)
        elif load < _AMPLE:
            self.scale = max(self.scale - 1, 0)

    def _next_resolution(self, resolution: int, quality: float, load: float) -> int:
        """The smallest size that keeps the allowed quality, if the link bears it. The paper goes one size at a time.

        Errors lie along edges, so their share grows at most with the width of a reference's pixel.
        """
        needed = RESOLUTIONS[resolution] * (1 - quality)
        wanted = max(
            (index for index, size in enumerate(RESOLUTIONS) if size * (1 - self._allowed) >= needed), default=0
        )
        while wanted < resolution and load * RESOLUTIONS[wanted] / RESOLUTIONS[resolution] > _TIGHT:
            wanted += 1
        is_overloaded = load > _TIGHT and self.scale == len(SCALES) - 1
        return max(wanted, min(resolution + 1, len(RESOLUTIONS) - 1)) if is_overloaded else wanted
