"""Repair and adaptation on emulated links, in real time. The experiments run side by side."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from statistics import fmean

from grencoder import create_encoder
from multicast.emulation.profiles import PROFILES, Conditions, changing
from portal.broadcast.encoder_options import EncodingOptions
from portal.broadcast.rendition_plan import plan_renditions
from portal.tools.bench.harness.footage import Footage
from portal.tools.bench.harness.table import Table
from portal.tools.lab.experiment import Observer, run_experiment
from portal.tools.lab.outcome import Outcome, summary
from portal.tools.lab.workers import BroadcastJob

_BEFORE, _DURING, _AFTER = 25, 45, 30
_SETTLED_QUEUE = 0.2
"""Delay has settled once the link's queue, averaged over each second, stays under this."""
_QUALITY_MARGIN = 0.5
_LEARNT = 0.01
_STEP_SECONDS = 75


def run(footage: Footage, parts: Sequence[str], seconds: float, seed: int, plot: Path | None) -> list[Table]:
    clip = next(footage.paths())

    def job(bitrate: int | None) -> BroadcastJob:
        adapt = "queue" if bitrate else "paper"
        return BroadcastJob(
            clip, footage.frames, plan_renditions(EncodingOptions(bitrate=bitrate), (), adapt, False), adapt
        )

    def halving(name: str, bitrate: int | None, rate: int) -> tuple[BroadcastJob, list[Observer], float]:
        profile = changing(Conditions(rate=rate, delay=0.15, jitter=0.03), _BEFORE, _DURING, rate=rate // 2)
        profile = replace(profile, phases=(*profile.phases, profile.phases[0]._replace(seconds=2 * _AFTER)))
        return job(bitrate), [Observer(f"{name}, {rate // 1000} kbit/s", profile, "udp")], _BEFORE + _DURING + _AFTER

    link = PROFILES["3g"]
    step = changing(Conditions(rate=5_000_000, delay=0.01), _BEFORE, 2 * _STEP_SECONDS, delay=0.04)
    experiments: dict[str, list[tuple[BroadcastJob, list[Observer], float]]] = {
        "repair": [
            (
                job(192_000),
                [
                    Observer("multicast", link),
                    Observer("unicast", link, "udp"),
                    Observer("plain RTP", link, repair=False),
                ],
                seconds,
            ),
            (job(192_000), [Observer("no back channel", replace(link, back_channel=False))], seconds),
        ],
        "halving": [
            halving("queue", 256_000, 384_000),
            halving("queue", 768_000, 1_000_000),
            halving("paper", None, 1_000_000),
        ],
        "step": [
            (job(bitrate), [Observer(name, step, "udp")], _BEFORE + _STEP_SECONDS)
            for name, bitrate in (("queue", 384_000), ("paper", None))
        ],
    }
    create_encoder(job(None).plan.renditions[0])  # It compiles here, and not in every broadcaster at once.
    with ThreadPoolExecutor(sum(map(len, experiments.values()))) as pool:
        running = {part: [pool.submit(run_experiment, *one, seed=seed) for one in experiments[part]] for part in parts}
    outcomes = {
        part: [outcome for future in futures for outcome in future.result()] for part, futures in running.items()
    }
    if plot:
        from portal.tools.lab.plot import plot as draw  # Matplotlib takes a second to load.

        draw(outcomes.get("halving") or outcomes[parts[0]], plot)
    tables: dict[str, Callable[[list[Outcome]], Table]] = {"repair": _repair, "halving": _halving, "step": _step}
    return [tables[part](outcomes[part]) for part in parts]


def _repair(outcomes: list[Outcome]) -> Table:
    title = "192 kbit/s over 384 kbit/s, 150 ms delay, 30 ms jitter and 5% loss in bursts of 3, with a 2 s buffer"
    return summary(title, outcomes)


def _halving(outcomes: list[Outcome]) -> Table:
    columns = {"method": "", "settles_seconds": "d", "queue_ms": ".0f", "use": ".0%", "recovers_seconds": "d"}
    title = f"The link's rate halves for {_DURING} s; queue and use are from 10 s after that, and a dash is never"
    table = Table("halving", title, columns | {"intact": ".1%", "PSNR_before": ".1f", "PSNR_during": ".1f"})
    back_at = _BEFORE + _DURING
    for outcome in outcomes:
        loop, quality = round(outcome.job.frames / outcome.job.plan.fps) or 1, outcome.quality

        def mean_quality(end: int, count: int, quality: dict[int, float] = quality) -> float:
            return fmean(quality.get(second, 0.0) for second in range(end - count, end))

        before, late = (
            mean_quality(_BEFORE, 2 * loop),
            [outcome.link[second] for second in range(_BEFORE + 10, back_at)],
        )
        long = [second + 1 for second in range(_BEFORE, back_at) if outcome.link[second].queue_delay > _SETTLED_QUEUE]
        # Quality is averaged over a turn of the clip, and counts as back at the end of that turn.
        good = (
            end for end in range(back_at + 1, back_at + _AFTER) if mean_quality(end, loop) > before - _QUALITY_MARGIN
        )
        table.add(
            method=outcome.name,
            settles_seconds=None if back_at in long else max(long, default=_BEFORE) - _BEFORE,
            queue_ms=1000 * fmean(second.queue_delay for second in late),
            use=8 * fmean(second.delivered_bytes for second in late) / outcome.profile.at(_BEFORE).rate,
            recovers_seconds=next((end - back_at for end in good), None),
            intact=fmean(outcome.intact),
            PSNR_before=before,
            PSNR_during=mean_quality(back_at, _DURING - 10),
        )
    return table


def _step(outcomes: list[Outcome]) -> Table:
    title = (
        f"The base round trip steps from 20 to 80 ms; it is learnt once the estimate is within {1000 * _LEARNT:g} ms"
    )
    table = Table("step", title, {"method": "", "learnt_seconds": ".1f"})
    for outcome in outcomes:
        estimates = (
            (at - outcome.started - _BEFORE, tracks[0].base_rtt) for at, tracks in outcome.sent.stats if tracks
        )
        learnt = (after for after, base in estimates if after > 0 and base and abs(base - 0.08) < _LEARNT)
        table.add(method=outcome.name, learnt_seconds=next(learnt, None))
    return table
