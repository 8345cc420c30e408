"""Keys and tokens. They are random and long, so a fast hash protects them as well as a slow one."""

import hashlib
import secrets


def new_id() -> str:
    return secrets.token_hex(6)


def new_secret() -> str:
    """In hexadecimal, which needs no quoting in a shell or a URL, and which a double click selects whole."""
    return secrets.token_hex(20)


def hash_of(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
