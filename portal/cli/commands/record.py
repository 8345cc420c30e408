"""`govem record`: a running game into a clip."""

import sys
from fractions import Fraction
from itertools import islice
from pathlib import Path

import click

from grencoder import ClipWriter
from grencoder.media.scaling import Size
from portal.cli.help import Command
from portal.cli.options.capture import CaptureOptions, capture_options
from portal.cli.options.types import DURATION, FPS, SIZE
from portal.terminal.progress import show_progress
from portal.terminal.signals import stopping_on_signals

_EXTRAS = {"depth": "depth", "camera": "camera", "hud": "HUD mask"}


# All that follows the game's name is the game's, even without the `--`.
@click.command("record", cls=Command, context_settings={"allow_interspersed_args": False})
@click.option("-o", "--output", required=True, type=click.Path(path_type=Path), metavar="CLIP", help="A folder.")
@click.option("--frames", type=click.IntRange(1, sys.maxsize), metavar="N", help="Stop after this many frames.")
@click.option("--duration", type=DURATION, help="Stop when the clip is this long.")
@click.option("--size", type=SIZE, help="Such as 352x288, qcif or cif.  [default: the window's]")
@click.option("--fps", type=FPS, default="30", show_default=True, help="Frames per second.")
@capture_options
def command(
    output: Path,
    frames: int | None,
    duration: float | None,
    size: Size | None,
    fps: Fraction,
    capture_settings: CaptureOptions,
) -> None:
    """Record a game into a clip, without loss.

    The clip has colour, depth, camera and HUD mask. It ends with the game, at --frames or --duration, or at Ctrl-C.
    """
    limit = frames if duration is None else min(max(1, round(Fraction(duration) * fps)), frames or sys.maxsize)
    capture = capture_settings.open(size, fps)
    last = None
    found: set[str] = set()
    with stopping_on_signals(capture.stop), ClipWriter(output, fps) as writer, capture:
        for last in show_progress(islice(capture, limit), limit, "Recording") if limit else capture:
            writer.write(last)
            found.update(name for name in _EXTRAS if getattr(last, name) is not None)
            if writer.frame_count == 1 and not limit and sys.stderr.isatty():
                click.echo("Recording until the game ends, or Ctrl-C", err=True)
    if last is None:
        raise click.Abort
    extras = ", ".join(words for name, words in _EXTRAS.items() if name in found)
    content = f"with {extras}" if extras else "colour only"
    click.echo(f"{output}: {writer.frame_count} frames of {last.width}x{last.height}, {content}")
