"""Finds the references' places while the game runs. Even spacing stands in where the search has not yet been."""

from functools import partial

from grencoder.free_camera.paths import SCALES, Course
from grencoder.free_camera.spacing import Render, evaluate_view, next_reference_step

_EVEN_STEPS = (5, 10, 20)
"""By scale. Each set holds the next, so that observers on different scales share references."""
_PROBES = 3


class ReferencePlacer:
    """The incremental search for the steps at which references stand, by path and by scale."""

    def __init__(self, course: Course) -> None:
        self._course = course
        self._found = [[[0] for _ in SCALES] for _ in course.paths]

    def reference_steps(self) -> list[list[list[int]]]:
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
        scale = -negated
        found = self._found[path][scale]
        threshold = SCALES[scale]
        guess = start - found[-2] if start else _EVEN_STEPS[scale]
        evaluate = partial(evaluate_view, render, self._course, path)
        last = self._course.paths[path].steps
        found.append(
            next_reference_step(evaluate, lambda measured: measured.quality >= threshold, start, last, guess, _PROBES)
        )
        return True
