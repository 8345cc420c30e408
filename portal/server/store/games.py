"""Games that hosts have registered for a channel, each with a publishing key of its own."""

import time
from datetime import datetime

from pydantic import BaseModel, Field

from portal.server.store.audit import SERVER, Actor
from portal.server.store.database import Database, MissingError
from portal.server.store.secrets import hash_of, new_id, new_secret

_GAMES = "SELECT *, key_hash IS NOT NULL AS has_key FROM games"


class RegisteredGame(BaseModel):
    """A game that a host has registered for a channel."""

    id: str
    channel: str
    host: str | None = Field(description="Null if it was registered at the server's own console.")
    title: str
    command: str
    has_key: bool
    created: datetime


class Games:
    """The table of games and of their publishing keys' hashes."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def __getitem__(self, game_id: str) -> RegisteredGame:
        for row in self._database.run(f"{_GAMES} WHERE id = ?", game_id):
            return RegisteredGame(**row)
        raise MissingError(f"there is no game {game_id}: check its id")

    def of_channel(self, channel: str) -> list[RegisteredGame]:
        return [
            RegisteredGame(**row) for row in self._database.run(f"{_GAMES} WHERE channel = ? ORDER BY created", channel)
        ]

    def holder(self, channel: str, key: str) -> Actor | None:
        sql = "SELECT name, role FROM games LEFT JOIN users ON name = host WHERE key_hash = ? AND channel = ?"
        for row in self._database.run(sql, hash_of(key), channel):
            return Actor(**row) if row["name"] else SERVER
        return None

    def register(self, actor: Actor, channel: str, title: str, command: str) -> tuple[RegisteredGame, str]:
        """Return its key too, which is not kept."""
        game_id = new_id()
        key = new_secret()
        with self._database.change(actor, "game.register", channel, game_id):
            row = game_id, channel, actor.account, title, command, hash_of(key), time.time()
            self._database.run("INSERT INTO games VALUES (?, ?, ?, ?, ?, ?, ?)", *row)
        return self[game_id], key

    def rotate_key(self, actor: Actor, game: RegisteredGame) -> str:
        key = new_secret()
        self._set_key(actor, "key.rotate", game, hash_of(key))
        return key

    def revoke_key(self, actor: Actor, game: RegisteredGame) -> None:
        self._set_key(actor, "key.revoke", game, None)

    def delete(self, actor: Actor, game: RegisteredGame) -> None:
        with self._database.change(actor, "game.delete", game.channel, game.id):
            self._database.run("DELETE FROM games WHERE id = ?", game.id)

    def _set_key(self, actor: Actor, action: str, game: RegisteredGame, key_hash: str | None) -> None:
        with self._database.change(actor, action, game.channel, game.id):
            self._database.run("UPDATE games SET key_hash = ? WHERE id = ?", key_hash, game.id)
