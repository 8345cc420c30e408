"""Monitoring of a channel: its state, its latest keyframe, its audience, and its statistics second by second."""

import math
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from typing import Literal

from pydantic import BaseModel, Field

from multicast.rtp.sample import Sample
from multicast.sdp.description import SessionDescription
from multicast.server.channel import Channel
from portal.broadcast.importance import TOPIC, ImportanceMap
from portal.server.control.audience import ChannelAudience
from portal.server.control.thumbnails import KeyframeSnapshot

State = Literal["live", "starting", "reconnecting", "ended", "offline", "stopped"]

_HISTORY_SECONDS = 120
_MAX_SILENCE_SECONDS = 3.0
_AVERAGED_TICKS = 4
"""Keyframes would make a saw of the bitrate."""


class StatsSample(BaseModel):
    """One second's sample of a channel's statistics."""

    time: float = Field(description="Unix time.")
    kbps: float = Field(description="Of the best rendition and the sound.")
    fps: float
    loss: float | None = Field(description="From 0 to 1: the median of the observers' reports, in the worst track.")
    rtt: float | None = Field(description="Seconds, likewise.")
    audience: int


class ChannelMonitor:
    """A channel's sink that keeps its state, statistics, audience and latest keyframe."""

    def __init__(self, channel: Channel) -> None:
        self.audience = ChannelAudience(channel)
        self.history: deque[StatsSample] = deque(maxlen=_HISTORY_SECONDS)
        self.snapshot: KeyframeSnapshot | None = None
        self._channel = channel
        self._importance: ImportanceMap | None = None
        self._written_at = -math.inf
        self._bytes = 0
        self._frames = 0
        self._readings = deque([(time.monotonic(), 0, 0)], maxlen=_AVERAGED_TICKS)
        channel.side_data_handlers[TOPIC] = self._take_importance

    @property
    def state(self) -> State:
        if self._channel.is_over:
            return "ended"
        if time.monotonic() - self._written_at < _MAX_SILENCE_SECONDS:
            return "live"
        is_held_back = self._channel.publisher_slot.publisher and self._channel.delay
        return "starting" if self._channel.distributor is None or is_held_back else "reconnecting"

    def start(self, session: SessionDescription) -> None:
        self._bitstream = session.media[0].payload_format().bitstream
        self._counted_tracks = 0, len(session.renditions)

    def write(self, sample: Sample) -> None:
        self._bytes += len(sample.data) if sample.track in self._counted_tracks else 0
        if sample.track == 0:
            self._frames += 1
            self._written_at = time.monotonic()
            if sample.keyframe:
                self.snapshot = KeyframeSnapshot(self._bitstream, sample.data, self._importance)
                self._importance = None

    def stop(self) -> None:
        self.snapshot = None

    def tick(self, now: float) -> None:
        """Call once a second."""
        self.audience.expire_hls_clients(now)
        then, sent, frames = self._readings[0]
        tracks = self._channel.stats()
        seconds = max(now - then, 1.0)
        figures = StatsSample(
            time=round(time.time(), 3),
            kbps=round((self._bytes - sent) / 125 / seconds, 1),
            fps=round((self._frames - frames) / seconds, 1),
            loss=_worst(track.loss for track in tracks),
            rtt=_worst(track.rtt for track in tracks),
            audience=self.audience.count(),
        )
        self.history.append(figures)
        self._readings.append((now, self._bytes, self._frames))

    def _take_importance(self, data: bytes, captured_at: float) -> None:
        """It comes just before its keyframe."""
        with suppress(ValueError):
            self._importance = ImportanceMap.parse(data)


def _worst(values: Iterable[float | None]) -> float | None:
    return max((value for value in values if value is not None), default=None)
