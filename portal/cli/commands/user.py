"""`govem user`: manage a server's accounts."""

import sys

import click

from portal.cli.options.admin import Desk, confirm, subcommand

_ROLES = click.Choice(["host", "admin"])
_password_option = click.option(
    "--password", "asks", is_flag=True, help="Ask for a password, or read it from standard input, and make no link."
)


@click.group("user")
def command() -> None:
    """Manage the accounts of hosts and admins.

    On the server's machine it needs no password, and works whether or not the server runs.
    """


def _password() -> str:
    if sys.stdin.isatty():
        return click.prompt("Password", hide_input=True, confirmation_prompt=True)
    return sys.stdin.readline().removeprefix("\N{ZERO WIDTH NO-BREAK SPACE}").rstrip("\r\n")


def _invitation(link: str | None) -> str:
    return f"The user chooses a password at this link, which works once, within a week:\n  {link}" if link else "Done."


@subcommand(command, "list")
def _list(desk: Desk) -> None:
    """List the accounts."""
    desk.list(desk.call("list_users"), "name", "role", "has_password", "created")


@subcommand(command, "create", "name")
@click.option("--role", type=_ROLES, default="host", show_default=True, help="A host broadcasts, and an admin manages.")
@_password_option
def _create(desk: Desk, name: str, role: str, asks: bool) -> None:
    """Create an account, and print the link at which its user chooses a password."""
    answer = desk.call("create_user", {"name": name, "role": role, "password": _password() if asks else None})
    desk.say(answer, _invitation(answer["link"]))


@subcommand(command, "role", "name")
@click.argument("role", type=_ROLES)
def _role(desk: Desk, name: str, role: str) -> None:
    """Change a user's role."""
    desk.say(desk.call("edit_user", {"role": role}, user=name), "Done.")


@subcommand(command, "reset", "name")
@_password_option
def _reset(desk: Desk, name: str, asks: bool) -> None:
    """Print a link at which the user chooses a new password."""
    answer = (
        desk.call("edit_user", {"password": _password()}, user=name) if asks else desk.call("invite_user", user=name)
    )
    desk.say(answer, _invitation(answer.get("link")))


@subcommand(command, "delete", "name")
@click.option("--yes", is_flag=True, help="Do not ask.")
def _delete(desk: Desk, name: str, yes: bool) -> None:
    """Delete an account, with its games, keys and tokens."""
    confirm("Delete the account, with its games, keys and tokens?", yes)
    desk.say(desk.call("delete_user", user=name), "Deleted.")


@subcommand(command, "token", "name")
@click.option("--label", default="", help="What it is for.")
@click.option("--days", default=365, show_default=True, metavar="N", help="How long it holds.")
def _token(desk: Desk, name: str, **request: object) -> None:
    """Print a new API token. It is shown only once."""
    answer = desk.call("create_api_token", request, user=name)
    desk.say(answer, answer["token"])


@subcommand(command, "tokens", "name")
@click.option("--revoke", metavar="ID", help="Revoke this one first.")
def _tokens(desk: Desk, name: str, revoke: str | None) -> None:
    """List a user's API tokens."""
    if revoke is not None:
        desk.call("revoke_api_token", user=name, token=revoke)
    desk.list(desk.call("list_api_tokens", user=name), "id", "label", "created", "expires")
