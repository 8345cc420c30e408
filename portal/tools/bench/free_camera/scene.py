"""For the free camera's bench: a still demo scene, the search for its references, and observers played through it."""

import math
from collections.abc import Callable
from functools import cache, lru_cache
from itertools import pairwise
from typing import NamedTuple

from gles_wrapper.offscreen import render
from govem_demos import Game
from grencoder.free_camera import packing
from grencoder.free_camera.paths import STEPS_PER_SECOND, Course
from grencoder.free_camera.spacing import Verdict, judge, next_station, probes
from grencoder.free_camera.synthesis import synthesize
from grencoder.free_camera.view import View
from multicast.free_camera.messages import Atlas, Key, Order, Reference, is_reference
from multicast.free_camera.negotiator import Negotiator
from multicast.free_camera.observer import Observer
from multicast.free_camera.scheduler import Hub

ORBIT = 0
_TICKS_PER_SECOND = 10

Verdicts = dict[tuple[int, int, float], Verdict]


class Tour(NamedTuple):
    references: int
    bytes: int
    qualities: list[float]
    """Of a view a second."""


class Scene:
    """The first `steps` of a game's orbit. What is rendered is kept, and what is judged goes into `verdicts`."""

    def __init__(self, game: Game, course: Course, steps: int, verdicts: Verdicts) -> None:
        self.course, self.steps = course, steps
        self._game = game
        self._verdicts = verdicts
        self.reference = lru_cache(64)(self._reference)
        self.truth = cache(self._truth)
        self.packed = cache(lambda step, level: packing.pack(self.reference(step, level)))

    def trial(self, start: int, end: int, position: float) -> Verdict:
        if (start, end, position) not in self._verdicts:
            pair = self.reference(start, 0), self.reference(end, 0)
            self._verdicts[start, end, position] = self._judge(*pair, (position - start) / (end - start), position)
        return self._verdicts[start, end, position]

    def stations_by_jnd(self, least: float) -> list[int]:
        return self._stations(lambda verdict: verdict.quality >= least)

    def stations_by_mse(self, limit: float) -> list[int]:
        return self._stations(lambda verdict: verdict.mse < limit)

    def mse_limit(self, quality: float) -> float:
        """The largest that lets through no view below `quality`, of all that were tried, its own search included."""
        limit = math.inf
        while (lower := self._least_failing_mse(quality)) < limit:
            self.stations_by_mse(limit := lower)
        return limit

    def _stations(self, accepts: Callable[[Verdict], bool]) -> list[int]:
        """The last one lies at or beyond the end, so that no interval is cut short."""
        found, guess = [0], STEPS_PER_SECOND
        while found[-1] < self.steps:
            found.append(next_station(self.trial, accepts, found[-1], self.course.paths[ORBIT].steps, guess))
            guess = found[-1] - found[-2]
        return found

    def qualities(self, stations: list[int]) -> list[float]:
        return [self.trial(*pair, position).quality for pair in pairwise(stations) for position in probes(*pair)]

    def compressed_quality(self, start: int, end: int) -> float:
        """In the middle of an interval."""
        (position,), (first, second) = probes(start, end, 1), (packing.unpack(self.packed(s, 0)) for s in (start, end))
        return self._judge(first, second, (position - start) / (end - start), position).quality

    def tour(self, stations: list[int], negotiator: Negotiator, *, judged: bool = True) -> Tour:
        """A real client travels steadily, against the real server logic and a link without limit."""
        steps = sorted({*stations, self.course.paths[ORBIT].steps})
        others = [[[0, path.steps]] * 3 for path in self.course.paths[1:]]
        hub, observer, inbox = Hub(), Observer(negotiator), list[bytes]()
        hub.from_publisher(Atlas(self.course, [[steps] * 3, *others]).serialize())
        hub.join(inbox.append)
        sizes, qualities = [], []
        for tick in range(self.steps * _TICKS_PER_SECOND // STEPS_PER_SECOND):
            now = tick / _TICKS_PER_SECOND
            observer.position = now * STEPS_PER_SECOND
            if pose := observer.pose():
                hub.from_observer(inbox.append, pose, now)
            self._serve(hub, now)
            while inbox:
                sizes += [len(inbox[0])] * is_reference(inbox[0])
                observer.receive(inbox.pop(0), now)
            if judged and tick % _TICKS_PER_SECOND == 5 and (view := observer.picture()):
                qualities.append(judge(view, self.truth(observer.position)).quality)
        return Tour(len(sizes), sum(sizes), qualities)

    def _serve(self, hub: Hub, now: float) -> None:
        if order := hub.poll(now):
            for key in (key for key, base in Order.parse(order).wanted.items() if not base):
                serial = _serial(key)
                hub.from_publisher(Reference(key, serial, serial, self.packed(key.step, key.level)).serialize())
            hub.poll(now)

    def _least_failing_mse(self, quality: float) -> float:
        return min((one.mse for one in self._verdicts.values() if one.quality < quality), default=math.inf)

    def _judge(self, first: View, second: View, share: float, position: float) -> Verdict:
        truth = self.truth(position)
        return judge(synthesize(first, second, share, self.course.camera(ORBIT, position), truth.size), truth)

    def _reference(self, step: int, level: int) -> View:
        return View.from_frame(render(self._game.draw_world, *self.course.reference(ORBIT, step, level)))

    def _truth(self, position: float) -> View:
        return View.from_frame(render(self._game.draw_world, self.course.camera(ORBIT, position), self.course.size))


class FixedLevel(Negotiator):
    def __init__(self, level: int) -> None:
        super().__init__()
        self.level = level

    def note_reference(self, size: int, level: int, seconds_apart: float, quality: float, now: float) -> None:
        pass


def _serial(key: Key) -> int:
    return 1 + key.level + 8 * key.step
