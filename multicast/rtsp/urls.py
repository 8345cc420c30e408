"""What an RTSP URL names: on a server, and for a client."""

import re
from base64 import b64decode, b64encode
from typing import NamedTuple, Self
from urllib.parse import parse_qsl, quote, unquote, urlsplit

from grencoder import GovemError
from multicast.rtsp.messages import RtspError
from multicast.sdp.description import one_line

MAX_NAME_LENGTH = 100
NAME_RULE = f"one line of 1 to {MAX_NAME_LENGTH} characters, with no slash, and no space or dot at its start or end"


def is_channel_name(name: str) -> bool:
    return 0 < len(name) <= MAX_NAME_LENGTH and name == one_line(name).strip(".") and "/" not in name


class Target(NamedTuple):
    """The channel, track and query that a request's URL names."""

    channel: str
    track: str
    query: dict[str, str]

    @classmethod
    def parse(cls, url: str) -> Self:
        """Some clients put the track before the query, and others just append it to the whole URL."""
        path, _, query = re.sub(r"^\w+://[^/?]*", "", url).partition("?")
        query, _, late_track = query.partition("/")
        channel, _, track = path.strip("/").partition("/")
        if not is_channel_name(channel := unquote(channel)):
            raise RtspError(404, f"a channel's name is {NAME_RULE}")
        return cls(channel, (track or late_track).strip("/"), dict(parse_qsl(query)))

    def secret(self, authorization: str) -> str | None:
        """A key or a token: in the query, or as the password of Basic authentication."""
        scheme, _, credentials = authorization.partition(" ")
        try:
            password = b64decode(credentials).decode().partition(":")[2] if scheme.lower() == "basic" else None
        except ValueError:
            password = None
        return self.query.get("key") or self.query.get("token") or password


class ServerUrl(NamedTuple):
    """A server's URL, as a client uses it."""

    host: str
    port: int
    url: str
    """Without user and password."""
    headers: dict[str, str]

    @classmethod
    def parse(cls, text: str, *, channel: str | None = None, key: str | None = None) -> Self:
        """`channel` is for a URL that names none."""
        try:
            parts = urlsplit(text.encode().decode())  # A command line may hold bytes that are no text.
            host, port = parts.hostname, parts.port or (322 if parts.scheme == "rtsps" else 554)
        except ValueError:
            host = None
        if not host or parts.scheme not in ("rtsp", "rtsps"):
            raise GovemError("the server's address is malformed: give one such as rtsp://127.0.0.1:8554/live")
        path = quote(parts.path, safe="/%") if parts.path.strip("/") else "/" + quote(channel or "", safe="")
        url = parts._replace(netloc=parts.netloc.rpartition("@")[2], path=path, query=quote(parts.query, "=&%+"))
        login = f"{unquote(parts.username or 'govem')}:{key or unquote(parts.password or '')}"
        headers = {"Authorization": "Basic " + b64encode(login.encode()).decode()} if key or parts.password else {}
        return cls(host, port, url.geturl(), headers)

    @property
    def is_secure(self) -> bool:
        return self.url.startswith("rtsps:")

    def asking(self, parameter: str) -> Self:
        return self._replace(url=f"{self.url}{'&' if '?' in self.url else '?'}{parameter}")

    def __str__(self) -> str:
        """Fit for a message: the query may hold a key."""
        return self.url.partition("?")[0]


def track_url(base: str, control: str) -> str:
    return control if "://" in control else base if control == "*" else f"{base.rstrip('/')}/{control}"
