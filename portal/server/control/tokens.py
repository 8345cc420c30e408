"""Tokens for watching a private channel. They are signed and not stored, so any number cost nothing."""

import hmac

from portal.server.store import StoredChannel


def sign(channel: StoredChannel, expires: int) -> str:
    """All in small letters, which is how Debian's VLC passes a URL on."""
    signature = hmac.new(channel.signing_key.encode(), b"watch/1/%d" % expires, "sha256")
    return f"{expires}-{signature.hexdigest()[:32]}"


def is_valid(channel: StoredChannel, token: str, now: float) -> bool:
    expires = token.partition("-")[0]
    if not (token.isascii() and expires.isdigit() and len(expires) < 13):
        return False
    return now < int(expires) and hmac.compare_digest(token, sign(channel, int(expires)))
