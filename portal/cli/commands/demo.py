"""`govem demo`: broadcast a bundled game."""

import math
import sys
from dataclasses import replace

import click

from gles_wrapper import GameCapture
from govem_demos import GAMES
from portal.broadcast.encoder_options import EncodingOptions
from portal.broadcast.rendition_plan import MIN_BITRATE_WITH_AUDIO
from portal.cli.help import Command
from portal.cli.options.encoding import encoding_options
from portal.cli.options.publishing import PublishingOptions, publish, publishing_options
from portal.cli.options.serving import ServingOptions, serving_options
from portal.cli.options.zoom import ZoomOptions, zoom_options

_LADDER_WINDOW = (640, 360)
"""The games have no shape of their own. A larger window would take a whole core of a software renderer."""


@click.command("demo", cls=Command)
@click.argument("name", type=click.Choice(GAMES, case_sensitive=False), default=GAMES[0])
@publishing_options
@serving_options
@encoding_options
@zoom_options
def command(
    name: str, publishing: PublishingOptions, serving: ServingOptions, encoding: EncodingOptions, zoom: ZoomOptions
) -> None:
    """Broadcast a bundled game. It needs no display.

    The game is the arena match and the stream is CIF (352x288), unless you choose otherwise. It has the game's sound,
    unless you give --audio off. Ctrl-C ends it.
    """
    if publishing.audio == "clip":
        raise click.UsageError("--audio clip goes with `govem run --clip`: give game, monitor or off")
    rates = [encoding.bitrate, *(choice.bitrate for choice in publishing.renditions)]
    if publishing.audio is None and all(rate >= MIN_BITRATE_WITH_AUDIO for rate in rates if rate):
        publishing = replace(publishing, audio="game")
    named_sizes = [choice.size for choice in publishing.renditions if choice.size]
    window = max([_LADDER_WINDOW, *named_sizes], key=math.prod)
    plan = publishing.plan(encoding, zoom, window if publishing.ladder or publishing.follow_channel else None)
    size, fps = plan.capture_size, plan.first.fps
    # -P keeps files in the user's folder from standing in for the modules that the game imports.
    game = [sys.executable, "-P", "-m", "govem_demos.examples.broadcast", name]
    game += ["--size", "{}x{}".format(*size), "--fps", str(fps)]
    publish(lambda audio, env: GameCapture(game, size=size, fps=fps, env=env), plan, publishing, serving)
