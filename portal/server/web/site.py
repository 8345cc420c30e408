"""The HTTP server's limits and the headers that every answer carries."""

from collections.abc import Callable, Sequence
from ipaddress import IPv4Network, IPv6Network
from typing import Any

from klein import Klein
from twisted.web.resource import EncodingResourceWrapper
from twisted.web.server import GzipEncoderFactory, Request, Site

from multicast.server.server import Server
from portal.server.control import Portal
from portal.server.web import api, errors, free_camera, health, management, pages, streams, whep, zoom

IpNetwork = IPv4Network | IPv6Network

_IDLE_SECONDS = 15
_MAX_BODY_BYTES = 65_536
_HEADERS = {
    "Server": "govem",
    "Content-Security-Policy": (
        "default-src 'self'; media-src 'self' blob:; object-src 'none'; base-uri 'none'; form-action 'self'; "
        "frame-ancestors 'self'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}


class _LimitedRequest(Request):
    """An HTTP request with a limit on its body, whose answer carries the security headers."""

    channel: Any

    def gotLength(self, length: int | None) -> None:
        super().gotLength(0)
        self._body_bytes_left = _MAX_BODY_BYTES
        if length is not None and length > _MAX_BODY_BYTES:
            self._refuse()

    def handleContentChunk(self, data: bytes) -> None:
        if len(data) > self._body_bytes_left:
            self._refuse()
        else:
            self._body_bytes_left -= len(data)
            super().handleContentChunk(data)

    def render(self, resrc: Any) -> None:
        for name, value in _HEADERS.items():
            self.setHeader(name, value)
        super().render(resrc)

    def process(self) -> None:
        if self._body_bytes_left >= 0:
            super().process()

    def _refuse(self) -> None:
        if self._body_bytes_left >= 0:
            self._body_bytes_left = -1
            self.channel.transport.write(b"HTTP/1.1 413 Content Too Large\r\nContent-Length: 0\r\n\r\n")
            self.channel.loseConnection()


class _TextCompression(GzipEncoderFactory):
    """Gzip for all answers but media."""

    def encoderForRequest(self, request: Any) -> Any:
        if request.path.endswith((b".m4s", b".mp4", b".webp")):
            return None
        request.setHeader("Vary", "Accept-Encoding")
        return super().encoderForRequest(request)


class _Site(Site):
    """The HTTP server's factory, which counts requests in place of logging them."""

    noisy = False
    displayTracebacks = False

    def __init__(self, app: Klein, proxies: Sequence[IpNetwork], count: Callable[[Any], None]) -> None:
        resource = EncodingResourceWrapper(app.resource(), [_TextCompression()])
        super().__init__(resource, requestFactory=_LimitedRequest, timeout=_IDLE_SECONDS)
        self.app = app
        self.proxies = proxies
        self._count = count

    def log(self, request: object) -> None:
        """A line for each part of each observer would be noise, and URLs may hold tokens."""
        self._count(request)


def create_site(server: Server, portal: Portal, proxies: Sequence[IpNetwork] = ()) -> Site:
    """Requests from `proxies` are believed on whom they speak for."""
    app = Klein()
    errors.add_handlers(app)
    api.add_routes(app, portal)
    management.add_routes(app, portal)
    pages.add_routes(app, server, portal)
    streams.add_routes(app, server, portal)
    whep.add_routes(app, server)
    zoom.add_routes(app, server)
    free_camera.add_routes(app, server)
    return _Site(app, proxies, health.add_routes(app, portal))
