"""The free camera: the metric's speed, the spacing of references, and what observers cost."""

import statistics
import time
from collections.abc import Sequence

from gles_wrapper.offscreen import render
from govem_demos import open_game
from govem_demos.examples.tours import free_camera
from grencoder.free_camera.jnd import jnd_quality
from grencoder.free_camera.view import View
from portal.tools.bench.free_camera import spacing
from portal.tools.bench.free_camera.scene import ORBIT
from portal.tools.harness.table import Table


def run(games: Sequence[str], parts: Sequence[str], observers: int, seconds: float) -> list[Table]:
    tables = [_metric()] if "metric" in parts else []
    if "spacing" in parts:
        tables += spacing.run(games)
    if "crowd" in parts:
        from portal.tools.bench.free_camera import crowd  # The other parts need no network.

        tables.append(crowd.run(observers, seconds))
    return tables


def _metric() -> Table:
    table = Table("metric", "The JND metric on the arena at 1024x768, median of 50", {"ms": ".1f", "mse_ms": ".1f"})
    with open_game("arena") as game:
        course = free_camera("arena", game).course
        truth, other = (View.from_frame(render(game.draw_world, *course.reference(ORBIT, step, 0))) for step in (0, 1))
    first, second = truth.luma, other.luma
    contenders = {
        "ms": lambda: jnd_quality(first, second, truth.inverse_depth),
        "mse_ms": lambda: ((first.astype("f") - second) ** 2).mean(),
    }
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for name, measure in 50 * list(contenders.items()):
        start = time.perf_counter()
        measure()
        times[name].append(1000 * (time.perf_counter() - start))
    table.add(**{name: statistics.median(values) for name, values in times.items()})
    return table
