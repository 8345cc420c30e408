"""`govem channel`: manage a server's channels."""

import functools
import shlex
from base64 import b64decode
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from grencoder.media.outputs import writing
from portal.broadcast.ladders import LADDERS
from portal.cli.options.admin import AdminOptions, cell, confirm, subcommand, table
from portal.cli.options.types import FILE
from portal.server.api.channels import DAY
from portal.server.store import ChannelSettings

_UNSETTABLE = ("hosts", "ladder", "renditions", "roi-strength", "audience-limit", "push")


@click.group("channel")
def command() -> None:
    """Manage channels, their keys, observers and recordings.

    On the server's machine it needs no password, and works whether or not the server runs.
    """


def _settings(function: Callable[..., None]) -> Callable[..., None]:
    """Each option is a field of `ChannelSettings`, which also explains it."""
    options: list[tuple[str, str, dict[str, Any]]] = [
        ("--title", "title", {}),
        ("--host", "hosts", {"multiple": True, "metavar": "USER"}),
        ("--ladder", "ladder", {"type": click.Choice(tuple(LADDERS), case_sensitive=False)}),
        ("--rendition", "renditions", {"multiple": True, "metavar": "RATE[:SIZE][:CODEC]"}),
        ("--roi-strength", "roi_strength", {"type": float, "metavar": "FACTOR"}),
        ("--audience-limit", "audience_limit", {"type": int, "metavar": "N"}),
        ("--private/--public", "private", {}),
        ("--delay", "delay", {"type": float, "metavar": "SECONDS"}),
        ("--record/--no-record", "record", {}),
        ("--quota", "quota_mb", {"type": int, "metavar": "MB"}),
        ("--free-camera/--no-free-camera", "free_camera", {}),
        ("--push", "push", {"metavar": "URL"}),
    ]

    @functools.wraps(function)
    def gathered(**values: Any) -> None:
        settings = {field: value for _, field, _ in options if (value := values.pop(field)) not in (None, ())}
        if "ladder" in settings and "renditions" in settings:
            raise click.UsageError("--ladder and --rendition both name the renditions: give one of them")
        function(settings=settings, **values)

    decorated: Callable[..., None] = gathered
    for flag, field, more in reversed(options):
        text = ChannelSettings.model_fields[field].description
        decorated = click.option(flag, field, default=None, help=text, **more)(decorated)
    return decorated


def _show(admin: AdminOptions, channel: dict[str, Any]) -> None:
    facts = {key: channel[key] for key in ("name", "title", "state", "audience")} | (channel["settings"] or {})
    admin.print_answer(channel, table([(key.replace("_", " "), cell(value)) for key, value in facts.items()]))


@subcommand(command, "list")
@click.argument("words", nargs=-1)
def _list(admin: AdminOptions, words: tuple[str, ...]) -> None:
    """List the channels, or those with WORDS in their name or title."""
    admin.print_table(
        admin.call("list_channels", query={"q": " ".join(words)}), "name", "state", "audience", "private", "title"
    )


@subcommand(command, "create", "name")
@_settings
def _create(admin: AdminOptions, name: str, settings: dict[str, Any]) -> None:
    """Create a channel."""
    _show(admin, admin.call("create_channel", {"name": name, **settings}))


@subcommand(command, "show", "name")
def _get(admin: AdminOptions, name: str) -> None:
    """Show a channel's state and settings."""
    _show(admin, admin.call("get_channel", name=name))


@subcommand(command, "edit", "name")
@_settings
@click.option("--unset", type=click.Choice(_UNSETTABLE), multiple=True, help="Put a setting back to none.")
def _edit(admin: AdminOptions, name: str, settings: dict[str, Any], unset: tuple[str, ...]) -> None:
    """Change the settings that are given. --host and --rendition replace the whole list."""
    defaults = ChannelSettings().model_dump(include={word.replace("-", "_") for word in unset})
    _show(admin, admin.call("edit_channel", defaults | settings, name=name))


@subcommand(command, "stop", "name")
def _stop(admin: AdminOptions, name: str) -> None:
    """Cut the publisher and the observers, and take no publisher until `start`."""
    admin.print_answer(admin.call("edit_channel", {"stopped": True}, name=name), "Stopped.")


@subcommand(command, "start", "name")
def _start(admin: AdminOptions, name: str) -> None:
    """Take publishers again."""
    admin.print_answer(admin.call("edit_channel", {"stopped": False}, name=name), "Its keys publish again.")


@subcommand(command, "delete", "name")
@click.option("--yes", is_flag=True, help="Do not ask.")
def _delete(admin: AdminOptions, name: str, yes: bool) -> None:
    """Delete a channel, with its keys and recordings."""
    confirm("Delete the channel, with its keys and recordings?", yes)
    admin.print_answer(admin.call("delete_channel", name=name), "Deleted.")


