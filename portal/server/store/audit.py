"""Who acts, and what is written down about it."""

import pwd
from datetime import datetime
from typing import Literal, NamedTuple

from pydantic import BaseModel

Role = Literal["nobody", "host", "admin"]


class Actor(NamedTuple):
    """Whoever makes a call: a user, the console, the server itself, or nobody."""

    name: str
    """In brackets if it is no account's."""
    role: Role
    address: str = ""

    @property
    def account(self) -> str | None:
        return None if self.name.startswith("(") else self.name


NOBODY = Actor("(nobody)", "nobody")
SERVER = Actor("(server)", "admin")


def console_actor(uid: int) -> Actor:
    """Whoever may open the data folder is an admin."""
    try:
        return Actor(f"(console {pwd.getpwuid(uid).pw_name})", "admin")
    except KeyError:
        return Actor(f"(console {uid})", "admin")


class AuditEntry(BaseModel):
    """One entry of the audit log."""

    id: int
    time: datetime
    actor: str
    address: str
    action: str
    subject: str
    detail: str
