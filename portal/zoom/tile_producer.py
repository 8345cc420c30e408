"""The broadcaster's part: encodes the tiles that the server asks for."""

import logging
import math
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

from grencoder import Encoder, Frame
from grencoder.zoom import Layout
from grencoder.zoom.cost import BURST, BURSTS, CostModel, FramePair
from grencoder.zoom.encoder import TileEncoder
from grencoder.zoom.focus import FocusFinder
from multicast.rtp.sample import Sample
from multicast.rtsp.side_channel import SideData
from multicast.rtsp.side_channel_error import SideChannelError
from multicast.zoom.messages import TOPIC, Subscription, TileFrame
from portal.broadcast.frame_queue import TimedFrame
from portal.broadcast.tile_plan import TilePlan

log = logging.getLogger(__name__)

_SUBSCRIPTION_TIMEOUT_SECONDS = 3.0
_DELAYED_KEYFRAME_SECONDS = 0.4
"""Under a delay nobody can ask for a keyframe in time, so they come often enough for a pan."""
_SAMPLE_GAP_SECONDS = 0.25


class TileProducer:
    """The side-data source of tiles. `overview` is the encoder of the broadcast's best rendition."""

    topic = TOPIC

    def __init__(self, plan: TilePlan, overview: Encoder) -> None:
        self._settings = plan.settings
        self._overview = overview
        self._encoder = TileEncoder(plan.layout, plan.settings)
        self._sampler = _TileSizeSampler(plan) if plan.choose_sizes else None
        self._finder = FocusFinder(plan.layout)
        self._focus = (0.5, 0.5)
        self._serial = 0
        self._lock = threading.Lock()
        self._subscription = Subscription()
        self._received_at = -math.inf

    def receive_side_data(self, data: bytes) -> None:
        try:
            subscription = Subscription.parse(data)
        except SideChannelError as error:
            return log.debug("the server's subscription to tiles is of no use: %s", error)
        with self._lock:
            self._subscription = subscription._replace(keyframes=subscription.keyframes | self._subscription.keyframes)
            self._received_at = time.monotonic()

    def encode(self, timed: TimedFrame) -> list[Sample]:
        if self._sampler and (layout := self._sampler.result()):
            self._adopt(layout)
        subscription = self._take_subscription()
        overview = self._overview.analysis().reconstruction
        assert overview is not None
        tiles = self._encoder.encode(
            timed.frame, overview, subscription.tiles, subscription.keyframes, hurry=timed.backlog > 0
        )
        if subscription.layout:
            self._focus = self._finder.find(timed.frame)
        if self._sampler and (tiles or self._sampler.has_started):
            self._sampler.offer(timed.frame, overview)
        self._serial += 1
        tile_frame = TileFrame(self._serial, self._encoder.layout, self._focus, tiles)
        return [SideData(TOPIC, tile_frame.serialize()).as_sample(timed.captured_at)]

    def _take_subscription(self) -> Subscription:
        with self._lock:
            subscription = self._subscription
            self._subscription = self._subscription._replace(keyframes=frozenset())
        layout = self._encoder.layout
        if subscription.everything:
            every = range(layout.tile_count)
            period = max(1, int(_DELAYED_KEYFRAME_SECONDS * self._settings.fps))
            return Subscription(layout, frozenset(every), frozenset(every[self._serial % period :: period]))
        is_current = (
            subscription.layout == layout and time.monotonic() - self._received_at < _SUBSCRIPTION_TIMEOUT_SECONDS
        )
        return subscription if is_current else Subscription()

    def _adopt(self, layout: Layout) -> None:
        log.info("by sample encodings, tiles are %s", ", ".join(f"{w}x{h}" for w, h in layout.tile_sizes))
        self._sampler = None
        if layout != self._encoder.layout:
            self._encoder = TileEncoder(layout, self._settings)


class _TileSizeSampler:
    """The sampler that feeds the tile-size cost model, on a thread of its own.

    It starts at the first zoom, when the game is past its menus.
    """

    def __init__(self, plan: TilePlan) -> None:
        self.has_started = False
        self._layout = plan.layout
        settings = replace(plan.settings, threads=1)
        self._models = [
            CostModel(plan.layout, zoom_level, settings) for zoom_level in range(1, plan.layout.zoom_levels)
        ]
        self._worker = ThreadPoolExecutor(1, "tile-sizes")
        self._jobs: list[Future[None]] = []
        self._burst: list[FramePair] = []
        self._resumes_at = -math.inf

    def offer(self, frame: Frame, overview: Frame) -> None:
        self.has_started = True
        if len(self._jobs) < BURSTS and time.monotonic() >= self._resumes_at:
            self._burst.append((frame, overview))
            if len(self._burst) == BURST:
                self._resumes_at = math.inf
                self._jobs.append(self._worker.submit(self._sample, self._burst))
                self._burst = []

    def result(self) -> Layout | None:
        if sum(job.done() and job.result() is None for job in self._jobs) < BURSTS:
            return None
        return replace(self._layout, tile_sizes=tuple(model.best() for model in self._models))

    def _sample(self, burst: list[FramePair]) -> None:
        for model in self._models:
            model.sample(burst)
            model.narrow()
        self._resumes_at = time.monotonic() + _SAMPLE_GAP_SECONDS
