"""`govem lab`: try a broadcast on emulated mobile links."""

import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from grencoder import GovemError, open_clip
from grencoder.media.outputs import check_writable
from multicast.client.sources import MAX_BUFFER_SECONDS, TRANSPORTS
from multicast.congestion.bitrate_controller import METHODS
from multicast.emulation.bearer import PHONE_PROFILES, without_udp
from multicast.emulation.profiles import PROFILES, Profile
from portal.broadcast.encoder_options import EncodingOptions
from portal.broadcast.notation import RenditionChoice
from portal.broadcast.planner import RenditionPlanner
from portal.cli.help import Command
from portal.cli.options.encoding import encoding_options
from portal.cli.options.types import RATE, RENDITION, Seconds
from portal.terminal.signals import stopping_on_signals
from portal.tools.harness.footage import Footage
from portal.tools.harness.table import as_json, show
from portal.tools.lab.browser_result import browser_summary
from portal.tools.lab.experiment import BROWSER, ObserverSpec, run_with_browsers
from portal.tools.lab.result import summary
from portal.tools.lab.workers import BroadcastJob

_FRAMES = 120
_MAX_OBSERVERS = 16
_NUMBERS = {
    "delay": ("ms", 0, 5000),
    "jitter": ("ms", 0, 1000),
    "queue": ("ms", 1, 10_000),
    "loss": ("%", 0, 50),
    "burst": ("", 1, 100),
}
_PROFILES = PROFILES | PHONE_PROFILES
_WORDS = [*TRANSPORTS, BROWSER, "plain", "one-way", "no-udp", "rate", *_NUMBERS]
_UNITS = {"ms": 0.001, "%": 0.01, "": 1}
_LADDER = (RenditionChoice(384_000), RenditionChoice(192_000), RenditionChoice(64_000, (176, 144)))


class _LinkArgument(click.ParamType):
    """The LINK argument: a profile's name and changes to it, which describe one observer."""

    name = "link"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> ObserverSpec:
        name, *words = value.lower().replace(" ", "").split(",")
        if name not in _PROFILES:
            self.fail(f"{name!r} is none of {', '.join(_PROFILES)}", param, ctx)
        observer = ObserverSpec(value, _PROFILES[name], BROWSER if name in PHONE_PROFILES else "multicast")
        for key, _, text in (word.partition("=") for word in words):
            if key in (*TRANSPORTS, BROWSER):
                observer = observer._replace(transport=key)
            elif key == "plain":
                observer = observer._replace(repair=False)
            elif key == "one-way":
                observer = observer._replace(profile=replace(observer.profile, back_channel=False))
            elif key == "no-udp":
                observer = observer._replace(profile=without_udp(observer.profile))
            elif key == "rate":
                observer = observer._replace(profile=_changed(observer.profile, key, RATE.convert(text, param, ctx)))
            elif key in _NUMBERS:
                unit, minimum, maximum = _NUMBERS[key]
                number = click.FloatRange(minimum, maximum).convert(
                    text.removesuffix(unit).replace("nan", "?"), param, ctx
                )
                observer = observer._replace(profile=_changed(observer.profile, key, number * _UNITS[unit]))
            else:
                self.fail(f"{key!r} is none of {', '.join(_WORDS)}", param, ctx)
        if not observer.profile.back_channel and observer.transport != "multicast":
            self.fail("a one-way link carries multicast only", param, ctx)
        if "no-udp" in words and observer.transport not in ("tcp", BROWSER):
            self.fail("a link with no UDP needs `tcp` or `browser`", param, ctx)
        if not observer.repair and observer.transport == BROWSER:
            self.fail("a browser always repairs: leave out `plain`", param, ctx)
        return observer


def _changed(profile: Profile, key: str, value: Any) -> Profile:
    """A phase that sets this condition apart from the first phase keeps its own."""
    usual = getattr(profile.phases[0].conditions, key)
    phases = (
        phase._replace(conditions=replace(phase.conditions, **{key: value}))
        if getattr(phase.conditions, key) == usual
        else phase
        for phase in profile.phases
    )
    return replace(profile, phases=tuple(phases))


