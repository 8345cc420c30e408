"""Finds the references' places while the game runs. Even spacing stands in where the search has not yet been."""

from functools import partial

from grencoder.free_camera.paths import SCALES, Course
from grencoder.free_camera.spacing import Render, next_station, try_view

_EVEN_STEPS = (5, 10, 20)
"""By scale. Each set holds the next, so that observers on different scales share references."""
_PROBES = 3


class Survey:
    def __init__(self, course: Course) -> None:
        self._course = course
        self._found = [[[0] for _ in SCALES] for _ in course.paths]

    def stations(self) -> list[list[list[int]]]:
        return [
            [
                sorted({*found, *(step for step in range(0, path.steps, even) if step > found[-1]), path.steps})
                for found, even in zip(scales, _EVEN_STEPS, strict=True)
            ]
            for path, scales in zip(self._course.paths, self._found, strict=True)
        ]

    def advance(self, render: Render, paths: set[int]) -> bool:
        """Find one more place, on whichever of these paths and scales lags most. Return False if none is left."""
        open_ends = [
            (found[-1], -scale, path)
            for path in paths
            for scale, found in enumerate(self._found[path])
            if found[-1] < self._course.paths[path].steps
        ]
        if not open_ends:
            return False
        start, negated, path = min(open_ends)
        found, threshold = self._found[path][-negated], SCALES[-negated]
        guess = start - found[-2] if start else _EVEN_STEPS[-negated]
        trial, last = partial(try_view, render, self._course, path), self._course.paths[path].steps
        found.append(next_station(trial, lambda verdict: verdict.quality >= threshold, start, last, guess, _PROBES))
        return True
