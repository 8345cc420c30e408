"""The broadcaster's part: encodes the tiles that the server asks for."""

import logging
import math
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

from grencoder import Encoder, Frame
from grencoder.zoom import Layout
from grencoder.zoom.cost import BURST, BURSTS, CostModel, Moment
from grencoder.zoom.encoder import TileEncoder
from grencoder.zoom.focus import Focus
from multicast.rtp.sample import Sample
from multicast.rtsp.side_channel import SideData
from multicast.zoom.messages import TOPIC, Bundle, Demand
from portal.broadcast.feed import TimedFrame
from portal.zoom.plan import TilePlan

log = logging.getLogger(__name__)

_DEMAND_SECONDS = 3.0
_DELAYED_KEYFRAME_SECONDS = 0.4
"""Under a delay nobody can ask for a keyframe in time, so they come often enough for a pan."""
_SAMPLE_GAP = 0.25


class TileProducer:
    """A sideline of the broadcast. `overview` is the encoder of its best rendition."""

    topic = TOPIC

    def __init__(self, plan: TilePlan, overview: Encoder) -> None:
        self._settings, self._overview = plan.settings, overview
        self._encoder = TileEncoder(plan.layout, plan.settings)
        self._sampler = _Sampler(plan) if plan.choose_sizes else None
        self._finder, self._focus = Focus(plan.layout), (0.5, 0.5)
        self._serial = 0
        self._lock = threading.Lock()
        self._demand, self._heard_at = Demand(), -math.inf

    def receive_side_data(self, data: bytes) -> None:
        try:
            demand = Demand.parse(data)
        except ValueError as error:
            return log.debug("the server's demand for tiles is of no use: %s", error)
        with self._lock:
            self._demand = demand._replace(keyframes=demand.keyframes | self._demand.keyframes)
            self._heard_at = time.monotonic()

    def encode(self, timed: TimedFrame) -> list[Sample]:
        if self._sampler and (layout := self._sampler.result()):
            self._adopt(layout)
        demand, overview = self._take_demand(), self._overview.analysis().reconstruction
        assert overview is not None
        tiles = self._encoder.encode(timed.frame, overview, demand.tiles, demand.keyframes, hurry=timed.backlog > 0)
        if demand.layout:
            self._focus = self._finder.find(timed.frame)
        if self._sampler and (tiles or self._sampler.has_started):
            self._sampler.offer(timed.frame, overview)
        self._serial += 1
        bundle = Bundle(self._serial, self._encoder.layout, self._focus, tiles)
        return [SideData(TOPIC, bundle.serialize()).as_sample(timed.captured_at)]

    def _take_demand(self) -> Demand:
        with self._lock:
            demand, self._demand = self._demand, self._demand._replace(keyframes=frozenset())
        layout = self._encoder.layout
        if demand.everything:
            every, period = range(layout.tile_count), max(1, int(_DELAYED_KEYFRAME_SECONDS * self._settings.fps))
            return Demand(layout, frozenset(every), frozenset(every[self._serial % period :: period]))
        is_current = demand.layout == layout and time.monotonic() - self._heard_at < _DEMAND_SECONDS
        return demand if is_current else Demand()

    def _adopt(self, layout: Layout) -> None:
        log.info("by sample encodings, tiles are %s", ", ".join(f"{w}x{h}" for w, h in layout.tile_sizes))
        self._sampler = None
        if layout != self._encoder.layout:
            self._encoder = TileEncoder(layout, self._settings)


class _Sampler:
    """Feeds the cost model on a thread of its own. It starts at the first zoom, when the game is past its menus."""

    def __init__(self, plan: TilePlan) -> None:
        self.has_started = False
        self._layout, settings = plan.layout, replace(plan.settings, threads=1)
        self._models = [CostModel(plan.layout, level, settings) for level in range(1, plan.layout.levels)]
        self._worker = ThreadPoolExecutor(1, "tile-sizes")
        self._jobs: list[Future[None]] = []
        self._burst: list[Moment] = []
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

    def _sample(self, burst: list[Moment]) -> None:
        for model in self._models:
            model.sample(burst)
            model.narrow()
        self._resumes_at = time.monotonic() + _SAMPLE_GAP
