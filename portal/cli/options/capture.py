"""The options of the commands that capture a game: `run`, `record` and `inspect`."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, get_args

import click

from gles_wrapper import GameCapture
from gles_wrapper.launcher import Leave
from grencoder.media.scaling import Size
from portal.cli.options.types import DURATION, option_group


@dataclass(frozen=True)
class CaptureOptions:
    """The options that say which game to capture, and how."""

    game: tuple[str, ...]
    attach: int | Literal["auto"] | None
    leave: Leave
    world_pass: str | None
    uniform: str | None
    start_timeout: float

    @property
    def has_game(self) -> bool:
        return bool(self.game) or self.attach is not None

    def open(
        self, size: Size | None, fps: Fraction | int, env: Mapping[str, str] | None = None, keep_shape: bool = False
    ) -> GameCapture:
        if not self.has_game:
            raise click.UsageError("give a game, as in `-- glxgears`, or --attach")
        options = vars(self).copy()
        return GameCapture(options.pop("game"), size=size, fps=fps, env=env, keep_shape=keep_shape, **options)


def _process(context: click.Context, option: click.Parameter, text: str | None) -> int | str | None:
    if text is None or text == "auto":
        return text
    if not (text.isascii() and text.isdigit() and len(text) < 10):
        raise click.BadParameter(f"{text!r} is neither a process id nor `auto`")
    return int(text)


capture_options = option_group(
    "capture_settings",
    CaptureOptions,
    click.argument("game", metavar="-- GAME [ARGS]...", nargs=-1, type=click.UNPROCESSED),
    click.option(
        "--attach",
        callback=_process,
        metavar="PID|auto",
        help="Take up a game that govem has left running, instead of launching one. It is left running again.",
    ),
    click.option(
        "--leave-game",
        "leave",
        type=click.Choice(get_args(Leave)),
        default="if-killed",
        show_default=True,
        help="When the game goes on without govem. `if-killed` means SIGKILL or a crash, not Ctrl-C or SIGTERM.",
    ),
    click.option("--pass", "world_pass", metavar="NAME", help="The pass that holds the world, as `inspect` names it."),
    click.option("--uniform", metavar="NAME[,NAME]", help="The camera's matrix, or its projection and its view."),
    click.option(
        "--start-timeout",
        type=DURATION,
        default=30,
        show_default=True,
        help="How long the game may take to draw its first frame.",
    ),
    heading="Capturing",
)
