"""`govem bench`: reproduce the figures in the docs."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from govem_demos import GAMES
from grencoder.media.outputs import check_writable
from grencoder.settings import CODECS
from grencoder.zoom import MODES
from portal.cli.help import CommandGroup
from portal.cli.options.types import DURATION
from portal.terminal.signals import stopping_on_signals
from portal.tools.bench.codec import comparisons, encode, paper, quality, rate, startup
from portal.tools.bench.scale import growth, memory
from portal.tools.harness.footage import Footage
from portal.tools.harness.table import Table, as_json, show

Bench = Callable[..., list[Table]]

_COUNT = click.IntRange(1, 100_000)
_PNG = click.Path(dir_okay=False, readable=False, path_type=Path)
_repeat = click.option("--repeat", type=_COUNT, default=3, show_default=True, metavar="N", help="Runs to a median.")


@click.group("bench", cls=CommandGroup)
def command() -> None:
    """Reproduce the figures in the docs. Speeds need an otherwise idle machine."""


def _print(name: str, tables: list[Table], in_json: bool) -> None:
    if in_json:
        click.echo(as_json(name, tables))
    else:
        show(tables)


def _bench(name: str, frames: int = 120) -> Callable[[Bench], click.Command]:
    """Make a subcommand of a function that takes footage and returns tables."""

    def register(bench: Bench) -> click.Command:
        @command.command(name)
        @click.option(
            "--clips",
            type=click.Path(exists=True, file_okay=False, path_type=Path),
            help="A clip, or a folder of clips.  [default: recordings of the demo games]",
        )
        @click.option("--frames", type=_COUNT, default=frames, show_default=True, metavar="N", help="Of each clip.")
        @click.option("--json", "in_json", is_flag=True, help="Print JSON, with more detail.")
        @functools.wraps(bench)
        def run(clips: Path | None, frames: int, in_json: bool, **options: Any) -> None:
            _print(name, bench(Footage(clips, frames), **options), in_json)

        return run

    return register


def _codecs(*choices: str) -> Callable[[Bench], Bench]:
    text = "Measure only this codec. May be repeated."
    return click.option("--codec", "codecs", type=click.Choice(choices), multiple=True, default=choices, help=text)


def _seconds(default: int) -> Callable[[Bench], Bench]:
    return click.option("--duration", "seconds", type=DURATION, default=default, show_default=True, help="Of each run.")


def _rows(groups: str) -> Callable[[Bench], Bench]:
    names = ", ".join(row.name for row in comparisons.PEERS)
    text = f"Measure only this row or group. May be repeated. The group peers is the default, and has {names}. "
    return click.option("--row", "names", multiple=True, metavar="NAME", help=f"{text}The others are {groups} and all.")


@command.command("footage")
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--only", multiple=True, metavar="NAME", help="A clip, a game, tune or test. May be repeated.")
@click.option("--frames", type=click.IntRange(2, 900), default=120, show_default=True, metavar="N", help="Of a clip.")
@click.option("--json", "in_json", is_flag=True, help="Print JSON.")
def _footage(folder: Path, only: list[str], frames: int, in_json: bool) -> None:
    """Record Debian's games in play, for the other benches' --clips. It needs root.

    The clips go to FOLDER/tune and FOLDER/test. Those that are there already are kept.
    """
    from portal.tools.bench.footage import record, scenes

    with stopping_on_signals(_abort):
        tables = record.run(folder, scenes.choose(only), frames)
    _print("footage", tables, in_json)


def _abort() -> None:
    raise KeyboardInterrupt


@_bench("encode")
@_rows("presets, cameras, hd")
@_codecs("h263p", "h264", "x264")
@_repeat
def _encode(footage: Footage, **options: Any) -> list[Table]:
    """Encoding speed, beside FFmpeg's H.263+ and x264."""
    return encode.run(footage, **options)


@_bench("quality")
@_rows("presets, tools, methods, cameras")
@_codecs("h263p", "h264", "x264")
@click.option("--match", default="", metavar="TEXT", help="Only comparisons that mention this, such as '--roi paper'.")
@click.option("--plot", type=_PNG, metavar="FILE.png", help="Draw rate-distortion curves of the first clip instead.")
@click.option(
    "--picture",
    type=_PNG,
    metavar="FILE.png",
    help="Draw a frame of each clip instead: the source, and from the first row's two encoders at 256 kbit/s.",
)
def _quality(
    footage: Footage, names: list[str], codecs: list[str], match: str, plot: Path | None, picture: Path | None
) -> list[Table]:
    """Gain in picture quality at equal bitrate."""
    rows = quality.choose_rows(names, codecs, match)
    if not plot and not picture:
        return quality.run(footage, rows)
    from portal.tools.bench.codec import figures  # Matplotlib takes a second to load.

    for path in filter(None, (plot, picture)):
        check_writable(path)
    tables = [figures.plot(next(footage.loaded_clips()), codecs, plot)] if plot else []
    return tables + ([figures.picture(footage.loaded_clips(), rows, picture)] if picture else [])


@_bench("paper", frames=100)
def _paper(footage: Footage) -> list[Table]:
    """The paper's experiment on depth-weighted mode selection."""
    return paper.run(footage)


@_bench("rate")
@_codecs(*CODECS)
@_seconds(10)
def _rate(footage: Footage, **options: Any) -> list[Table]:
    """Bitrate error and buffer fullness, through scene cuts too."""
    return rate.run(footage, **options)


