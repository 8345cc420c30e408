"""The broadcaster's side of the free camera: it takes the server's orders to the game, and sends back references."""

import logging
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import cycle
from typing import Self

import numpy as np

from gles_wrapper.free_camera import OfferedViews, Request, ViewsListener
from grencoder import Camera, Frame, GovemError
from grencoder.free_camera import packing
from grencoder.free_camera.paths import FIRST_LEVEL
from grencoder.free_camera.spacing import judge
from grencoder.free_camera.synthesis import synthesize
from grencoder.free_camera.view import View
from multicast.free_camera.messages import PLAYER, TOPIC, Atlas, Key, Order
from multicast.rtp.sample import Sample
from multicast.rtsp.side_channel import SideData
from portal.broadcast.feed import TimedFrame
from portal.free_camera.placement import Survey
from portal.free_camera.reference_updater import Darkroom

log = logging.getLogger(__name__)

_IDLE_SECONDS = 0.02
_ORDER_LIFE = 3.0
_SURVEY_SHARE = 0.2
"""Of the time. The rest goes to what observers are looking at."""
_STOCK_SECONDS = 0.5
_PLAYERS_VIEW = Key(PLAYER, 0, 0)


class ReferenceProducer:
    """A sideline of the broadcast. It works on a thread of its own, and only while orders come.

    Launch the game with `environment`.
    """

    topic = TOPIC

    def __init__(self) -> None:
        _compile_kernels()
        self._listener = ViewsListener()
        self.environment = self._listener.environment
        self._darkroom = Darkroom()
        self._outbox: deque[bytes] = deque(maxlen=16)
        self._order, self._ordered_at = Order({}), 0.0
        self._frame: Frame | None = None
        self._game: OfferedViews | None = None
        self._survey: Survey | None = None
        self._atlas, self._announced_at = Atlas(), 0.0
        self._stock: Iterator[Key] = iter(())
        self._survey_at = self._stock_at = 0.0
        self._closed = threading.Event()

    def __enter__(self) -> Self:
        threading.Thread(target=self._run, name="studio", daemon=True).start()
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
            self._order, self._ordered_at = Order.parse(data), time.monotonic()

    def _run(self) -> None:
        while not self._closed.is_set():
            try:
                if self._game is None and (game := self._listener.accept()):
                    self._game, self._survey = game, Survey(game.course)
                if not (self._advance_survey() or self._fill_order()):
                    self._closed.wait(_IDLE_SECONDS)
            except (OSError, EOFError, GovemError) as error:
                if isinstance(error, GovemError):
                    log.warning("the free camera goes without the game's paths: %s", error)
                self._game = self._survey = None

    def _announce(self) -> None:
        course, stations = (self._game.course, self._survey.stations()) if self._game and self._survey else (None, [])
        self._atlas, self._announced_at = Atlas(course, stations, self._frame is not None), time.monotonic()
        self._outbox.append(self._atlas.serialize())

    def _standing_order(self) -> Order:
        """The server is told what is on offer whenever that has changed, or it asks."""
        if time.monotonic() - self._ordered_at > _ORDER_LIFE:
            return Order({})
        order, course = self._order, self._game and self._game.course
        if self._atlas.player != (self._frame is not None) or self._atlas.course is not course:
            self._announce()
            self._stock = cycle(_stock_of(self._atlas))
        elif order.needs_atlas and time.monotonic() - self._announced_at > _ORDER_LIFE / 2:
            self._announce()
        return order._replace(wanted={key: base for key, base in order.wanted.items() if self._atlas.has(*key[:2])})

    def _fill_order(self) -> bool:
        order, now = self._standing_order(), time.monotonic()
        key = self._darkroom.most_due(order.wanted, now)
        if order.stock and now >= self._stock_at:
            key, self._stock_at = next(self._stock, None), now + _STOCK_SECONDS
        if key is None or (view := self._view(key)) is None:
            return False
        if reference := self._darkroom.develop(key, view, order.wanted.get(key, 0), time.monotonic()):
            self._outbox.append(reference.serialize())
        return True

    def _view(self, key: Key) -> View | None:
        if key.path != PLAYER and self._game:
            return View.from_frame(*self._game.render([self._game.course.reference(*key)]))
        with suppress(GovemError):  # A menu's camera, say, has no perspective.
            return View.from_frame(self._frame) if self._frame else None
        return None

    def _advance_survey(self) -> bool:
        paths = {key.path for key in self._standing_order().wanted} - {PLAYER}
        if not (self._survey and self._is_surveys_turn() and self._survey.advance(self._render_for_survey, paths)):
            return False
        self._announce()
        return True

    def _is_surveys_turn(self) -> bool:
        wanted = self._standing_order().wanted
        return bool(wanted) and all(wanted.values()) and time.monotonic() >= self._survey_at

    def _render_for_survey(self, request: Request) -> list[View]:
        while not self._is_surveys_turn():
            if not self._fill_order() and self._closed.wait(_IDLE_SECONDS):
                raise EOFError
        assert self._game is not None
        start = time.monotonic()
        frames = self._game.render(request)
        self._survey_at = start + (time.monotonic() - start) / _SURVEY_SHARE
        return [View.from_frame(frame) for frame in frames]


def _compile_kernels() -> None:
    """Before the game starts: on the studio's thread, the compiler would hold up the broadcast."""
    camera = Camera(np.eye(4)[[0, 1, 3, 2]], np.eye(4))
    view = View(np.zeros((16, 16, 3), np.uint8), np.ones((16, 16), np.float32), camera)
    judge(synthesize(view, view, 0, camera, view.size), view)
    packing.pack(view)


def _stock_of(atlas: Atlas) -> list[Key]:
    """The sparsest references, from the start of every path onwards, with the player's view in between."""
    places = sorted((step, path) for path, scales in enumerate(atlas.stations) for step in scales[-1])
    keys = [Key(path, step, FIRST_LEVEL) for step, path in places]
    for index in range(0, len(keys) * 4 // 3 + 1, 4) if atlas.player else ():
        keys.insert(index, _PLAYERS_VIEW)
    return keys
