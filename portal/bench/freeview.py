"""The free camera: the metric's speed, the spacing of references, and what observers cost."""

import math
import statistics
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise

from gles_wrapper.offscreen import render
from govem_demos import open_game
from govem_demos.examples.tours import free_camera
from grencoder.views.jnd import jnd_quality
from grencoder.views.paths import SCALES, STEPS_PER_SECOND
from grencoder.views.view import View
from multicast.views.negotiator import Negotiator
from portal.bench.still_game import MOMENT
from portal.bench.table import Table
from portal.bench.viewpoints import ORBIT, FixedLevel, Scene, Verdicts
from portal.cli.progress import show_progress

_PATH_STEPS = 10 * STEPS_PER_SECOND
_ALLOWED = 0.90


def run(games: Sequence[str], parts: Sequence[str], observers: int, seconds: float) -> list[Table]:
    tables = [_metric()] if "metric" in parts else []
    if "spacing" in parts:
        tables += _still_scenes(games)
    if "crowd" in parts:
        from portal.bench import sightseers  # The other parts need no network.

        tables.append(sightseers.run(observers, seconds))
    return tables


def _metric() -> Table:
    table = Table("metric", "The JND metric on the arena at 1024x768, median of 50", {"ms": ".1f", "mse_ms": ".1f"})
    with open_game("arena") as game:
        course = free_camera("arena", game).course
        truth, other = (View.from_frame(render(game.draw_world, *course.reference(ORBIT, step, 0))) for step in (0, 1))
    first, second = truth.luma, other.luma
    contenders = {
        "ms": lambda: jnd_quality(first, second, truth.nearness),
        "mse_ms": lambda: ((first.astype("f") - second) ** 2).mean(),
    }
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for name, measure in 50 * list(contenders.items()):
        start = time.perf_counter()
        measure()
        times[name].append(1000 * (time.perf_counter() - start))
    table.add(**{name: statistics.median(values) for name, values in times.items()})
    return table


def _still_scenes(games: Sequence[str]) -> list[Table]:
    """MSE gets two tries: with a limit fitted to each scene, and with one for all scenes, as JND has."""
    quality = {"least": ".4f", "mean": ".4f", "compressed": ".4f", "sent": "d", "degrees": ".1f"}
    columns = {"scene": "", "spacing": "", **quality, "wider_than_MSE": ".0%", "than_fitted_MSE": ".0%"}
    spaced = Table("spacing", "Ten seconds of the orbit round a still scene, at 640x480", columns)
    costs = {"full_kB": ".0f", "negotiated_kB": ".0f", "saved": ".0%", "full_quality": ".3f", "quality": ".3f"}
    costs |= {"least": ".3f", "saved_from_the_top": ".0%"}
    negotiated = Table("negotiation", f"Resolution at scale {SCALES[1]} and Q_allow {_ALLOWED}", {"scene": "", **costs})
    verdicts: dict[str, Verdicts] = {name: {} for name in games}
    limits = dict.fromkeys(SCALES, math.inf)
    for name in show_progress(games, len(games), "Searching"):
        with _scene(name, verdicts[name]) as scene:
            for least in SCALES:
                scene.stations_by_jnd(least)
            limits = {least: min(limit, scene.mse_limit(least)) for least, limit in limits.items()}
    for name in show_progress(games, len(games), "Touring"):
        with _scene(name, verdicts[name]) as scene:
            for least, limit in limits.items():
                spaced.add(scene=name, spacing=f"JND {least:.3f}", **_spacing(scene, least, limit))
            spaced.add(**dict.fromkeys(columns) | {"scene": name, "spacing": "every 0.2 s"} | _fixed_time(scene))
            negotiated.add(scene=name, **_negotiation(scene, scene.stations_by_jnd(SCALES[1])))
    return [spaced, negotiated]


@contextmanager
def _scene(name: str, verdicts: Verdicts) -> Iterator[Scene]:
    with open_game(name) as game:
        game.advance(MOMENT)
        yield Scene(game, free_camera(name, game).course, _PATH_STEPS, verdicts)


def _spacing(scene: Scene, least: float, mse_limit: float) -> dict[str, object]:
    stations, fitted_limit = scene.stations_by_jnd(least), scene.mse_limit(least)
    qualities, degrees = scene.qualities(stations), _degrees(scene, stations)
    return {
        "least": min(qualities),
        "mean": statistics.mean(qualities),
        "compressed": min(scene.compressed_quality(*pair) for pair in pairwise(stations)),
        "sent": scene.tour(stations, FixedLevel(0), judged=False).references,
        "degrees": degrees,
        "wider_than_MSE": degrees / _degrees(scene, scene.stations_by_mse(mse_limit)) - 1,
        "than_fitted_MSE": degrees / _degrees(scene, scene.stations_by_mse(fitted_limit)) - 1,
        "mse_limits": [limit if limit < math.inf else None for limit in (mse_limit, fitted_limit)],
        "stations": stations,
    }


def _fixed_time(scene: Scene) -> dict[str, object]:
    """A reference at every step. One interval a second is judged."""
    stations = list(range(scene.steps + 1))
    qualities = [scene.trial(step, step + 1, step + 0.5).quality for step in stations[:-1:STEPS_PER_SECOND]]
    measured = {"least": min(qualities), "mean": statistics.mean(qualities), "degrees": _degrees(scene, stations)}
    return {**measured, "sent": scene.steps}


def _negotiation(scene: Scene, stations: list[int]) -> dict[str, object]:
    """The paper's client starts at the largest size, which ours is made to do for the last column."""
    full, negotiated = scene.tour(stations, FixedLevel(0)), scene.tour(stations, Negotiator(_ALLOWED, math.inf))
    from_the_top = Negotiator(_ALLOWED, math.inf)
    from_the_top.level = 0
    return {
        "full_kB": full.bytes / 1000,
        "negotiated_kB": negotiated.bytes / 1000,
        "saved": 1 - negotiated.bytes / full.bytes,
        "full_quality": statistics.mean(full.qualities),
        "quality": statistics.mean(negotiated.qualities),
        "least": min(negotiated.qualities),
        "saved_from_the_top": 1 - scene.tour(stations, from_the_top, judged=False).bytes / full.bytes,
    }


def _degrees(scene: Scene, stations: list[int]) -> float:
    return 360 * stations[-1] / (len(stations) - 1) / scene.course.paths[ORBIT].steps
