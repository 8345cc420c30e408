"""Who may publish, and who may watch."""

import hmac
from typing import Literal, NamedTuple, Protocol


class Access(NamedTuple):
    """A request to publish or to watch, with its credentials."""

    action: Literal["publish", "watch"]
    channel: str
    secret: str | None
    """The key or token that came with the request."""
    address: str
    half: Literal["stream", "tiles"] | None = None
    """An observer who zooms may take the stream by RTSP, and only tiles by its socket. Two such halves are one."""
    observer_id: str | None = None
    """What a page calls itself, in all its requests and sessions. Many phones may share one address."""


class Authorizer(Protocol):
    """The policy on who may publish and watch.

    It is asked on the reactor's thread, for every RTSP request that names a channel and every HTTP request.
    """

    def allows(self, access: Access) -> bool:
        """Asked again each second of a session, so that a revoked key or an expired token ends it."""

    def objection(self, access: Access) -> str | None:
        """Why a new observer, though allowed, cannot come in just now: the channel may be full."""

    def may_multicast(self, channel: str) -> bool:
        """Everyone on the network can join a group, so a private channel must have none."""

    def has_free_camera(self, channel: str) -> bool:
        """Whether observers may choose their own viewpoint, from which they could see what players cannot."""


class PublishingKey:
    """The authoriser of a server without accounts.

    Anyone may watch, and one key publishes on any channel. With no key, nobody publishes.
    """

    def __init__(self, key: str | None) -> None:
        self._key = key

    def allows(self, access: Access) -> bool:
        if access.action == "watch":
            return True
        return bool(self._key) and hmac.compare_digest(ascii(self._key), ascii(access.secret))

    def objection(self, access: Access) -> str | None:
        return None

    def may_multicast(self, channel: str) -> bool:
        return True

    def has_free_camera(self, channel: str) -> bool:
        """There is no admin, so it is for the publisher to offer one or not."""
        return True
