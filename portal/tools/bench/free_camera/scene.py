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
from grencoder.free_camera.spacing import ViewQuality, measure_quality, next_reference_step, probes
from grencoder.free_camera.synthesis import synthesize
from grencoder.free_camera.view import View
from multicast.free_camera.messages import CodedReference, PathCatalog, ReferenceKey, RenderRequest, is_reference
from multicast.free_camera.negotiator import Negotiator
from multicast.free_camera.observer import FreeCameraObserver
from multicast.free_camera.scheduler import ViewScheduler

ORBIT = 0
_TICKS_PER_SECOND = 10

Measurements = dict[tuple[int, int, float], ViewQuality]


class Tour(NamedTuple):
    """The result of one observer's trip along the orbit."""

    references: int
    bytes: int
    qualities: list[float]
    """Of a view a second."""


class StillScene:
    """A still scene: the first `steps` of a game's orbit.

    What is rendered is kept, and what is measured goes into `measurements`.
    """

    def __init__(self, game: Game, course: Course, steps: int, measurements: Measurements) -> None:
        self.course = course
        self.steps = steps
        self._game = game
        self._measurements = measurements
        self.reference = lru_cache(64)(self._reference)
        self.truth = cache(self._truth)
        self.packed = cache(lambda step, resolution: packing.pack(self.reference(step, resolution)))

    def evaluate(self, start: int, end: int, position: float) -> ViewQuality:
        if (start, end, position) not in self._measurements:
            pair = self.reference(start, 0), self.reference(end, 0)
            self._measurements[start, end, position] = self._measure(
                *pair, (position - start) / (end - start), position
            )
        return self._measurements[start, end, position]

    def steps_by_jnd(self, min_quality: float) -> list[int]:
        return self._reference_steps(lambda measured: measured.quality >= min_quality)

    def steps_by_mse(self, limit: float) -> list[int]:
        return self._reference_steps(lambda measured: measured.mse < limit)

    def mse_limit(self, quality: float) -> float:
        """The largest that lets through no view below `quality`, of all that were tried, its own search included."""
        limit = math.inf
        while (lower := self._least_failing_mse(quality)) < limit:
            self.steps_by_mse(limit := lower)
        return limit

    def _reference_steps(self, accepts: Callable[[ViewQuality], bool]) -> list[int]:
        """The last one lies at or beyond the end, so that no interval is cut short."""
        found, guess = [0], STEPS_PER_SECOND
        while found[-1] < self.steps:
            found.append(next_reference_step(self.evaluate, accepts, found[-1], self.course.paths[ORBIT].steps, guess))
            guess = found[-1] - found[-2]
        return found

    def qualities(self, reference_steps: list[int]) -> list[float]:
        return [
            self.evaluate(*pair, position).quality for pair in pairwise(reference_steps) for position in probes(*pair)
        ]

    def compressed_quality(self, start: int, end: int) -> float:
        """In the middle of an interval."""
        (position,) = probes(start, end, 1)
        first, second = (packing.unpack(self.packed(s, 0)) for s in (start, end))
        return self._measure(first, second, (position - start) / (end - start), position).quality

    def tour(self, reference_steps: list[int], negotiator: Negotiator, *, with_quality: bool = True) -> Tour:
        """A real client travels steadily, against the real server logic and a link without limit."""
        steps = sorted({*reference_steps, self.course.paths[ORBIT].steps})
        others = [[[0, path.steps]] * 3 for path in self.course.paths[1:]]
        scheduler = ViewScheduler()
        observer = FreeCameraObserver(negotiator)
        inbox = list[bytes]()
        scheduler.from_publisher(PathCatalog(self.course, [[steps] * 3, *others]).serialize())
        scheduler.join(inbox.append)
        sizes, qualities = [], []
        for tick in range(self.steps * _TICKS_PER_SECOND // STEPS_PER_SECOND):
            now = tick / _TICKS_PER_SECOND
            observer.position = now * STEPS_PER_SECOND
            if pose := observer.pose():
                scheduler.from_observer(inbox.append, pose, now)
            self._serve(scheduler, now)
            while inbox:
                sizes += [len(inbox[0])] * is_reference(inbox[0])
                observer.receive(inbox.pop(0), now)
            if with_quality and tick % _TICKS_PER_SECOND == 5 and (view := observer.picture()):
                qualities.append(measure_quality(view, self.truth(observer.position)).quality)
        return Tour(len(sizes), sum(sizes), qualities)

    def _serve(self, scheduler: ViewScheduler, now: float) -> None:
        if request := scheduler.poll(now):
            for key in (key for key, base in RenderRequest.parse(request).wanted.items() if not base):
                serial = _serial(key)
                scheduler.from_publisher(
                    CodedReference(key, serial, serial, self.packed(key.step, key.resolution)).serialize()
                )
            scheduler.poll(now)

    def _least_failing_mse(self, quality: float) -> float:
        return min(
            (measured.mse for measured in self._measurements.values() if measured.quality < quality), default=math.inf
        )

    def _measure(self, first: View, second: View, share: float, position: float) -> ViewQuality:
        truth = self.truth(position)
        return measure_quality(synthesize(first, second, share, self.course.camera(ORBIT, position), truth.size), truth)

    def _reference(self, step: int, resolution: int) -> View:
        return View.from_frame(render(self._game.draw_world, *self.course.reference(ORBIT, step, resolution)))

    def _truth(self, position: float) -> View:
        return View.from_frame(render(self._game.draw_world, self.course.camera(ORBIT, position), self.course.size))


class FixedResolution(Negotiator):
    """A negotiator that keeps to one resolution."""

    def __init__(self, resolution: int) -> None:
        super().__init__()
        self.resolution = resolution

    def note_reference(self, size: int, resolution: int, seconds_apart: float, quality: float, now: float) -> None:
        pass


def _serial(key: ReferenceKey) -> int:
    return 1 + key.resolution + 8 * key.step
