"""Passwords: Argon2id off the reactor's thread, and rate limiting of sign-in attempts."""

import unicodedata
from collections import defaultdict

from argon2 import PasswordHasher
from argon2.exceptions import VerificationError
from twisted.internet.defer import DeferredSemaphore
from twisted.internet.threads import deferToThread

RATE_LIMIT_SECONDS = 300

_MAX_FAILURES = {"both": 5, "address": 20, "name": 100}
"""The limit for a name alone is high, or one stranger could lock its owner out."""

_hasher = PasswordHasher()  # RFC 9106's second choice: 64 MiB and three passes.
_hash_semaphore = DeferredSemaphore(2)


async def hash_password(password: str) -> str:
    return await _hash_semaphore.run(deferToThread, _hasher.hash, _normalize(password))


async def is_password(password: str, password_hash: str | None) -> bool:
    """It takes as long without a hash, so the time does not tell whether an account exists."""
    if password_hash is None:
        await hash_password(password)
        return False
    try:
        return await _hash_semaphore.run(deferToThread, _hasher.verify, password_hash, _normalize(password))
    except VerificationError:
        return False


def _normalize(password: str) -> str:
    """Keyboards differ in how they compose an accented letter."""
    return unicodedata.normalize("NFKC", password)


class LoginRateLimiter:
    """A rate limiter for sign-in attempts. Each counts as failed until `note_success`, so many at once gain nothing."""

    def __init__(self) -> None:
        self._failures: dict[tuple[str, ...], list[float]] = defaultdict(list)

    def attempt(self, address: str, name: str, now: float) -> bool:
        for key in [key for key, times in self._failures.items() if not times or times[-1] <= now - RATE_LIMIT_SECONDS]:
            del self._failures[key]
        keys = _keys(address, name)
        for key in keys:
            if sum(at > now - RATE_LIMIT_SECONDS for at in self._failures.get(key, ())) >= _MAX_FAILURES[key[0]]:
                return False
        for key in keys:
            self._failures[key] = [*self._failures[key][-_MAX_FAILURES[key[0]] :], now]
        return True

    def note_success(self, address: str, name: str) -> None:
        for key in _keys(address, name):
            del self._failures[key][0 if key[0] == "both" else -1 :]


def _keys(address: str, name: str) -> list[tuple[str, ...]]:
    return [("both", address, name), ("address", address), ("name", name)]
