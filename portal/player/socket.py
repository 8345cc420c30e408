"""A native observer's WebSocket to its channel's server. It comes back by itself after an outage."""

import logging
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from urllib.parse import parse_qs, quote, unquote, urlencode, urlsplit

from autobahn.twisted.websocket import WebSocketClientFactory, WebSocketClientProtocol
from twisted.application.internet import ClientService
from twisted.internet.endpoints import HostnameEndpoint, wrapClientTLS

from grencoder import GovemError
from multicast.client.connection import RETRY_SECONDS
from multicast.net.addresses import host_and_port
from multicast.net.reactor import reactor
from multicast.rtsp.side_channel import MAX_SIDE_DATA_BYTES
from multicast.sdp.description import SessionDescription

log = logging.getLogger(__name__)

_PING_SECONDS = 5


def socket_url(source: str, session: SessionDescription, route: str, **query: str) -> str:
    """The socket /ROUTE/NAME lies beside the channel's page. `source`, as the user gave it, may hold a token."""
    with suppress(ValueError):
        page = urlsplit(session.page or "")
        given = urlsplit(source if "://" in source else "")
        if page.scheme in ("http", "https") and (host := page.hostname):
            # A server knows its own address less well than an observer who has reached it.
            host = given.hostname or host if re.fullmatch(r"[0-9.]+|.*:.*", host) else host
            token = parse_qs(given.query).get("token", [unquote(given.password or "")])[0]
            where = host_and_port(host, page.port or (443 if page.scheme == "https" else 80))
            path = f"{page.path.rpartition('/watch/')[0]}/{route}/{quote(session.name, safe='')}"
            return f"ws{page.scheme[4:]}://{where}{path}?{urlencode(query | ({'token': token} if token else {}))}"
    raise GovemError("the description names no page of the server: fetch the SDP again, or give the rtsp:// URL")


class ServerSocket:
    """A WebSocket client that reconnects by itself.

    Use it on the reactor's thread. If `on_message` raises ValueError, the connection is made anew.
    """

    def __init__(self, url: str, on_open: Callable[[], object], on_message: Callable[[bytes, bool], object]) -> None:
        """`on_message` is also told whether the message is text."""
        self.on_open = on_open
        self.on_message = on_message
        self.connection: _ClientProtocol | None = None
        self.failure = "the server does not answer"
        """Why there is no connection."""
        factory: Any = WebSocketClientFactory(url, useragent="govem", reactor=reactor)
        factory.protocol = lambda: _ClientProtocol(self)
        factory.setProtocolOptions(
            maxMessagePayloadSize=MAX_SIDE_DATA_BYTES, autoPingInterval=_PING_SECONDS, autoPingTimeout=2 * _PING_SECONDS
        )
        endpoint: Any = HostnameEndpoint(reactor, factory.host, factory.port)
        if factory.isSecure:
            from twisted.internet.ssl import optionsForClientTLS

            endpoint = wrapClientTLS(optionsForClientTLS(factory.host), endpoint)
        self._service = ClientService(endpoint, factory, lambda failures: RETRY_SECONDS, reactor)
        self._service.startService()

    def send(self, text: bytes) -> None:
        """It is lost if there is no connection."""
        if self.connection and self.connection.state == self.connection.STATE_OPEN:
            self.connection.sendMessage(text)

    def close(self) -> None:
        self._service.stopService()


class _ClientProtocol(WebSocketClientProtocol):
    """One connection of a `ServerSocket`."""

    def __init__(self, owner: ServerSocket) -> None:
        super().__init__()
        self._owner = owner

    def onOpen(self) -> None:
        self._owner.connection = self
        self._owner.on_open()

    def onMessage(self, payload: bytes, isBinary: bool) -> None:
        try:
            self._owner.on_message(payload, not isBinary)
        except ValueError as error:
            log.warning("the server sends what cannot be read (%s): check that both ends run one version", error)
            self.dropConnection(abort=True)

    def onClose(self, wasClean: bool, code: int | None, reason: str | None) -> None:
        self._owner.connection = None
        self._owner.failure = reason or self._owner.failure
