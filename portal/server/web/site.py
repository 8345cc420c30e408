"""The HTTP server's limits and the headers that every answer carries."""

from collections.abc import Callable, Sequence
from ipaddress import IPv4Network, IPv6Network
from typing import Any

from klein import Klein
from twisted.web.resource import EncodingResourceWrapper
from twisted.web.server import GzipEncoderFactory, Request, Site

from multicast.server.server import Server
from portal.server.control import Portal
from portal.server.web import api, errors, health, management, pages, streams
from portal.server.web import free_camera as freeview_routes
from portal.server.web import zoom as zoom_routes

Network = IPv4Network | IPv6Network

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


class _Request(Request):
    channel: Any

    def gotLength(self, length: int | None) -> None:
        super().gotLength(0)
        self._room = _MAX_BODY_BYTES
        if length is not None and length > _MAX_BODY_BYTES:
            self._refuse()

    def handleContentChunk(self, data: bytes) -> None:
        if len(data) > self._room:
            self._refuse()
        else:
            self._room -= len(data)
            super().handleContentChunk(data)

    def render(self, resrc: Any) -> None:
        for name, value in _HEADERS.items():
            self.setHeader(name, value)
        super().render(resrc)

    def process(self) -> None:
        if self._room >= 0:
            super().process()

    def _refuse(self) -> None:
        if self._room >= 0:
            self._room = -1
            self.channel.transport.write(b"HTTP/1.1 413 Content Too Large\r\nContent-Length: 0\r\n\r\n")
            self.channel.loseConnection()


class _TextCompression(GzipEncoderFactory):
    def encoderForRequest(self, request: Any) -> Any:
        if request.path.endswith((b".m4s", b".mp4", b".webp")):
            return None
        request.setHeader("Vary", "Accept-Encoding")
        return super().encoderForRequest(request)


class _Site(Site):
    noisy = False
    displayTracebacks = False

    def __init__(self, app: Klein, proxies: Sequence[Network], count: Callable[[Any], None]) -> None:
        resource = EncodingResourceWrapper(app.resource(), [_TextCompression()])
        super().__init__(resource, requestFactory=_Request, timeout=_IDLE_SECONDS)
        self.app, self.proxies, self._count = app, proxies, count

    def log(self, request: object) -> None:
        """A line for each part of each observer would be noise, and URLs may hold tokens."""
        self._count(request)


def create_site(server: Server, portal: Portal, proxies: Sequence[Network] = ()) -> Site:
    """Requests from `proxies` are believed on whom they speak for."""
    app = Klein()
    errors.add_handlers(app)
    api.add_routes(app, portal)
    management.add_routes(app, portal)
    pages.add_routes(app, server, portal)
    streams.add_routes(app, server, portal)
    zoom_routes.add_routes(app, server)
    freeview_routes.add_routes(app, server)
    return _Site(app, proxies, health.add_routes(app, portal))
