"""The client's side of an RTSP connection, on Twisted."""

import time
from collections.abc import Callable
from typing import Any, cast

from twisted.internet.defer import Deferred
from twisted.internet.endpoints import HostnameEndpoint, connectProtocol, wrapClientTLS
from twisted.internet.error import ConnectError, ConnectingCancelledError, DNSLookupError
from twisted.internet.protocol import Protocol
from twisted.internet.task import deferLater

from grencoder import GovemError
from multicast.net.reactor import reactor
from multicast.rtsp.messages import Interleaved, Request, Response, RtspError, RtspParser
from multicast.rtsp.urls import ServerUrl
from multicast.sdp.description import one_line

RETRY_SECONDS = 0.5

_TIMEOUT = 8.0
_READ_SIZE = 4096
"""Each read allocates this much and then shrinks it. Twisted's 64 KiB would fragment the heap."""
_FIXES = {401: "check the key or token", 404: "check its name, and that it is published", 453: "try again later"}


class RefusedError(GovemError):
    """An RTSP server's answer other than 200."""

    def __init__(self, url: ServerUrl, response: Response) -> None:
        self.status = response.status
        detail = one_line(response.body[:200].decode(errors="replace")) or f"status {response.status}"
        super().__init__(f"{url} refuses: {detail}; {_FIXES.get(response.status, 'check the address and the options')}")


class RtspClient(Protocol):
    """An RTSP client on one connection, with one request open at a time."""

    transport: Any

    def __init__(self, url: ServerUrl) -> None:
        self.on_packet: Callable[[int, bytes, float], object] = lambda channel, data, now: None
        self.on_request: Callable[[Request], int] = lambda request: 501
        self.is_open = True
        self.heard_at = time.monotonic()
        self.session_timeout = 60.0
        self._url = url
        self._parser = RtspParser()
        self._headers = {"User-Agent": "govem", **url.headers}
        self._sequence = 0
        self._answer: Deferred[Response | None] | None = None

    async def request(self, method: str, url: str = "", body: bytes = b"", **headers: str) -> Response:
        """Header names take an underscore for the hyphen. Raises GovemError."""
        answer: Deferred[Response | None] = Deferred()
        self._answer, timer = answer, reactor.callLater(_TIMEOUT, self.transport.abortConnection)
        self.send(method, url, body, **headers)
        response = await answer if self.is_open else None
        if timer.active():
            timer.cancel()
        if response is None:
            trust = ", and that its certificate is trusted (SSL_CERT_FILE)" if self._url.is_secure else ""
            raise GovemError(f"{self._url} gives no answer in RTSP: check the address and the port{trust}")
        if response.status != 200:
            raise RefusedError(self._url, response)
        session, _, timeout = response.headers.get("session", "").partition(";timeout=")
        if session:
            self._headers["Session"] = session.partition(";")[0]
        if timeout.isdecimal():
            self.session_timeout = max(1, int(timeout[:6]))
        return response

    def send(self, method: str, url: str = "", body: bytes = b"", **headers: str) -> None:
        """Send a request whose answer is of no interest."""
        self._sequence += 1
        fields = {"CSeq": str(self._sequence), **self._headers, **{k.replace("_", "-"): v for k, v in headers.items()}}
        self.transport.write(Request(method, url or self._url.url, headers=fields, body=body).serialize())

    def connectionMade(self) -> None:
        self.transport.setTcpNoDelay(True)
        self.transport.bufferSize = _READ_SIZE

    def dataReceived(self, data: bytes) -> None:
        self.heard_at = now = time.monotonic()
        try:
            for message in self._parser.feed(data):
                if isinstance(message, Interleaved):
                    self.on_packet(*message, now)
                elif isinstance(message, Request):
                    headers = {"CSeq": message.headers.get("cseq", "0")}
                    self.transport.write(Response(self.on_request(message), headers=headers).serialize())
                else:
                    self._settle(message)
        except RtspError:
            self.transport.abortConnection()

    def connectionLost(self, reason: object = None) -> None:
        self.is_open = False
        self._settle(None)

    def _settle(self, response: Response | None) -> None:
        answer, self._answer = self._answer, None
        if answer is not None:
            answer.callback(response)


async def connect(url: ServerUrl) -> RtspClient:
    try:
        endpoint: Any = HostnameEndpoint(reactor, url.host, url.port, timeout=_TIMEOUT)
        if url.is_secure:
            from twisted.internet.ssl import optionsForClientTLS

            endpoint = wrapClientTLS(optionsForClientTLS(url.host), endpoint)
        return cast(RtspClient, await connectProtocol(endpoint, RtspClient(url)))
    except (ConnectError, ConnectingCancelledError, DNSLookupError, ValueError):
        raise GovemError(f"cannot reach {url}: check the address, and that the server runs") from None


async def sleep(seconds: float) -> None:
    await deferLater(reactor, seconds)
