"""Games and their publishing keys."""

import math
import shlex

from pydantic import BaseModel, Field
from werkzeug.exceptions import Forbidden

from grencoder import GovemError
from multicast.sdp.description import one_line
from portal.broadcast.ladders import DEFAULT_LADDER, LARGEST_LADDER
from portal.broadcast.notation import parse_rendition
from portal.server.api.operation import Body, Call, operation
from portal.server.store import ChannelSettings, ConflictError, RegisteredGame, StoredChannel

_MAX_GAMES = 100


class NewGame(Body):
    """A request to register a game."""

    title: str = Field(default="", max_length=200)
    command: str = Field(
        default="", max_length=2000, description="What starts the game. With none, the line runs the demo."
    )


class KeyedGame(BaseModel):
    """A game with its new publishing key."""

    game: RegisteredGame
    key: str = Field(description="It is shown this once.")
    line: str = Field(description="What the host pastes into a shell.")


@operation("GET", "/channels/{name}/games", "host")
def list_games(call: Call, name: str) -> list[RegisteredGame]:
    """List a channel's games: a host's own, or for an admin, all."""
    return [game for game in call.portal.games.of_channel(_managed(call, name).name) if _is_callers(call, game)]


@operation("POST", "/channels/{name}/games", "host", creates=True)
def register_game(call: Call, name: str, body: NewGame) -> KeyedGame:
    """Register a game for a channel, and get its publishing key and the line that broadcasts it."""
    if len(list_games(call, name)) >= _MAX_GAMES:
        raise ConflictError(f"the channel has {_MAX_GAMES} games: delete one first")
    try:
        if one_line(body.command) != body.command.strip():
            raise ValueError("it has a line break or a control character")
        command = shlex.join(shlex.split(body.command))
    except ValueError as error:
        raise GovemError(f"command: {str(error).lower()}; write it on one line, as in a shell") from None
    return _keyed(call, *call.portal.games.register(call.actor, name, body.title, command))


@operation("POST", "/games/{game}/key", "host", creates=True)
def rotate_key(call: Call, game: str) -> KeyedGame:
    """Give a game a new key. A publisher that uses the old one is cut."""
    key = call.portal.games.rotate_key(call.actor, _own(call, game))
    call.portal.disconnect_unauthorized()
    return _keyed(call, call.portal.games[game], key)


@operation("DELETE", "/games/{game}/key", "host")
def revoke_key(call: Call, game: str) -> None:
    """Revoke a game's key. A publisher that uses it is cut."""
    call.portal.games.revoke_key(call.actor, _own(call, game))
    call.portal.disconnect_unauthorized()


@operation("DELETE", "/games/{game}", "host")
def delete_game(call: Call, game: str) -> None:
    """Delete a game, and its key with it."""
    call.portal.games.delete(call.actor, _own(call, game))
    call.portal.disconnect_unauthorized()


def _managed(call: Call, name: str) -> StoredChannel:
    if not (channel := call.portal.channels[name]).is_managed_by(call.actor):
        raise Forbidden("you are no host of this channel: ask an admin to make you one")
    return channel


def _is_callers(call: Call, game: RegisteredGame) -> bool:
    return call.actor.role == "admin" or game.host == call.actor.name


def _own(call: Call, game_id: str) -> RegisteredGame:
    if not _is_callers(call, game := call.portal.games[game_id]):
        raise Forbidden("this game is another host's: ask an admin")
    _managed(call, game.channel)
    return game


def _keyed(call: Call, game: RegisteredGame, key: str) -> KeyedGame:
    """The key goes by the environment, since other users of the host's machine can read its command lines."""
    settings = call.portal.channels[game.channel].settings
    words = ["govem", "run" if game.command else "demo", "--server", call.public_urls.for_publishers()]
    words += [*_rendition_options(settings), "--channel", game.channel]
    words += ["--free-camera"] if settings.free_camera else []
    line = f"GOVEM_KEY={key} {shlex.join(words)}" + (f" -- {game.command}" if game.command else "")
    return KeyedGame(game=game, key=key, line=line)


def _rendition_options(settings: ChannelSettings) -> list[str]:
    """The host starts with the channel's choice, and allows any later one up to the largest ladder's rate."""
    chosen = [word for rendition in settings.renditions for word in ("--rendition", rendition)]
    total = sum(parse_rendition(rendition).bitrate for rendition in settings.renditions)
    limit = math.ceil(max(total, LARGEST_LADDER.total_bitrate) / 1000)
    return [*(chosen or ["--ladder", settings.ladder or DEFAULT_LADDER]), "--follow-channel", f"{limit}k"]
