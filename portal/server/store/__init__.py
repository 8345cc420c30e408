"""What a server remembers, in SQLite. One process at a time uses it, from one thread."""

from portal.server.store.accounts import Accounts, Credential, User
from portal.server.store.audit import NOBODY, SERVER, Actor, AuditEntry, Role
from portal.server.store.channels import Channels, ChannelSettings, StoredChannel
from portal.server.store.database import ConflictError, Database, MissingError, StorageError
from portal.server.store.games import Games, RegisteredGame

__all__ = [
    "NOBODY",
    "SERVER",
    "Accounts",
    "Actor",
    "AuditEntry",
    "ChannelSettings",
    "Channels",
    "ConflictError",
    "Credential",
    "Database",
    "Games",
    "MissingError",
    "RegisteredGame",
    "Role",
    "StorageError",
    "StoredChannel",
    "User",
]
