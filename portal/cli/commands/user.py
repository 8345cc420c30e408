"""`govem user`: manage a server's accounts."""

import sys

import click

from portal.cli.options.admin import AdminOptions, confirm, subcommand

_ROLES = click.Choice(["host", "admin"])
_password_option = click.option(
    "--password",
    "ask_password",
    is_flag=True,
    help="Ask for a password, or read it from standard input, and make no link.",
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
def _list(admin: AdminOptions) -> None:
    """List the accounts."""
    admin.print_table(admin.call("list_users"), "name", "role", "has_password", "created")


@subcommand(command, "create", "name")
@click.option("--role", type=_ROLES, default="host", show_default=True, help="A host broadcasts, and an admin manages.")
@_password_option
def _create(admin: AdminOptions, name: str, role: str, ask_password: bool) -> None:
    """Create an account, and print the link at which its user chooses a password."""
    answer = admin.call("create_user", {"name": name, "role": role, "password": _password() if ask_password else None})
    admin.print_answer(answer, _invitation(answer["link"]))


@subcommand(command, "role", "name")
@click.argument("role", type=_ROLES)
def _role(admin: AdminOptions, name: str, role: str) -> None:
    """Change a user's role."""
    admin.print_answer(admin.call("edit_user", {"role": role}, user=name), "Done.")


@subcommand(command, "reset", "name")
@_password_option
def _reset(admin: AdminOptions, name: str, ask_password: bool) -> None:
    """Print a link at which the user chooses a new password."""
    if ask_password:
        answer = admin.call("edit_user", {"password": _password()}, user=name)
    else:
        answer = admin.call("invite_user", user=name)
    admin.print_answer(answer, _invitation(answer.get("link")))


@subcommand(command, "delete", "name")
@click.option("--yes", is_flag=True, help="Do not ask.")
def _delete(admin: AdminOptions, name: str, yes: bool) -> None:
    """Delete an account, with its games, keys and tokens."""
    confirm("Delete the account, with its games, keys and tokens?", yes)
    admin.print_answer(admin.call("delete_user", user=name), "Deleted.")


@subcommand(command, "token", "name")
@click.option("--label", default="", help="What it is for.")
@click.option("--days", default=365, show_default=True, metavar="N", help="How long it holds.")
def _token(admin: AdminOptions, name: str, **request: object) -> None:
    """Print a new API token. It is shown only once."""
    answer = admin.call("create_api_token", request, user=name)
    admin.print_answer(answer, answer["token"])


@subcommand(command, "tokens", "name")
@click.option("--revoke", metavar="ID", help="Revoke this one first.")
def _tokens(admin: AdminOptions, name: str, revoke: str | None) -> None:
    """List a user's API tokens."""
    if revoke is not None:
        admin.call("revoke_api_token", user=name, token=revoke)
    admin.print_table(admin.call("list_api_tokens", user=name), "id", "label", "created", "expires")
