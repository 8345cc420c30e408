"""The broadcast's loop. The source has one thread and the network another; the caller's encodes."""

import itertools
import logging
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

from grencoder import Encoder, GovemError
from multicast import Publisher
from multicast.rtp.sample import Sample
from multicast.rtsp.control import Control
from multicast.sdp.description import MAX_RENDITIONS, SessionDescription
from multicast.server.channel import Sink
from portal.broadcast.audio_track import AudioTrack
from portal.broadcast.frame_queue import FrameQueue, FrameSource, TimedFrame
from portal.broadcast.interleaver import Interleaver
from portal.broadcast.ladder_controller import LadderController
from portal.broadcast.renditions import RenditionEncoders

log = logging.getLogger(__name__)

_MIN_DROPS_TO_WARN = 30


class SideDataSource(Protocol):
    """A producer of side data on one topic. It sends with each frame, and receives the server's."""

    topic: str

    def encode(self, timed: TimedFrame) -> list[Sample]:
        """It is called once the renditions have the frame. Its samples leave at once, before any of theirs."""

    def receive_side_data(self, data: bytes) -> None:
        """It is called on the reactor's thread."""


@dataclass(kw_only=True)
class BroadcastStats:
    """A broadcast's running totals."""

    frames: int = 0
    dropped: int = 0
    """Frames that the encoder had no time for."""
    bytes: int = 0
    """Of the best rendition and the audio."""
    seconds: float = 0.0

    @property
    def fps(self) -> float:
        return self.frames / self.seconds if self.seconds else 0.0

    @property
    def kbps(self) -> float:
        return 8 * self.bytes / self.seconds / 1000 if self.seconds else 0.0


class Broadcast:
    """The pipeline from a frame source through the encoders to a publisher.

    It takes ready encoders, best first, and an unstarted source, so that no game runs while kernels compile.

    `adapt` is the method by which the server is to steer them: "queue", "paper" or "off". Each of the `sinks`
    gets a copy of what is published. A `ladder` may replace the encoders, and the session is then announced again.
    """

    def __init__(
        self,
        source: FrameSource,
        encoders: Sequence[Encoder],
        publisher: Publisher,
        *,
        audio_track: AudioTrack | None = None,
        adapt: str = "queue",
        side_sources: Sequence[SideDataSource] = (),
        sinks: Sequence[Sink] = (),
        ladder: LadderController | None = None,
    ) -> None:
        if not 1 <= len(encoders) <= MAX_RENDITIONS:
            raise GovemError(f"a broadcast has {len(encoders)} encoders: give 1 to {MAX_RENDITIONS}")
        self.stats = BroadcastStats()
        self._source = source
        self._settings = encoders[0].settings
        self._renditions = RenditionEncoders(encoders)
        self._interleaver = Interleaver(len(encoders))
        self._publisher = publisher
        self._audio_track = audio_track
        self._ladder = ladder
        self._adapt = adapt
        self._side_sources = side_sources
        self._sinks = sinks
        for side_source in side_sources:
            publisher.side_data_handlers[side_source.topic] = side_source.receive_side_data
        self._is_live = False
        self._warned_of_drops = False
        self._stats_at_change = BroadcastStats()
        self._pending: list[Sample] = []
        """What waits for the session to be announced."""
        self._unsent_ticks: deque[int] = deque()

    def run(
        self,
        *,
        duration: float | None = None,
        on_live: Callable[[], None] = lambda: None,
        on_frame: Callable[[TimedFrame], None] = lambda timed: None,
        on_progress: Callable[[BroadcastStats], None] = lambda stats: None,
    ) -> BroadcastStats:
        """Broadcast until the source ends, `duration` seconds pass or `stop` is called.

        `on_live` is called just before a session's first sample leaves, and `on_frame` before each frame is encoded.
        """
        with self._source, FrameQueue(self._source, self._settings.fps, duration) as queue:
            for timed in queue:
                on_frame(timed)
                controls = self._publisher.controls()
                if self._ladder and (encoders := self._ladder.update(timed, controls, queue.dropped)):
                    if self._is_live:
                        self._flush(on_live)
                    self._replace_encoders(encoders, self._ladder.plan.audio_bitrate)
                    controls = []  # They were meant for the old renditions, and the server sends them anew.
                self._pending += self._interleaver.add_frame(timed.captured_at, self._encode(timed, controls))
                self._unsent_ticks.append(timed.tick)
                self._send(on_live)
                self._count_drops(queue.dropped)
                on_progress(self.stats)
            self._flush(on_live)
        return self.stats

    def stop(self) -> None:
        """Safe from any thread and from a signal handler."""
        self._source.stop()

    @property
    def _audio_index(self) -> int:
        """The audio is the track after the renditions."""
        return len(self._renditions.all)

    def _encode(self, timed: TimedFrame, controls: list[Control]) -> list[Sample]:
        samples = self._renditions.encode(timed, controls)
        for side_source in self._side_sources:
            samples += side_source.encode(timed)
        if self._audio_track:
            samples += self._audio_track.encode(self._audio_index, timed.captured_at, time.monotonic())
        return samples

    def _flush(self, on_live: Callable[[], None]) -> None:
        """Send what is still in the encoders' lookahead."""
        self._pending += self._interleaver.flush(self._renditions.flush())
        self._send(on_live)

    def _replace_encoders(self, encoders: Sequence[Encoder], audio_bitrate: int | None) -> None:
        self._renditions = RenditionEncoders(encoders)
        self._interleaver = Interleaver(len(encoders))
        self._unsent_ticks.clear()
        if self._audio_track and audio_bitrate:
            self._audio_track.restart(audio_bitrate)
        for sink in self._sinks if self._is_live else ():
            sink.stop()
        self._is_live = False
        self._pending = []
        self._stats_at_change = replace(self.stats)

    def _send(self, on_live: Callable[[], None]) -> None:
        if not self._is_live and (session := self._describe()):
            self._publisher.start(session)
            for sink in self._sinks:
                sink.start(session)
            self._is_live = True
            on_live()
        if self._is_live:
            samples, self._pending = self._pending, []
            self._publisher.send(samples)
            for sink, sample in itertools.product(self._sinks, samples):
                sink.write(sample)
            self._count_sent(samples)

    def _count_sent(self, samples: list[Sample]) -> None:
        for sample in samples:
            if sample.track == 0:
                self.stats.frames += 1
                self.stats.seconds = float((self._unsent_ticks.popleft() + 1) / self._settings.fps)
            if sample.track in (0, self._audio_index):
                self.stats.bytes += len(sample.data)

    def _describe(self) -> SessionDescription | None:
        media = [rendition.media for rendition in self._renditions.all if rendition.media]
        if len(media) < len(self._renditions.all):
            return None
        media += [self._audio_track.media] if self._audio_track else []
        interval = round(float(self._settings.keyint / self._settings.fps), 3)
        side_data_topics = tuple(side_source.topic for side_source in self._side_sources)
        return SessionDescription(
            name="",
            media=tuple(media),
            keyframe_interval=interval,
            adapt=self._adapt,
            side_data_topics=side_data_topics,
        )

    def _count_drops(self, dropped: int) -> None:
        self.stats.dropped = dropped
        if self._warned_of_drops or (self._ladder and self._ladder.plan.shedding_order):
            return
        frames = self.stats.frames - self._stats_at_change.frames
        if dropped - self._stats_at_change.dropped >= max(_MIN_DROPS_TO_WARN, frames / 20):
            self._warned_of_drops = True
            log.warning("the encoder is too slow and frames are dropped: try --preset fast, or a lower --size or --fps")
