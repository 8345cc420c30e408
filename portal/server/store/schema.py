"""The schema, as the steps that lead to it. `PRAGMA user_version` counts those that a file has taken.

A released step never changes: add another. Times are Unix times, and no secret that a client holds is kept as it is.
"""

APPLICATION_ID = int.from_bytes(b"govm")

MIGRATIONS = [
    """
    CREATE TABLE users (
        name TEXT PRIMARY KEY,
        role TEXT NOT NULL CHECK (role IN ('admin', 'host')),
        password_hash TEXT,
        created REAL NOT NULL
    );
    CREATE TABLE credentials (
        id TEXT PRIMARY KEY,
        hash TEXT NOT NULL UNIQUE,
        kind TEXT NOT NULL CHECK (kind IN ('session', 'api', 'invitation')),
        user TEXT NOT NULL REFERENCES users ON DELETE CASCADE,
        label TEXT NOT NULL,
        created REAL NOT NULL,
        expires REAL NOT NULL
    );
    CREATE TABLE channels (
        name TEXT PRIMARY KEY,
        id TEXT NOT NULL UNIQUE,
        signing_key TEXT NOT NULL,
        settings TEXT NOT NULL
    );
    CREATE TABLE games (
        id TEXT PRIMARY KEY,
        channel TEXT NOT NULL REFERENCES channels ON DELETE CASCADE,
        host TEXT REFERENCES users ON DELETE CASCADE,
        title TEXT NOT NULL,
        command TEXT NOT NULL,
        key_hash TEXT UNIQUE,
        created REAL NOT NULL
    );
    CREATE INDEX games_by_channel ON games (channel);
    CREATE TABLE audit (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        time REAL NOT NULL,
        actor TEXT NOT NULL,
        address TEXT NOT NULL,
        action TEXT NOT NULL,
        subject TEXT NOT NULL,
        detail TEXT NOT NULL
    );
    CREATE TABLE facts (name TEXT PRIMARY KEY, value TEXT NOT NULL);
    """,
]