@subcommand(command, "register", "name")
@click.option("--title", default="", help="The game's title.")
@click.argument("game", metavar="[-- GAME ARGS...]", nargs=-1, type=click.UNPROCESSED)
def _register(admin: AdminOptions, name: str, title: str, game: tuple[str, ...]) -> None:
    """Register a game, or the demo, and print the line that broadcasts it. The key in it is shown only once."""
    answer = admin.call("register_game", {"title": title, "command": shlex.join(game)}, name=name)
    admin.print_answer(answer, answer["line"])


@subcommand(command, "games", "name")
def _games(admin: AdminOptions, name: str) -> None:
    """List a channel's games."""
    admin.print_table(admin.call("list_games", name=name), "id", "host", "has_key", "title", "command")


@subcommand(command, "rotate", "game")
def _rotate(admin: AdminOptions, game: str) -> None:
    """Give a game, by its id, a new key. A publisher with the old one is cut."""
    answer = admin.call("rotate_key", game=game)
    admin.print_answer(answer, answer["line"])


@subcommand(command, "revoke", "game")
@click.option("--delete", is_flag=True, help="Forget the game too.")
def _revoke(admin: AdminOptions, game: str, delete: bool) -> None:
    """Revoke the key of a game, by its id. A publisher with it is cut."""
    admin.print_answer(admin.call("delete_game" if delete else "revoke_key", game=game), "Revoked.")


@subcommand(command, "token", "name")
@click.option("--seconds", default=DAY, show_default=True, metavar="N", help="How long it holds.")
@click.option("--revoke-all", is_flag=True, help="Instead, end every token of the channel.")
def _token(admin: AdminOptions, name: str, seconds: int, revoke_all: bool) -> None:
    """Make a token for watching a private channel."""
    if revoke_all:
        return admin.print_answer(admin.call("revoke_watch_tokens", name=name), "Revoked.")
    answer = admin.call("create_watch_token", {"seconds": seconds}, name=name)
    admin.print_answer(answer, table([(key, cell(value, key)) for key, value in answer.items()]))


@subcommand(command, "stats", "name")
def _stats(admin: AdminOptions, name: str) -> None:
    """Show the latest figures. --json has those of the last two minutes."""
    stats = admin.call("get_stats", name=name)
    facts = {"state": stats["state"], "publisher": stats["publisher"]} | (stats["history"] or [{}])[-1]
    rows = [(key, cell(value)) for key, value in facts.items() if key != "time"]
    admin.print_answer(stats, table(rows + [("fault", cell(fault)) for fault in stats["faults"]]))


@subcommand(command, "importance", "name")
@click.option("-o", "picture", type=FILE, metavar="FILE.webp", help="Keep the keyframe.")
def _importance(admin: AdminOptions, name: str, picture: Path | None) -> None:
    """Print the latest keyframe's quantiser offsets. Below zero is more important."""
    answer = admin.call("get_importance", name=name)
    if picture:
        with writing(picture):
            picture.write_bytes(b64decode(answer["picture"]))
    rows = ("".join(f"{round(offset):4d}" for offset in row) for row in answer["offsets"] or ())
    admin.print_answer(answer, "\n".join(rows) or "The publisher sends no map.")


@subcommand(command, "observers", "name")
def _observers(admin: AdminOptions, name: str) -> None:
    """List the first thousand observers."""
    rows = admin.call("list_observers", query={"limit": 1000}, name=name)
    admin.print_table(rows, "id", "address", "transport", "track", "loss", "rtt")


@subcommand(command, "drop", "name", "observer")
def _drop(admin: AdminOptions, name: str, observer: str) -> None:
    """Drop an observer, by its id, and keep its address out for ten minutes."""
    admin.print_answer(admin.call("drop_observer", name=name, observer=observer), "Dropped.")


@subcommand(command, "recordings", "name")
@click.option("--delete", metavar="ID", help="Delete this one first.")
def _recordings(admin: AdminOptions, name: str, delete: str | None) -> None:
    """List a channel's recordings."""
    if delete is not None:
        admin.call("delete_recording", name=name, recording=delete)
    admin.print_table(admin.call("list_recordings", name=name), "id", "started", "seconds", "bytes")


@subcommand(command, "audit")
@click.option("--limit", default=100, show_default=True, metavar="N", help="How many entries.")
@click.option("--before", type=int, metavar="ID", help="Go on from this entry.")
def _audit(admin: AdminOptions, **page: int | None) -> None:
    """Read the audit log of channels and users, newest first."""
    admin.print_table(
        admin.call("read_audit_log", query=page), "id", "time", "actor", "address", "action", "subject", "detail"
    )
