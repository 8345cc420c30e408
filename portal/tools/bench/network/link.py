"""Repair (FEC and RTX) and congestion control on emulated links, in real time. Several run side by side."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from grencoder import create_encoder
from multicast.emulation.profiles import PROFILES, THIRD_GENERATION, Conditions, changing, steady
from portal.broadcast.encoder_options import EncodingOptions
from portal.broadcast.rendition_plan import plan_renditions
from portal.tools.harness.footage import Footage
from portal.tools.harness.table import Table
from portal.tools.lab.experiment import ObserverSpec, run_experiment
from portal.tools.lab.result import ObserverResult, summary
from portal.tools.lab.workers import BroadcastJob

_BEFORE, _DURING, _AFTER = 25, 45, 30
_SETTLED_QUEUE_SECONDS = 0.2
"""Delay has settled once the link's queue, averaged over each second, stays under this."""
_QUALITY_MARGIN_DB = 0.5
_MAX_RTT_ERROR_SECONDS = 0.01
_STEP_SECONDS = 75
_HEAVY_LOSS = 0.1
_EXPERIMENTS_PER_CORE = 2
"""With more, encoders skip frames, and so spare the link."""


class _Experiment(NamedTuple):
    """One broadcast and its observers."""

    job: BroadcastJob
    observers: list[ObserverSpec]
    seconds: float
    seed: int


def run(
    footage: Footage, parts: Sequence[str], seconds: float, seed: int, plot: Path | None, runs: int = 1
) -> list[Table]:
    clip = next(footage.paths())

    def job(bitrate: int | None) -> BroadcastJob:
        adapt = "queue" if bitrate else "paper"
        return BroadcastJob(
            clip, footage.frames, plan_renditions(EncodingOptions(bitrate=bitrate), (), adapt, False), adapt
        )

    def halving(name: str, bitrate: int | None, rate: int, seed: int) -> _Experiment:
        profile = changing(Conditions(rate=rate, delay=0.15, jitter=0.03), _BEFORE, _DURING, rate=rate // 2)
        profile = replace(profile, phases=(*profile.phases, profile.phases[0]._replace(seconds=2 * _AFTER)))
        observer = ObserverSpec(f"{name}, {rate // 1000} kbit/s", profile, "udp")
        return _Experiment(job(bitrate), [observer], _BEFORE + _DURING + _AFTER, seed)

    link, bad_link = PROFILES["3g"], steady(replace(THIRD_GENERATION, loss=_HEAVY_LOSS))
    audiences = (
        [
            ObserverSpec("multicast", link),
            ObserverSpec("unicast", link, "udp"),
            ObserverSpec("plain RTP", link, repair=False),
        ],
        [ObserverSpec("no back channel", replace(link, back_channel=False))],
        [
            ObserverSpec(f"multicast, {_HEAVY_LOSS:.0%} loss", bad_link),
            ObserverSpec(f"unicast, {_HEAVY_LOSS:.0%} loss", bad_link, "udp"),
        ],
    )
    step = changing(Conditions(rate=5_000_000, delay=0.01), _BEFORE, 2 * _STEP_SECONDS, delay=0.04)
    experiments = {
        "repair": [_Experiment(job(192_000), observers, seconds, seed) for observers in audiences],
        "halving": [
            *(halving("queue", 256_000, 384_000, seed + run) for run in range(runs)),
            *(halving("queue", 768_000, 1_000_000, seed + run) for run in range(runs)),
            halving("paper", None, 1_000_000, seed),
        ],
        "step": [
            _Experiment(job(bitrate), [ObserverSpec(name, step, "udp")], _BEFORE + _STEP_SECONDS, seed)
            for name, bitrate in (("queue", 384_000), ("paper", None))
        ],
    }
    for bitrate in (None, 192_000):  # It compiles here, and not in every broadcaster at once.
        create_encoder(job(bitrate).plan.renditions[0])
    with ThreadPoolExecutor(_EXPERIMENTS_PER_CORE * len(os.sched_getaffinity(0))) as pool:
        running = {
            part: [
                pool.submit(
                    run_experiment, experiment.job, experiment.observers, experiment.seconds, seed=experiment.seed
                )
                for experiment in experiments[part]
            ]
            for part in parts
        }
    results = {part: [result for future in futures for result in future.result()] for part, futures in running.items()}
    if plot:
        from portal.tools.lab.plot import plot_results  # Matplotlib takes a second to load.

        plot_results(results["halving"][::runs] if "halving" in results else results[parts[0]], plot)
    tables: dict[str, Callable[[list[ObserverResult]], Table]] = {"repair": _repair, "halving": _halving, "step": _step}
    return [tables[part](results[part]) for part in parts]


def _repair(results: list[ObserverResult]) -> Table:
    title = "192 kbit/s over 384 kbit/s, 150 ms delay, 30 ms jitter and 5% or 10% loss in bursts of 3; a 2 s buffer"
    return summary(title, results)


def _halving(results: list[ObserverResult]) -> Table:
    columns = {"method": "", "settles_seconds": "d", "queue_ms": ".0f", "use": ".0%", "recovers_seconds": "d"}
    title = f"The link's rate halves for {_DURING} s; queue and use are from 10 s after that, and a dash is never"
    table = Table("halving", title, columns | {"intact": ".1%", "PSNR_before": ".1f", "PSNR_during": ".1f"})
    back_at = _BEFORE + _DURING
    for result in results:
        loop = round(result.job.frames / result.job.plan.fps) or 1
        quality = result.quality

        def mean_quality(end: int, count: int, quality: dict[int, float] = quality) -> float:
            return fmean(quality.get(second, 0.0) for second in range(end - count, end))

        before = mean_quality(_BEFORE, 2 * loop)
        late = [result.link[second] for second in range(_BEFORE + 10, back_at)]
        congested = [
            second + 1 for second in range(_BEFORE, back_at) if result.link[second].queue_delay > _SETTLED_QUEUE_SECONDS
        ]
        # Quality is averaged over a turn of the clip, and counts as back at the end of that turn.
        good = (
            end for end in range(back_at + 1, back_at + _AFTER) if mean_quality(end, loop) > before - _QUALITY_MARGIN_DB
        )
        table.add(
            method=result.name,
            settles_seconds=None if back_at in congested else max(congested, default=_BEFORE) - _BEFORE,
            queue_ms=1000 * fmean(second.queue_delay for second in late),
            use=8 * fmean(second.delivered_bytes for second in late) / result.profile.at(_BEFORE).rate,
            recovers_seconds=next((end - back_at for end in good), None),
            intact=fmean(result.intact),
            PSNR_before=before,
            PSNR_during=mean_quality(back_at, _DURING - 10),
        )
    return table


def _step(results: list[ObserverResult]) -> Table:
    tolerance = f"{1000 * _MAX_RTT_ERROR_SECONDS:g} ms"
    title = f"The base round trip steps from 20 to 80 ms; it is learnt once the estimate is within {tolerance}"
    table = Table("step", title, {"method": "", "learnt_seconds": ".1f"})
    for result in results:
        estimates = ((at - result.started - _BEFORE, tracks[0].base_rtt) for at, tracks in result.sent.stats if tracks)
        learnt = (
            after for after, base in estimates if after > 0 and base and abs(base - 0.08) < _MAX_RTT_ERROR_SECONDS
        )
        table.add(method=result.name, learnt_seconds=next(learnt, None))
    return table
