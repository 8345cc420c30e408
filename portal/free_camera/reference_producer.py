"""The broadcaster's side of the free camera: it has the game render what the server requests, and sends that."""

import logging
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import cycle
from typing import Self

import numpy as np

from gles_wrapper.free_camera import GameConnection, GameListener, ViewRequest
from grencoder import Camera, Frame, GovemError
from grencoder.free_camera import packing
from grencoder.free_camera.paths import INITIAL_RESOLUTION
from grencoder.free_camera.spacing import measure_quality
from grencoder.free_camera.synthesis import synthesize
from grencoder.free_camera.view import View
from multicast.free_camera.messages import PLAYER, TOPIC, PathCatalog, ReferenceKey, RenderRequest
from multicast.rtp.sample import Sample
from multicast.rtsp.side_channel import SideData
from portal.broadcast.frame_queue import TimedFrame
from portal.free_camera.placement import ReferencePlacer
from portal.free_camera.reference_updater import ReferenceUpdater

log = logging.getLogger(__name__)

_IDLE_SECONDS = 0.02
_REQUEST_TIMEOUT_SECONDS = 3.0
_PLACEMENT_SHARE = 0.2
"""Of the time. The rest goes to what observers are looking at."""
_PRERENDER_SECONDS = 0.5
_PLAYERS_VIEW = ReferenceKey(PLAYER, 0, 0)


class ReferenceProducer:
    """The side-data source of reference views. It works on a thread of its own, and only while render requests come.

    Launch the game with `environment`.
    """

    topic = TOPIC

    def __init__(self) -> None:
        _compile_kernels()
        self._listener = GameListener()
        self.environment = self._listener.environment
        self._updater = ReferenceUpdater()
        self._outbox: deque[bytes] = deque(maxlen=16)
        self._request = RenderRequest({})
        self._requested_at = 0.0
        self._frame: Frame | None = None
        self._game: GameConnection | None = None
        self._placer: ReferencePlacer | None = None
        self._catalog = PathCatalog()
        self._announced_at = 0.0
        self._prerender_keys: Iterator[ReferenceKey] = iter(())
        self._placement_at = self._prerender_at = 0.0
        self._closed = threading.Event()

    def __enter__(self) -> Self:
        threading.Thread(target=self._run, name="reference-producer", daemon=True).start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._closed.set()
        self._listener.close()

    def encode(self, timed: TimedFrame) -> list[Sample]:
        if timed.frame.depth is not None and timed.frame.camera is not None:
            self._frame = timed.frame
        return [SideData(TOPIC, self._outbox.popleft()).as_sample(timed.captured_at) for _ in range(len(self._outbox))]

    def receive_side_data(self, data: bytes) -> None:
        with suppress(GovemError):
            self._request = RenderRequest.parse(data)
            self._requested_at = time.monotonic()

    def _run(self) -> None:
        while not self._closed.is_set():
            try:
                if self._game is None and (game := self._listener.accept()):
                    self._game = game
                    self._placer = ReferencePlacer(game.course)
                if not (self._advance_placement() or self._serve_request()):
                    self._closed.wait(_IDLE_SECONDS)
            except (OSError, EOFError, GovemError) as error:
                if isinstance(error, GovemError):
                    log.warning("the free camera goes without the game's paths: %s", error)
                self._game = self._placer = None

    def _announce(self) -> None:
        has_player = self._frame is not None
        if self._game and self._placer:
            self._catalog = PathCatalog(self._game.course, self._placer.reference_steps(), has_player)
        else:
            self._catalog = PathCatalog(player=has_player)
        self._announced_at = time.monotonic()
        self._outbox.append(self._catalog.serialize())

    def _current_request(self) -> RenderRequest:
        """The server is told what is on offer whenever that has changed, or it asks."""
        if time.monotonic() - self._requested_at > _REQUEST_TIMEOUT_SECONDS:
            return RenderRequest({})
        request = self._request
        course = self._game and self._game.course
        if self._catalog.player != (self._frame is not None) or self._catalog.course is not course:
            self._announce()
            self._prerender_keys = cycle(_keys_to_prerender(self._catalog))
        elif request.needs_catalog and time.monotonic() - self._announced_at > _REQUEST_TIMEOUT_SECONDS / 2:
            self._announce()
        return request._replace(
            wanted={key: base for key, base in request.wanted.items() if self._catalog.has(*key[:2])}
        )

    def _serve_request(self) -> bool:
        request = self._current_request()
        now = time.monotonic()
        key = self._updater.most_due(request.wanted, now)
        if request.prerender and now >= self._prerender_at:
            key = next(self._prerender_keys, None)
            self._prerender_at = now + _PRERENDER_SECONDS
        if key is None or (view := self._view(key)) is None:
            return False
        if reference := self._updater.encode_update(key, view, request.wanted.get(key, 0), time.monotonic()):
            self._outbox.append(reference.serialize())
        return True

    def _view(self, key: ReferenceKey) -> View | None:
        if key.path != PLAYER and self._game:
            return View.from_frame(*self._game.render([self._game.course.reference(*key)]))
        with suppress(GovemError):  # A menu's camera, say, has no perspective.
            return View.from_frame(self._frame) if self._frame else None
        return None

    def _advance_placement(self) -> bool:
        paths = {key.path for key in self._current_request().wanted} - {PLAYER}
        if not (self._placer and self._is_placers_turn() and self._placer.advance(self._render_for_placement, paths)):
            return False
        self._announce()
        return True

    def _is_placers_turn(self) -> bool:
        wanted = self._current_request().wanted
        return bool(wanted) and all(wanted.values()) and time.monotonic() >= self._placement_at

    def _render_for_placement(self, request: ViewRequest) -> list[View]:
        while not self._is_placers_turn():
            if not self._serve_request() and self._closed.wait(_IDLE_SECONDS):
                raise EOFError
        assert self._game is not None
        start = time.monotonic()
        frames = self._game.render(request)
        self._placement_at = start + (time.monotonic() - start) / _PLACEMENT_SHARE
        return [View.from_frame(frame) for frame in frames]


def _compile_kernels() -> None:
    """Before the game starts: on the producer's thread, the compiler would hold up the broadcast."""
    camera = Camera(np.eye(4)[[0, 1, 3, 2]], np.eye(4))
    view = View(np.zeros((16, 16, 3), np.uint8), np.ones((16, 16), np.float32), camera)
    measure_quality(synthesize(view, view, 0, camera, view.size), view)
    packing.pack(view)


def _keys_to_prerender(catalog: PathCatalog) -> list[ReferenceKey]:
    """The sparsest references, from the start of every path onwards, with the player's view in between."""
    places = sorted((step, path) for path, scales in enumerate(catalog.reference_steps) for step in scales[-1])
    keys = [ReferenceKey(path, step, INITIAL_RESOLUTION) for step, path in places]
    if catalog.player:
        for index in range(0, len(keys) * 4 // 3 + 1, 4):
            keys.insert(index, _PLAYERS_VIEW)
    return keys
