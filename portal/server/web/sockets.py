"""WebSockets for a channel's observers, under the same rules as any other way of watching.

A route returns `upgrade(...)`. The socket is one of the channel's observers, so it is counted, can be dropped, and
ends with the channel. Its token is checked again as time passes.
"""

import secrets
import socket
import time
from collections.abc import Callable
from typing import Any, Literal, Protocol

from autobahn.twisted.resource import WebSocketResource
from autobahn.twisted.websocket import WebSocketServerFactory, WebSocketServerProtocol
from twisted.internet.task import LoopingCall
from werkzeug.exceptions import BadRequest, Forbidden, NotFound

from multicast.congestion.token_bucket import TokenBucket
from multicast.net.reactor import reactor
from multicast.server.access import Access
from multicast.server.channel import Channel
from multicast.server.server import Server
from multicast.server.statistics import ObserverStats
from portal.server.web.requests import Request, admit, authorize, is_from_our_page

MAX_MESSAGE_BYTES = 4096
MAX_MESSAGES_PER_SECOND = 60

_POLICY_VIOLATION = 1008  # RFC 6455 section 7.4.1
_GOING_AWAY = 1001  # RFC 6455 section 7.4.1
_KERNEL_BACKLOG_BYTES = 16_384
_OWN_BACKLOG_BYTES = 131_072
_MAX_STALL_SECONDS = 20.0
_PING_SECONDS = 10


class SocketHandler(Protocol):
    """The handler of one WebSocket's messages, for zoom or the free camera."""

    def receive(self, data: bytes) -> None:
        """Raising ValueError closes the socket, with the error as the reason."""

    def close(self) -> None: ...


Opener = Callable[["ObserverSocket", Channel], SocketHandler]


def upgrade(
    server: Server, request: Request, name: str, topic: str, open_session: Opener, half: Literal["tiles"] | None = None
) -> Any:
    """Refuse in HTTP, or return the resource that takes the connection over. The publisher must offer `topic`."""
    authorize(server, request, name)
    if not is_from_our_page(request):
        raise Forbidden("Pages of other sites may not open this socket.")
    channel = server.channels.get(name)
    if channel is None or channel.distributor is None or topic not in channel.distributor.session.side_data_topics:
        raise NotFound(f"The channel is not on air with {topic}.")
    if (request.getHeader("upgrade") or "").lower() != "websocket":
        raise BadRequest("This address takes a WebSocket.")
    access = admit(server, request, name, half)
    factory: Any = WebSocketServerFactory(server="govem", reactor=reactor)
    factory.protocol = lambda: ObserverSocket(server, channel, access, open_session)
    factory.setProtocolOptions(
        maxFramePayloadSize=MAX_MESSAGE_BYTES,
        maxMessagePayloadSize=MAX_MESSAGE_BYTES,
        autoPingInterval=_PING_SECONDS,
        autoPingTimeout=_MAX_STALL_SECONDS,
        webStatus=False,
    )
    return WebSocketResource(factory)


class ObserverSocket(WebSocketServerProtocol):
    """The server's end of an observer's WebSocket.

    Its session must hold back while `stalled_for` is not 0: nothing else bounds what waits for the peer.
    """

    transport: Any

    def __init__(self, server: Server, channel: Channel, access: Access, open_session: Opener) -> None:
        super().__init__()
        self.access = access
        self._authorizer = server.channels.authorizer
        self._channel = channel
        self._open_session = open_session
        self._id = secrets.token_hex(8)
        self._session: SocketHandler | None = None
        self._messages = TokenBucket(MAX_MESSAGES_PER_SECOND, 2 * MAX_MESSAGES_PER_SECOND)
        self._stalled_at: float | None = None
        self._ticker = LoopingCall(self._check)

    @property
    def stalled_for(self) -> float:
        return 0.0 if self._stalled_at is None else max(time.monotonic() - self._stalled_at, 1e-9)

    def send(self, data: bytes, *, text: bool = False) -> None:
        if self.state == self.STATE_OPEN:
            # Our limit on a message's size is for the peer's, and autobahn's `sendMessage` would apply it to ours.
            self.sendFrame(opcode=self.MESSAGE_TYPE_TEXT if text else self.MESSAGE_TYPE_BINARY, payload=data)

    def stats(self) -> ObserverStats:
        return ObserverStats(address=self.access.address, transport="websocket", track=0, loss=None, rtt=None)

    def disconnect(self) -> None:
        self._close_with(_GOING_AWAY, "the server has ended the session")

    def onOpen(self) -> None:
        if self._channel.distributor is None:
            return self.disconnect()
        connection = self.transport
        while hasattr(connection, "transport"):  # under TLS
            connection = connection.transport
        connection.bufferSize = _OWN_BACKLOG_BYTES
        connection.getHandle().setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, _KERNEL_BACKLOG_BYTES)
        self.transport.unregisterProducer()  # HTTP's
        self.transport.registerProducer(self, True)
        self._channel.observers[self._id] = self
        self._session = self._open_session(self, self._channel)
        self._ticker.start(1.0, now=False)

    def onMessage(self, payload: bytes, isBinary: bool) -> None:
        try:
            if self._may_take_message() and self._session:
                self._session.receive(payload)
        except ValueError as error:
            self._close_with(_POLICY_VIOLATION, str(error))

    def onPing(self, payload: bytes) -> None:
        if self._may_take_message():
            super().onPing(payload)

    def onClose(self, wasClean: bool, code: int | None, reason: str | None) -> None:
        self._end_session()

    def pauseProducing(self) -> None:
        self._stalled_at = self._stalled_at or time.monotonic()

    def resumeProducing(self) -> None:
        self._stalled_at = None

    def stopProducing(self) -> None:
        self._end_session()

    def _may_take_message(self) -> bool:
        if not (allowed := self._messages.take(time.monotonic())):
            self._close_with(_POLICY_VIOLATION, f"over {MAX_MESSAGES_PER_SECOND} messages a second")
        return allowed

    def _check(self) -> None:
        if self.stalled_for > _MAX_STALL_SECONDS:
            self._end_session()
            self.dropConnection(abort=True)
        elif not self._authorizer.allows(self.access):
            self._close_with(_POLICY_VIOLATION, "the token is no longer valid")

    def _close_with(self, code: int, reason: str) -> None:
        self._end_session()
        if self.state == self.STATE_OPEN:
            self.sendCloseFrame(code=code, reasonUtf8=reason.encode("ascii", "replace")[:120])

    def _end_session(self) -> None:
        session, self._session = self._session, None
        if session:
            self._ticker.stop()
            self._channel.observers.pop(self._id, None)
            self.transport.unregisterProducer()
            session.close()
