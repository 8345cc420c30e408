"""The connection. A change and its line in the audit log are one transaction, on the disk before it is acknowledged."""

import logging
import sqlite3
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from grencoder import GovemError
from grencoder.media.outputs import writing
from portal.server.store import schema
from portal.server.store.audit import Actor, AuditEntry

log = logging.getLogger("audit")

_MAX_AUDIT_ENTRIES = 1_000_000


class MissingError(GovemError):
    """The error for something that is not stored: HTTP's 404."""


class ConflictError(GovemError):
    """The error for a valid request that does not fit what is stored: HTTP's 409."""


class StorageError(GovemError):
    """The error for a database that cannot be read or written: HTTP's 507."""


class Database:
    """The SQLite connection, with its migrations and the audit log. Without a path it is in memory."""

    def __init__(self, path: Path | None) -> None:
        if path is not None:
            with writing(path):
                path.touch(0o600)
        with _reading(path), ExitStack() as on_failure:
            self._connection = sqlite3.connect(path or ":memory:", isolation_level=None, check_same_thread=False)
            on_failure.callback(self.close)
            version = _version(self._connection, path)
            self._connection.row_factory = sqlite3.Row
            self._connection.executescript("PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA foreign_keys=ON")
            for number, step in enumerate(schema.MIGRATIONS[version:], version + 1):
                marks = f"PRAGMA application_id={schema.APPLICATION_ID}; PRAGMA user_version={number}"
                self._connection.executescript(f"BEGIN; {step}; {marks}; COMMIT")
            on_failure.pop_all()

    def close(self) -> None:
        self._connection.close()

    def run(self, sql: str, *values: object) -> list[dict[str, Any]]:
        try:
            return [dict(row) for row in self._connection.execute(sql, values)]
        except sqlite3.OperationalError as error:
            raise StorageError(f"the database fails ({error}): make room on its disk, or mend it") from None

    @contextmanager
    def change(self, actor: Actor, action: str, subject: str, detail: str = "") -> Iterator[None]:
        self.run("BEGIN IMMEDIATE")
        try:
            yield
            entry = time.time(), actor.name, actor.address, action, subject, detail
            self.run("INSERT INTO audit VALUES (NULL, ?, ?, ?, ?, ?, ?)", *entry)
            self.run("DELETE FROM audit WHERE id <= last_insert_rowid() - ?", _MAX_AUDIT_ENTRIES)
            self.run("COMMIT")
        finally:
            self._connection.rollback()
        fields = {"actor": actor.name, "address": actor.address, "action": action, "subject": subject, "detail": detail}
        log.info('%s: %s "%s"', actor.name, action, subject, extra={"fields": fields})

    def note(self, actor: Actor, action: str, subject: str, detail: str = "") -> None:
        """Of something that happens whether or not the disk has room to say so."""
        with suppress(StorageError), self.change(actor, action, subject, detail):
            pass

    def audit(self, limit: int, before: int | None = None) -> list[AuditEntry]:
        sql = "SELECT * FROM audit WHERE id < ? ORDER BY id DESC LIMIT ?"
        return [AuditEntry(**row) for row in self.run(sql, before or 2**63 - 1, limit)]


def copy_database(source: Path, target: Path) -> None:
    """The copy is of one moment, even while a server writes to the source."""
    if not source.is_file():
        raise GovemError(f"there is no database at {source}: check the path, or give the server's --data")
    with _reading(source), closing(sqlite3.connect(source)) as original:
        if not _version(original, source) or original.execute("PRAGMA quick_check").fetchone() != ("ok",):
            raise sqlite3.DatabaseError("it is empty or damaged")
        with writing(target):
            target.touch(0o600)
        try:
            with closing(sqlite3.connect(target)) as copy:
                original.backup(copy)
        except sqlite3.Error as error:
            raise StorageError(f"cannot write {target} ({error}): make room, or give another file") from None


def _version(connection: sqlite3.Connection, path: Path | None) -> int:
    version, owner, tables = connection.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_user_version, pragma_application_id"
    ).fetchone()
    if tables and owner != schema.APPLICATION_ID:
        raise sqlite3.DatabaseError("it is another program's")
    if version > len(schema.MIGRATIONS):
        raise StorageError(f"{path} is from a later govem: upgrade this one, or restore an older backup")
    return version


@contextmanager
def _reading(path: Path | None) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise StorageError(f"cannot use {path} ({error}): check the file and its disk, or use a backup") from None
