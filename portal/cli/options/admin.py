"""What `channel`, `user` and `backup` share: finding the server, and printing what it answers."""

import json
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import click
from rich.cells import cell_len

from multicast.sdp.description import one_line
from portal.cli.help import Command
from portal.cli.options.types import option_group
from portal.server.api.client import Client
from portal.server.store.folder import DataFolder, default_folder

_TIMES = ("time", "created", "expires", "started")

data_option = click.option(
    "--data",
    envvar="GOVEM_DATA",
    type=click.Path(file_okay=False, readable=False, path_type=Path),
    metavar="DIR",
    help="The server's database and recordings.  [default: GOVEM_DATA, or ~/.local/share/govem]",
)


@dataclass(frozen=True)
class AdminOptions:
    """The options of the admin commands: which server to call, and how to print its answer."""

    data: Path | None
    server: str | None
    token: str | None
    in_json: bool

    def call(self, operation: str, /, body: object = None, query: dict[str, Any] | None = None, **fields: str) -> Any:
        client = Client(DataFolder(self.data or default_folder()), self.server, self.token)
        return client.call(operation, body, query, **fields)

    def print_answer(self, answer: object, text: str) -> None:
        click.echo(json.dumps(answer, indent=2) if self.in_json else text)

    def print_table(self, rows: Sequence[dict[str, Any]], *columns: str) -> None:
        cells = [[cell(row[key], key) for key in columns] for row in rows]
        self.print_answer(rows, table([columns, *cells]) if rows else "None.")


_admin_options = option_group(
    "admin",
    AdminOptions,
    data_option,
    click.option("--server", metavar="URL", help="A server elsewhere, such as https://HOST:8080.  [default: this one]"),
    click.option(
        "--token", metavar="TOKEN", envvar="GOVEM_TOKEN", help="An API token for --server.  [default: GOVEM_TOKEN]"
    ),
    click.option("--json", "in_json", is_flag=True, help="Print the API's answer."),
    heading="Options of every subcommand",
)


def subcommand(group: click.Group, name: str, *arguments: str) -> Callable[[Callable[..., None]], click.Command]:
    """The function takes `admin`, its `AdminOptions`, and the `arguments`."""

    def register(function: Callable[..., None]) -> click.Command:
        function = _admin_options(function)
        for argument in reversed(arguments):
            function = click.argument(argument)(function)
        command = click.command(name, cls=Command)(function)
        group.add_command(command)
        return command

    return register


def cell(value: object, key: str = "") -> str:
    """Users' text must not steer the terminal."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return " ".join(map(cell, value)) or "-"
    if key in _TIMES and isinstance(value, str):
        return f"{datetime.fromisoformat(value).astimezone():%Y-%m-%d %H:%M:%S}"
    if value in (None, ""):
        return "-"
    return f"{value:g}" if isinstance(value, float) else one_line(str(value))


def table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join(text + " " * (width - cell_len(text)) for text, width in zip(row, widths, strict=True))
        for row in rows
    )
    return "\n".join(line.rstrip() for line in lines)


def confirm(question: str, yes: bool) -> None:
    if not yes and not sys.stdin.isatty():
        raise click.UsageError("this cannot be undone: give --yes")
    if not yes:
        click.confirm(question, abort=True)
