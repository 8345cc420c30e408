"""`--help`, with each group of options under a heading of its own."""

import re
from collections import defaultdict
from weakref import WeakKeyDictionary

import click

HEADINGS: WeakKeyDictionary[click.Parameter, str] = WeakKeyDictionary()

_RANGE = re.compile(r"  \[[^][;]*x[<>][^]]*]$|; [^][;]*x[<>][^]]*(?=]$)")
"""Such as 0<=x<=65535. The error for a value outside it says so soon enough."""


class Command(click.Command):
    """A click command whose help lists its options under headings."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = defaultdict(list, Options=[])
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (record := parameter.get_help_record(ctx)):
                sections[HEADINGS.get(parameter, "Options")].append((record[0], _RANGE.sub("", record[1])))
        for heading, rows in sections.items():
            with formatter.section(heading):
                formatter.write_dl(rows)


class CommandGroup(click.Group):
    """A click group whose subcommands are `Command`s."""

    command_class = Command
