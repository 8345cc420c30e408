"""Rate, delay and quality over time, a column for each observer."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from grencoder.quality.report import save_figure
from portal.tools.lab.browser_result import BrowserResult
from portal.tools.lab.result import ObserverResult

_GRAY, _BLUE, _ORANGE = "#888888", "#0072b2", "#d55e00"


def plot_results(results: Sequence[ObserverResult | BrowserResult], path: Path) -> None:
    figure = Figure(figsize=(1 + 4.5 * len(results), 7), dpi=100, layout="constrained")
    panels = figure.subplots(3, len(results), sharex=True, sharey="row", squeeze=False)
    busiest = 0.0
    for result, (rate, delay, quality) in zip(results, panels.T, strict=True):
        seconds = [second for second in sorted(result.quality) if second >= 0]
        link = [result.link[second] for second in seconds]
        conditions = list(map(result.profile.at, seconds))
        offered = [second.offered_bytes / 125 for second in link]
        busiest = max(
            [busiest, *(min(kbps, condition.rate / 700) for kbps, condition in zip(offered, conditions, strict=True))]
        )
        rate.step(
            seconds,
            [condition.rate / 1000 for condition in conditions],
            "--",
            where="post",
            color=_GRAY,
            label="capacity",
        )
        rate.plot(seconds, offered, color=_ORANGE, label="sent, with repair and headers")
        if isinstance(result, ObserverResult):
            played = [result.media_rate[second] / 1000 for second in seconds]
            rate.plot(seconds, played, color=_BLUE, label="video played")
        rate.set_title(result.name, parse_math=False)
        delays = [
            1000 * (condition.delay + second.queue_delay) for condition, second in zip(conditions, link, strict=True)
        ]
        delay.plot(seconds, delays, color=_BLUE)
        quality.plot(seconds, [result.quality[second] for second in seconds], color=_BLUE)
        quality.set_xlabel("seconds")
    for panel in panels.flat:
        panel.grid(alpha=0.3)
    for panel, label in zip(panels[:, 0], ("kbit/s", "one-way delay (ms)", "PSNR (dB)"), strict=True):
        panel.set_ylabel(label)
    panels[0, 0].set_ylim(0, 1.25 * busiest + 1)
    panels[1, 0].set_ylim(bottom=0)
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    save_figure(figure, path)
