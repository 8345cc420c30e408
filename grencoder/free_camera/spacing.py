"""Place references along a path as far apart as a quality allows: the paper's algorithm 1."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from grencoder.frame import Camera
from grencoder.free_camera.jnd import jnd_quality
from grencoder.free_camera.paths import STEPS_PER_SECOND, Course
from grencoder.free_camera.synthesis import synthesize
from grencoder.free_camera.view import View
from grencoder.media.scaling import Size

Render = Callable[[Sequence[tuple[Camera, Size]]], list[View]]
"""Draws the world from each camera, all at one moment of the game."""

_MAX_SPACING_STEPS = 10 * STEPS_PER_SECOND
_BEYOND = 2


class ViewQuality(NamedTuple):
    """The quality of a synthesised view against the true one: its JND measure and its mean squared error (MSE)."""

    quality: float
    mse: float


Evaluate = Callable[[int, int, float], ViewQuality]
"""Measures the view at a position, made from the references at a step before it and a step after it."""


def measure_quality(view: View, truth: View) -> ViewQuality:
    luma, true_luma = view.luma, truth.luma
    mse = float(np.square(luma.astype(np.float32) - true_luma).mean())
    return ViewQuality(jnd_quality(true_luma, luma, truth.inverse_depth), mse)


def evaluate_view(render: Render, course: Course, path: int, start: int, end: int, position: float) -> ViewQuality:
    camera = course.camera(path, position)
    first, second, truth = render([*(course.reference(path, step, 0) for step in (start, end)), (camera, course.size)])
    share = (position - start) / (end - start)
    return measure_quality(synthesize(first, second, share, camera, course.size), truth)


def next_reference_step(
    evaluate: Evaluate,
    accepts: Callable[[ViewQuality], bool],
    start: int,
    last: int,
    guess: int,
    max_probes: int = _MAX_SPACING_STEPS,
) -> int:
    """The farthest step, up to `last`, before which all views are accepted; or the very next, if there is none.

    The paper walks outwards step by step. We gallop from a guess and bisect, by the view in the middle, which is
    usually the worst. Quality does not fall quite evenly, so from a little beyond that we step back until all the
    views are accepted. Those near the last failure are tried first.
    """
    suspect = None

    def holds(end: int, count: int) -> bool:
        nonlocal suspect
        positions = probes(start, end, count)
        for position in sorted(positions, key=lambda probe: abs(probe - (suspect or positions[0]))):
            if not accepts(evaluate(start, end, position)):
                suspect = position
                return False
        return True

    farthest = min(last, start + _MAX_SPACING_STEPS)
    good = start + 1
    bad = farthest + 1
    stride = 1
    end = start + guess
    while bad - good > 1:
        if not good < end < bad:
            end = (good + bad) // 2
        if holds(end, 1):
            good = end
            end += stride
        else:
            bad = end
            end -= stride
        stride *= 2
    ends = range(min(good + _BEYOND, farthest), start + 1, -1)
    return next((end for end in ends if holds(end, max_probes)), start + 1)


def probes(start: int, end: int, max_count: int = _MAX_SPACING_STEPS) -> list[float]:
    """Positions midway between whole steps, spread evenly, the middle one first."""
    count = min(max_count, end - start)
    positions = [start + (2 * index + 1) * (end - start) // (2 * count) + 0.5 for index in range(count)]
    return sorted(positions, key=lambda position: abs(2 * position - start - end))
