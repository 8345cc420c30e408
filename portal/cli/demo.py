"""`govem demo`: broadcast a bundled game."""

import sys

import click

from gles_wrapper import GameCapture
from govem_demos import GAMES
from portal.cli.encoding import encoding_options
from portal.cli.help import Command
from portal.cli.publishing import PublishingOptions, publish, publishing_options
from portal.cli.serving import ServingOptions, serving_options
from portal.cli.zooming import ZoomOptions, zoom_options
from portal.encoding import EncodingOptions


@click.command("demo", cls=Command)
@click.argument("name", type=click.Choice(GAMES, case_sensitive=False), default=GAMES[0])
@publishing_options
@serving_options
@encoding_options
@zoom_options
def command(
    name: str, publishing: PublishingOptions, serving: ServingOptions, encoding: EncodingOptions, zooming: ZoomOptions
) -> None:
    """Broadcast a bundled game. It needs no display.

    The game is the arena match and the stream is CIF (352x288), unless you choose otherwise. Ctrl-C ends it.
    """
    if publishing.audio in ("clip", "game"):
        raise click.UsageError("the demo games make no sound: give --audio monitor, or none")
    lineup = zooming.line_up(encoding, publishing.line_up)
    # -P keeps files in the user's folder from standing in for the modules that the game imports.
    game = [sys.executable, "-P", "-m", "govem_demos.examples.broadcast", name]
    game += ["--size", "{}x{}".format(*lineup.size), "--fps", str(lineup.fps)]
    publish(
        lambda sound, env: GameCapture(game, size=lineup.size, fps=lineup.fps, env=env), lineup, publishing, serving
    )
