"""How far apart references stand on still scenes, and what negotiating their size saves. No clock is involved."""

import math
import multiprocessing
import os
import statistics
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import pairwise

from govem_demos import open_game
from govem_demos.examples.tours import free_camera
from grencoder.free_camera.paths import SCALES, STEPS_PER_SECOND
from multicast.free_camera.negotiator import Negotiator
from portal.terminal.progress import show_progress
from portal.tools.bench.free_camera.scene import ORBIT, FixedResolution, Measurements, StillScene
from portal.tools.bench.free_camera.still_game import MOMENT
from portal.tools.harness.table import Table

_PATH_STEPS = 10 * STEPS_PER_SECOND
_ALLOWED = 0.90

Row = dict[str, object]


def run(games: Sequence[str]) -> list[Table]:
    """MSE gets two tries: with a limit fitted to each scene, and with one for all scenes, as JND has."""
    quality = {"least": ".4f", "mean": ".4f", "compressed": ".4f", "sent": "d", "degrees": ".1f"}
    columns = {"scene": "", "spacing": "", **quality, "wider_than_MSE": ".0%", "than_fitted_MSE": ".0%"}
    spaced = Table("spacing", "Ten seconds of the orbit round a still scene, at 640x480", columns)
    costs = {"full_kB": ".0f", "negotiated_kB": ".0f", "saved": ".0%", "saved_from_the_top": ".0%"}
    costs |= {"full_quality": ".3f", "quality": ".3f", "least": ".3f"}
    negotiated = Table("negotiation", f"Resolution at scale {SCALES[1]} and Q_allow {_ALLOWED}", {"scene": "", **costs})
    workers = min(len(games), len(os.sched_getaffinity(0)))
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:  # GL does not survive a fork.
        measurements, limits = zip(*show_progress(pool.map(_search, games), len(games), "Searching"), strict=True)
        tour = partial(_tour, [min(of_scale) for of_scale in zip(*limits, strict=True)])
        results = show_progress(pool.map(tour, games, measurements), len(games), "Touring")
        for name, (rows, negotiation) in zip(games, results, strict=True):
            spaced.rows += [dict.fromkeys(columns) | {"scene": name} | row for row in rows]
            negotiated.add(scene=name, **negotiation)
    return [spaced, negotiated]


def _search(name: str) -> tuple[Measurements, list[float]]:
    """All that was judged, and for each scale the limit on MSE that guarantees it."""
    measurements: Measurements = {}
    with _scene(name, measurements) as scene:
        for min_quality in SCALES:
            scene.steps_by_jnd(min_quality)
        # The sparsest goes first, since views that fail in its search count against the denser scales' limits too.
        return measurements, [scene.mse_limit(min_quality) for min_quality in SCALES[::-1]][::-1]


def _tour(mse_limits: list[float], name: str, measurements: Measurements) -> tuple[list[Row], Row]:
    with _scene(name, measurements) as scene:
        rows = [_spacing(scene, min_quality, limit) for min_quality, limit in zip(SCALES, mse_limits, strict=True)]
        return [*rows, _fixed_time(scene)], _negotiation(scene, scene.steps_by_jnd(SCALES[1]))


@contextmanager
def _scene(name: str, measurements: Measurements) -> Iterator[StillScene]:
    with open_game(name) as game:
        game.advance(MOMENT)
        yield StillScene(game, free_camera(name, game).course, _PATH_STEPS, measurements)


def _spacing(scene: StillScene, min_quality: float, mse_limit: float) -> Row:
    reference_steps = scene.steps_by_jnd(min_quality)
    fitted_limit = scene.mse_limit(min_quality)
    qualities = scene.qualities(reference_steps)
    degrees = _degrees(scene, reference_steps)
    return {
        "spacing": f"JND {min_quality:.3f}",
        "least": min(qualities),
        "mean": statistics.mean(qualities),
        "compressed": min(scene.compressed_quality(*pair) for pair in pairwise(reference_steps)),
        "sent": scene.tour(reference_steps, FixedResolution(0), with_quality=False).references,
        "degrees": degrees,
        "wider_than_MSE": degrees / _degrees(scene, scene.steps_by_mse(mse_limit)) - 1,
        "than_fitted_MSE": degrees / _degrees(scene, scene.steps_by_mse(fitted_limit)) - 1,
        "mse_limits": [limit if limit < math.inf else None for limit in (mse_limit, fitted_limit)],
        "stations": reference_steps,
    }


def _fixed_time(scene: StillScene) -> Row:
    """A reference at every step. One interval a second is judged."""
    reference_steps = list(range(scene.steps + 1))
    qualities = [scene.evaluate(step, step + 1, step + 0.5).quality for step in reference_steps[:-1:STEPS_PER_SECOND]]
    measured = {
        "least": min(qualities),
        "mean": statistics.mean(qualities),
        "degrees": _degrees(scene, reference_steps),
    }
    return {"spacing": "every 0.2 s", **measured, "sent": scene.steps}


def _negotiation(scene: StillScene, reference_steps: list[int]) -> Row:
    """The paper's client starts at the largest size, which ours is made to do for the last column."""
    full = scene.tour(reference_steps, FixedResolution(0))
    negotiated = scene.tour(reference_steps, Negotiator(_ALLOWED, math.inf))
    from_the_top = Negotiator(_ALLOWED, math.inf)
    from_the_top.resolution = 0
    return {
        "full_kB": full.bytes / 1000,
        "negotiated_kB": negotiated.bytes / 1000,
        "saved": 1 - negotiated.bytes / full.bytes,
        "full_quality": statistics.mean(full.qualities),
        "quality": statistics.mean(negotiated.qualities),
        "least": min(negotiated.qualities),
        "saved_from_the_top": 1 - scene.tour(reference_steps, from_the_top, with_quality=False).bytes / full.bytes,
    }


def _degrees(scene: StillScene, reference_steps: list[int]) -> float:
    return 360 * reference_steps[-1] / (len(reference_steps) - 1) / scene.course.paths[ORBIT].steps
