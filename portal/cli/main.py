"""The entry point: finds the command, and turns each failure into one line."""

import logging
import sys
from importlib import import_module

import click

from grencoder import GovemError

COMMANDS = (
    "demo",
    "run",
    "record",
    "inspect",
    "encode",
    "watch",
    "serve",
    "channel",
    "user",
    "backup",
    "lab",
    "bench",
    "doctor",
)


class _Commands(click.Group):
    """The root command group. It imports a command's module only on demand, which keeps start-up short."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"portal.cli.commands.{cmd_name}").command if cmd_name in COMMANDS else None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="govem")
def govem() -> None:
    """Broadcast a running 3D game to many observers on slow mobile links."""


def main() -> None:
    logging.basicConfig(format="govem: %(message)s")
    for package in ("gles_wrapper", "grencoder", "multicast", "portal"):
        logging.getLogger(package).setLevel(logging.INFO)
    try:
        sys.exit(govem.main(prog_name="govem", standalone_mode=False))
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
    except click.UsageError as error:
        path = error.ctx.command_path if error.ctx else "govem"
        _fail(f"{error.format_message().rstrip('.')}; see `{path} --help`", error.exit_code)
    except GovemError as error:
        _fail(str(error), 1)
    except click.Abort:
        sys.exit(130)


def _fail(message: str, status: int) -> None:
    click.echo("govem: " + " ".join(message.splitlines()), err=True)
    sys.exit(status)
