"""`govem inspect`: one picture of what govem gets from a game, and why."""

import sys
from pathlib import Path

import click

from grencoder.media.outputs import check_writable
from grencoder.media.scaling import Size
from portal.cli.help import Command
from portal.cli.options.capture import CaptureOptions, capture_options
from portal.cli.options.types import DURATION, FILE, SIZE, Seconds
from portal.terminal.signals import stopping_on_signals
from portal.tools.inspection import InspectionReport, inspect_game


@click.command("inspect", cls=Command, context_settings={"allow_interspersed_args": False})
@click.option(
    "-o",
    "--output",
    type=FILE,
    default="inspect.png",
    show_default=True,
    metavar="FILE.png",
    help="The picture to write.",
)
@click.option("--skip", type=Seconds(0), default=0, help="Ignore this much after the first frame, such as a 3D menu.")
@click.option(
    "--frames",
    type=click.IntRange(1, 100_000),
    default=30,
    show_default=True,
    metavar="N",
    help="Frames of a 3D world to look at. The last is drawn.",
)
@click.option("--duration", type=DURATION, default=50, show_default=True, help="Give up waiting for them after this.")
@click.option("--size", type=SIZE, help="Such as 352x288, qcif or cif.  [default: the window's]")
@capture_options
def command(
    output: Path, skip: float, frames: int, duration: float, size: Size | None, capture_settings: CaptureOptions
) -> None:
    """Show what govem gets from a game, and why.

    It draws colour, depth, HUD mask and weights, with the game's passes and the reason for each choice.
    Play until the world is on screen, and move the camera. Ctrl-C draws what has been seen so far.
    """
    capture = capture_settings.open(size, 30)
    check_writable(output)
    if sys.stderr.isatty():
        click.echo(f"Waiting for {frames} frames of a 3D world: play, and move the camera", err=True)
    with stopping_on_signals(capture.stop), capture:
        inspection = inspect_game(capture, skip=skip, frames=frames, duration=duration)
    if inspection is None:
        raise click.Abort
    from portal.tools.inspection.figure import draw_inspection  # Matplotlib takes a second to load.

    report = InspectionReport.of(inspection, named_pass=capture_settings.world_pass is not None)
    draw_inspection(output, " ".join(capture_settings.game) or "The attached game", inspection.frame, report)
    click.echo(f"{report}\n\nThe picture is {output}")
