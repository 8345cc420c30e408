"""`govem demo`: broadcast a bundled game."""

import sys

import click

from gles_wrapper import GameCapture
from govem_demos import GAMES
from portal.broadcast.encoder_options import EncodingOptions
from portal.cli.help import Command
from portal.cli.options.encoding import encoding_options
from portal.cli.options.publishing import PublishingOptions, publish, publishing_options
from portal.cli.options.serving import ServingOptions, serving_options
from portal.cli.options.zoom import ZoomOptions, zoom_options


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

    The game is the arena match and the stream is CIF (352x288), unless you choose otherwise. Ctrl-C ends it.
    """
    if publishing.audio in ("clip", "game"):
        raise click.UsageError("the demo games make no sound: give --audio monitor, or none")
    plan = zoom.plan_renditions(encoding, publishing.plan_renditions)
    # -P keeps files in the user's folder from standing in for the modules that the game imports.
    game = [sys.executable, "-P", "-m", "govem_demos.examples.broadcast", name]
    game += ["--size", "{}x{}".format(*plan.size), "--fps", str(plan.fps)]
    publish(lambda audio, env: GameCapture(game, size=plan.size, fps=plan.fps, env=env), plan, publishing, serving)