@_bench("startup")
@_codecs("h263p", "h264", "x264")
@_repeat
def _startup(footage: Footage, **options: Any) -> list[Table]:
    """The first start, which compiles, and later ones."""
    return startup.run(footage, **options)


@_bench("memory")
@_codecs("h263p", "h264", "x264")
@_seconds(120)
def _memory(footage: Footage, **options: Any) -> list[Table]:
    """Resident memory of a CIF broadcast over time."""
    return memory.run(footage, **options)


@command.command("capture")
@click.option(
    "--game", "games", type=click.Choice(GAMES), multiple=True, default=("arena", "gears"), help="May be repeated."
)
@click.option("--frames", type=_COUNT, default=300, show_default=True, metavar="N", help="Of each game.")
@click.option("--json", "in_json", is_flag=True, help="Print JSON.")
def _capture(games: list[str], frames: int, in_json: bool) -> None:
    """Time that a game loses to the shim."""
    from portal.tools.bench.capture import cost

    _print("capture", cost.run(games, frames), in_json)


def _parts(*choices: str) -> Callable[[Any], Any]:
    text = "Measure only this. May be repeated."
    return click.option("--part", "parts", type=click.Choice(choices), multiple=True, default=choices, help=text)


@_bench("link")
@_parts("repair", "halving", "step")
@_seconds(300)
@click.option("--seed", default=1, show_default=True, metavar="N", help="For loss and jitter.")
@click.option("--runs", type=click.IntRange(1, 100), default=1, show_default=True, metavar="N", help="Of each halving.")
@click.option("--plot", type=_PNG, metavar="FILE.png", help="Draw rate, delay and quality as the link halves.")
def _link(footage: Footage, **options: Any) -> list[Table]:
    """Repair and adaptation on emulated mobile links. It needs root."""
    from portal.tools.bench.network import link  # The other benches need no network.

    if options["plot"]:
        check_writable(options["plot"])
    return link.run(footage, **options)


@_bench("fanout")
@_parts("multicast", "udp", "tcp", "latency")
@_seconds(15)
@click.option("--observers", type=_COUNT, default=1000, show_default=True, metavar="N", help="A tenth for multicast.")
def _fanout(footage: Footage, **options: Any) -> list[Table]:
    """The cost of many observers, and the delay from game to screen. It needs root."""
    from portal.tools.bench.network import fanout

    return fanout.run(footage, **options)


@_bench("webrtc")
@_seconds(15)
@click.option(
    "--observers", type=click.IntRange(1, 1000), default=300, show_default=True, metavar="N", help="After one alone."
)
@click.option("--sound", is_flag=True, help="With a tone, which observers get as Opus.")
def _webrtc(footage: Footage, **options: Any) -> list[Table]:
    """The cost of many WebRTC observers, and how late their pictures come. It needs root."""
    from portal.tools.bench.network import webrtc

    return webrtc.run(next(footage.paths()), **options)


@_bench("portal")
@_parts("cache", "channels", "list", "kills")
@_seconds(15)
@click.option("--clients", type=_COUNT, default=2000, show_default=True, metavar="N", help="Of HLS, behind nginx.")
def _portal(footage: Footage, **options: Any) -> list[Table]:
    """The portal behind nginx, with many channels, and killed while it writes. It needs root."""
    from portal.tools.bench.server import portal

    return portal.run(footage, **options)


@command.command("scale")
@_parts(*growth.PARTS)
@click.option("--json", "in_json", is_flag=True, help="Print JSON.")
def _scale(parts: list[str], in_json: bool) -> None:
    """Time and memory at a usual size, and at ten times that. Channels and observers need root."""
    _print("scale", growth.run(parts), in_json)


@command.command("soak")
@click.option("--minutes", type=click.IntRange(3, 1440), default=30, show_default=True, metavar="N")
@click.option("--json", "in_json", is_flag=True, help="Print JSON, with all readings and logs.")
def _soak(minutes: int, in_json: bool) -> None:
    """Recovery and leaks, with observers coming and going and everything killed in turn. It needs root."""
    from portal.tools.bench.soak import soak

    _print("soak", soak.run(minutes), in_json)


@command.command("freeview")
@click.option("--game", "games", type=click.Choice(GAMES), multiple=True, default=GAMES, help="May be repeated.")
@_parts("metric", "spacing", "crowd")
@click.option("--duration", "seconds", type=DURATION, default=20, show_default=True, help="Of the crowd's tour.")
@click.option("--observers", type=_COUNT, default=50, show_default=True, metavar="N", help="In the crowd.")
@click.option("--json", "in_json", is_flag=True, help="Print JSON, with more detail.")
def _free_camera(in_json: bool, **options: Any) -> None:
    """The free camera: its metric, the spacing of references, and what observers cost."""
    from portal.tools.bench.free_camera import cost

    _print("freeview", cost.run(**options), in_json)


@_bench("zoom", frames=60)
@_parts("sizes", "savings", "pan", "crowd")
@click.option("--mode", "modes", type=click.Choice(MODES), multiple=True, default=MODES, help="May be repeated.")
@_seconds(12)
@click.option("--observers", type=_COUNT, default=10, show_default=True, metavar="N", help="In the crowd.")
def _zoom(footage: Footage, parts: list[str], modes: list[str], **options: Any) -> list[Table]:
    """Pan and zoom: the bits of a view, and a live channel with tiles. The live parts need root."""
    from portal.tools.bench.zoom import cost, live

    tables = cost.run(footage, parts, modes) if {"sizes", "savings"} & set(parts) else []
    return tables + (live.run(footage, parts, modes, **options) if {"pan", "crowd"} & set(parts) else [])