def _abort() -> None:
    raise click.Abort


@click.command("lab", cls=Command)
@click.argument("links", metavar="[LINK]...", type=_LinkArgument(), nargs=-1)
@click.option(
    "--clip",
    type=click.Path(readable=False, path_type=Path),
    metavar="CLIP",
    help="What to send.  [default: the arena]",
)
@click.option("--duration", type=Seconds(4, 3600), default=60, show_default=True, help="How long observers watch.")
@click.option("--buffer", type=Seconds(0, MAX_BUFFER_SECONDS), default=2.0, show_default=True, help="Not for browsers.")
@click.option(
    "--rendition",
    "renditions",
    type=RENDITION,
    multiple=True,
    metavar="RATE[:SIZE]",
    help="May be repeated.  [default: 384k, 192k and 64k:qcif; with a browser, as govem run]",
)
@click.option(
    "--adapt", type=click.Choice(METHODS), default=METHODS[0], show_default=True, help="How reports steer the encoder."
)
@click.option(
    "--fec",
    type=click.IntRange(0, 50),
    metavar="PERCENT",
    help="Parity on top of the media.  [default: as the reported loss needs]",
)
@click.option("--seed", default=1, show_default=True, metavar="N", help="For loss and jitter.")
@click.option(
    "--plot", type=click.Path(dir_okay=False, path_type=Path), metavar="FILE.png", help="Draw rate, delay and quality."
)
@click.option("--json", "in_json", is_flag=True, help="Print JSON.")
@encoding_options
def command(links: tuple[ObserverSpec, ...], encoding: EncodingOptions, **options: Any) -> None:
    """Try a broadcast on emulated mobile links.

    A clip goes to an observer behind each LINK, by default 3g. It needs root.

    A link is one of edge, 3g, hspa, handover, halving and perfect, and may go on with changes:
    `3g,udp,rate=256k,delay=80ms,jitter=10ms,loss=10%,burst=4,queue=300ms`. Add `plain` for a player that repairs
    nothing, and `one-way` for no back channel.

    Behind phone-edge, phone-3g, phone-3g-bad, phone-3g-clean, phone-hspa and phone-perfect is Chromium on the watch
    page. Add `browser` for that on another link, and `no-udp` to make it fall back on HLS.
    """
    if len(links) > _MAX_OBSERVERS:
        raise click.UsageError(f"give at most {_MAX_OBSERVERS} links")
    if options["plot"]:
        check_writable(options["plot"])
    has_browser = any(link.transport == BROWSER for link in links)
    if has_browser and not shutil.which("chromium"):
        raise GovemError("there is no browser to measure: install chromium")
    has_rate = encoding.bitrate or encoding.qp is not None or options["adapt"] == "paper"
    clip = options["clip"] or next(Footage(None, _FRAMES).paths())
    renditions = options["renditions"] or (() if has_rate or has_browser else _LADDER)
    plan = RenditionPlanner(
        encoding=encoding, choices=renditions, adapt=options["adapt"], fps=open_clip(clip).fps
    ).plan()
    if has_browser and all(settings.bitstream != "h264" for settings in plan.renditions):
        raise GovemError("browsers play no H.263: give --codec h264 or x264")
    job = BroadcastJob(clip.absolute(), 5 * _FRAMES, plan, options["adapt"], options["fec"])
    observers = links or [ObserverSpec("3g", PROFILES["3g"])]
    with stopping_on_signals(_abort):
        receivers, browsers = run_with_browsers(job, observers, options["duration"], options["buffer"], options["seed"])
    tables = [
        summary(f"{options['duration']:g} s with a {options['buffer']:g} s buffer", receivers),
        browser_summary(f"{options['duration']:g} s of the watch page in Chromium", browsers),
    ]
    tables = [table for table in tables if table.rows]
    if options["plot"]:
        from portal.tools.lab.plot import plot_results  # Matplotlib takes a second to load.

        plot_results([*receivers, *browsers], options["plot"])
    if options["in_json"]:
        click.echo(as_json("lab", tables))
    else:
        show(tables)
