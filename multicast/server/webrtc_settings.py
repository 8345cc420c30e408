"""Where a server takes WebRTC, and what it tells players of the way there."""

import re
from dataclasses import dataclass
from ipaddress import ip_address
from typing import NamedTuple, Self
from urllib.parse import unquote

from grencoder import GovemError

_ICE_URL = re.compile(
    r"(?P<scheme>stuns?|turns?):(?://)?(?:(?P<username>[^:@]+):(?P<password>.+)@)?"
    r"(?P<place>(?:[\w.-]+|\[[0-9a-fA-F:.]+\])(?::[0-9]{1,5})?(?:\?transport=(?:udp|tcp))?)",
    re.ASCII,
)
_CREDENTIAL = re.compile(r"[ !#-\[\]-~]{1,256}")
"""It stands between quotes in a header."""


class IceServer(NamedTuple):
    """A STUN or TURN server (RFC 7064, RFC 7065) for players to use. The server itself contacts none."""

    url: str
    username: str | None
    password: str | None

    @classmethod
    def parse(cls, text: str) -> Self:
        found = _ICE_URL.fullmatch(text.strip())
        if found is None or found["scheme"].startswith("turn") != bool(found["username"]):
            raise GovemError("--ice-server is malformed: give turn:USER:PASSWORD@HOST:PORT or stun:HOST:PORT")
        url = f"{found['scheme']}:{found['place']}"
        if found["username"] is None:
            return cls(url, None, None)
        username, password = unquote(found["username"]), unquote(found["password"])
        if not _CREDENTIAL.fullmatch(username) or not _CREDENTIAL.fullmatch(password):
            raise GovemError(f"--ice-server {url}: give a user and a password in ASCII, with no quote or backslash")
        return cls(url, username, password)


@dataclass(frozen=True, kw_only=True)
class WebRtcSettings:
    """A server's WebRTC port, public addresses and limits."""

    port: int | None = None
    """None takes the HTTP port's number if that is free for UDP, and else any. 0 takes any."""
    public_addresses: tuple[str, ...] = ()
    ice_servers: tuple[IceServer, ...] = ()
    max_sessions: int = 1000
    offers_per_second: float = 50.0
    """For the whole server. One address may make a fifth of them."""

    def __post_init__(self) -> None:
        if self.port is not None and not 0 <= self.port <= 65_535:
            raise GovemError(f"--webrtc-port {self.port}: give 1 to 65535, or 0 for any free port")
        for text in self.public_addresses:
            try:
                address = ip_address(text)
            except ValueError:
                address = None
            if address is None or address.is_unspecified or address.is_multicast or "%" in text:
                raise GovemError(f"--webrtc-address {text}: give the IP address at which observers reach this machine")
