"""Users, and the secrets that stand for them: sessions, API tokens and invitations."""

import time
from datetime import datetime
from typing import Literal

from pydantic import BaseModel

from portal.server.store.audit import Actor
from portal.server.store.channels import Channels
from portal.server.store.database import ConflictError, Database, MissingError
from portal.server.store.secrets import hash_of, new_id, new_secret

Kind = Literal["session", "api", "invitation"]
UserRole = Literal["admin", "host"]

_USERS = "SELECT name, role, created, password_hash IS NOT NULL AS has_password FROM users"


class User(BaseModel):
    """An account."""

    name: str
    role: UserRole
    created: datetime
    has_password: bool


class Credential(BaseModel):
    """An API token's record, without its secret."""

    id: str
    user: str
    label: str
    created: datetime
    expires: datetime


class Accounts:
    """The tables of users and of their credentials."""

    def __init__(self, database: Database, channels: Channels) -> None:
        self._database = database
        self._channels = channels

    def all(self) -> list[User]:
        return [User(**row) for row in self._database.run(f"{_USERS} ORDER BY name")]

    def __getitem__(self, name: str) -> User:
        for row in self._database.run(f"{_USERS} WHERE name = ?", name):
            return User(**row)
        raise MissingError(f'there is no user "{name}": check the name, or create the account')

    def admins(self) -> list[str]:
        """Those who can sign in."""
        return [user.name for user in self.all() if user.role == "admin" and user.has_password]

    def password_hash(self, name: str) -> str | None:
        rows = self._database.run("SELECT password_hash FROM users WHERE name = ?", name)
        return rows[0]["password_hash"] if rows else None

    def create(self, actor: Actor, name: str, role: UserRole, password_hash: str | None) -> None:
        if self._database.run("SELECT 1 FROM users WHERE name = ?", name):
            raise ConflictError(f'there is a user "{name}" already: give another name')
        with self._database.change(actor, "user.create", name, role):
            self._database.run("INSERT INTO users VALUES (?, ?, ?, ?)", name, role, password_hash, time.time())

    def set_role(self, actor: Actor, name: str, role: UserRole) -> None:
        if role != self[name].role:
            self._keep_an_admin(name)
            with self._database.change(actor, "user.role", name, role):
                self._database.run("UPDATE users SET role = ? WHERE name = ?", role, name)

    def set_password(self, actor: Actor, name: str, password_hash: str) -> None:
        """It ends the user's sessions and invitations."""
        with self._database.change(actor, "user.password", self[name].name):
            self._database.run("UPDATE users SET password_hash = ? WHERE name = ?", password_hash, name)
            self._database.run("DELETE FROM credentials WHERE user = ? AND kind != 'api'", name)

    def delete(self, actor: Actor, name: str) -> None:
        self._keep_an_admin(name)
        with self._database.change(actor, "user.delete", self[name].name):
            self._database.run("DELETE FROM users WHERE name = ?", name)
            self._channels.drop_host(name)
        self._channels.reload()

    def issue(self, actor: Actor, kind: Kind, name: str, seconds: float, label: str = "") -> str:
        """Return the secret, which is not kept."""
        secret = new_secret()
        now = time.time()
        with self._database.change(actor, f"{kind}.create", self[name].name, label):
            self._database.run("DELETE FROM credentials WHERE expires < ?", now)
            row = new_id(), hash_of(secret), kind, name, label, now, now + seconds
            self._database.run("INSERT INTO credentials VALUES (?, ?, ?, ?, ?, ?, ?)", *row)
        return secret

    def holder(self, kind: Kind, secret: str, address: str) -> Actor | None:
        sql = "SELECT name, role FROM credentials JOIN users ON name = user WHERE hash = ? AND kind = ? AND expires > ?"
        rows = self._database.run(sql, hash_of(secret), kind, time.time())
        return Actor(**rows[0], address=address) if rows else None

    def end_session(self, actor: Actor, secret: str) -> None:
        with self._database.change(actor, "session.end", actor.name):
            self._database.run("DELETE FROM credentials WHERE hash = ?", hash_of(secret))

    def api_tokens(self, name: str) -> list[Credential]:
        sql = "SELECT * FROM credentials WHERE user = ? AND kind = 'api' AND expires > ? ORDER BY created"
        return [Credential(**row) for row in self._database.run(sql, self[name].name, time.time())]

    def revoke_api_token(self, actor: Actor, name: str, token_id: str) -> None:
        if token_id not in (token.id for token in self.api_tokens(name)):
            raise MissingError(f'"{name}" has no API token {token_id}: check its id')
        with self._database.change(actor, "api.revoke", name, token_id):
            self._database.run("DELETE FROM credentials WHERE id = ?", token_id)

    def _keep_an_admin(self, name: str) -> None:
        if self.admins() == [name]:
            raise ConflictError(f'"{name}" is the last admin: make another first')
