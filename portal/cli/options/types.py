"""The types of options' values, and groups of options that several commands take."""

import functools
import math
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from grencoder import GovemError
from portal.broadcast.notation import parse_fps, parse_rate, parse_rendition, parse_size
from portal.cli.help import HEADINGS


class _Notation(click.ParamType):
    """A click parameter type made from one of the parsers in `notation`."""

    def __init__(self, name: str, parse: Callable[[str], object]) -> None:
        self.name = name
        self._parse = parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except GovemError as error:
            self.fail(str(error), param, ctx)


class Seconds(click.FloatRange):
    """A click parameter type for a finite number of seconds."""

    name = "number of seconds"

    def get_metavar(self, *arguments: Any, **options: Any) -> str:
        return "SECONDS"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        seconds = super().convert(value, param, ctx)
        return seconds if math.isfinite(seconds) else self.fail(f"{value} is not a {self.name}", param, ctx)


RATE = _Notation("rate", parse_rate)
SIZE = _Notation("size", parse_size)
FPS = _Notation("fps", parse_fps)
RENDITION = _Notation("rendition", parse_rendition)
DURATION = Seconds(0, min_open=True)
PORT = click.IntRange(0, 65_535)
FILE = click.Path(dir_okay=False, readable=False, path_type=Path)
"""Whoever opens it finds out what else is wrong with it, and says so better."""


def option_group(
    name: str, kind: type, *options: Callable, heading: str | None = None
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Return a decorator that adds options to a command, which receives them as one dataclass, under `name`."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(command)
        def gathered(*arguments: Any, **values: Any) -> Any:
            group = kind(**{field.name: values.pop(field.name) for field in fields(kind)})
            return command(*arguments, **{name: group}, **values)

        decorated: Any = functools.reduce(lambda function, option: option(function), reversed(options), gathered)
        HEADINGS.update(dict.fromkeys(decorated.__click_params__[-len(options) :], heading or name.capitalize()))
        return decorated

    return decorate
