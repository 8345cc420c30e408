"""A channel's media: low-latency HLS (LL-HLS, RFC 8216), SDP files, thumbnails and recordings."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any
from urllib.parse import urlencode

from klein import Klein
from twisted.internet.defer import Deferred
from twisted.web.static import File, SingleRangeStaticProducer
from werkzeug.exceptions import BadRequest, NotFound, ServiceUnavailable

from multicast.hls.presentation import NotYetError, Presentation, TooFarAheadError
from multicast.net.reactor import reactor
from multicast.server.access import Access
from multicast.server.server import Server
from portal.server.control import Portal
from portal.server.control.monitor import ChannelMonitor
from portal.server.web.requests import Request, access_to, admit, answer, argument, authorize, header, is_proxied

_MAX_BLOCKING_SECONDS = 12.0
_MEDIA_CACHE = "max-age=3600, immutable"
_DOCUMENT_HEADERS = ("Content-Security-Policy", "Referrer-Policy")
"""They mean nothing on a fragment of video, and would take 2% of a slow link."""


def add_routes(app: Klein, server: Server, portal: Portal) -> None:
    def scoped(name: str, cache: str) -> str:
        return f"{'public' if portal.authorizer.is_cacheable(name) else 'private'}, {cache}"

    @app.route("/hls/<name>/<file>", methods=["GET"])
    async def hls(request: Request, name: str, file: str) -> bytes:
        request.setHeader("Access-Control-Allow-Origin", "*")
        authorize(server, request, name)
        channel = server.channels.get(name)
        awaited = _awaited(request)
        if channel is None or (distributor := channel.distributor) is None:
            raise NotFound("The channel is not on air.")
        access = access_to(request, name)
        is_cacheable = portal.authorizer.is_cacheable(name)
        if is_cacheable and is_proxied(request):
            access = access._replace(observer_id=None)  # In the URIs, it would keep a cache from sharing anything.
        agent = header(request, "user-agent")
        track = distributor.hls.track_of(file)
        now = time.monotonic()
        if monitor := portal.sink(name, ChannelMonitor):
            if not monitor.audience.has_hls_client(access, agent):
                admit(server, request, name)
            monitor.audience.note_hls_request(access, agent, track, now)
        if track is not None:
            distributor.adaptation.note_passive_viewer(track, access.address, now)
            if file.endswith(".m3u8"):
                channel.note_polling(distributor.hls.renditions[track].target + 1, now)
        query = _query_for(access, is_cacheable)
        body = await _when_ready(distributor.hls, lambda: distributor.hls.get(file, query, awaited))
        if body is None:
            raise NotFound("The channel has no such H.264 rendition, or this part of it is past.")
        if file.endswith(".m3u8"):
            # A blocking reload's URL names one state of the playlist, so a cache may share it.
            cache = scoped(name, "max-age=6" if awaited else "max-age=1")
            return answer(request, "application/vnd.apple.mpegurl", body, cache)
        for field in _DOCUMENT_HEADERS:
            request.responseHeaders.removeHeader(field)
        return answer(request, "video/mp4", body, scoped(name, _MEDIA_CACHE))

    @app.route("/sdp/<name>.sdp", methods=["GET"])
    def sdp(request: Request, name: str) -> bytes:
        authorize(server, request, name)
        channel = server.channels.get(name)
        if channel is None or (session := channel.multicast_session()) is None:
            raise NotFound("The channel is not on air by multicast.")
        return answer(request, "application/sdp", session.serialize().encode())

    @app.route("/thumbnails/<name>.webp", methods=["GET"])
    async def thumbnail(request: Request, name: str) -> bytes:
        authorize(server, request, name)
        monitor = portal.sink(name, ChannelMonitor)
        if not (monitor and monitor.snapshot and (picture := await monitor.snapshot.webp())):
            raise NotFound("The channel has no picture at the moment.")
        return answer(request, "image/webp", picture, scoped(name, "max-age=5"))

    @app.route("/recordings/<name>/<recording>.mp4", methods=["GET"])
    def recording_file(request: Request, name: str, recording: str) -> Any:
        authorize(server, request, name)
        request.setHeader("Cache-Control", scoped(name, "no-cache"))
        return _GrowingFile(str(portal.recording(name, recording)), "video/mp4")


class _GrowingFile(File):
    """A static file that may grow while it is served: a recording in progress."""

    def makeProducer(self, request: Request, fileForReading: Any) -> Any:
        """Twisted's own would read on past the length that it has announced."""
        if request.getHeader(b"range") is not None:
            return super().makeProducer(request, fileForReading)
        self._setContentHeaders(request)
        return SingleRangeStaticProducer(request, fileForReading, 0, self.getFileSize())


def _query_for(access: Access, is_cacheable: bool) -> str:
    """What a playlist passes on to its URIs."""
    fields = {"token": access.secret, "observer": access.observer_id}
    if not is_cacheable and not access.secret:
        fields["cache"] = "no"  # A cache would queue these observers behind each other, for answers it cannot share.
    query = urlencode({name: value for name, value in fields.items() if value})
    return f"?{query}" if query else ""


def _awaited(request: Request) -> tuple[int, int | None] | None:
    segment = argument(request, "_HLS_msn")
    part = argument(request, "_HLS_part")
    if segment is None and part is None:
        return None
    try:
        return int(segment or ""), None if part is None else int(part)
    except ValueError:
        raise BadRequest("_HLS_msn takes a number, and _HLS_part one too, with it.") from None


async def _when_ready(hls: Presentation, get: Callable[[], bytes | None]) -> bytes | None:
    deadline = time.monotonic() + _MAX_BLOCKING_SECONDS
    while (left := deadline - time.monotonic()) > 0:
        try:
            with suppress(NotYetError):
                return get()
        except TooFarAheadError:
            raise BadRequest("That segment is too far ahead.") from None
        await _next_part(hls, left)
    raise ServiceUnavailable("The publisher sends nothing at the moment.", retry_after=1)


async def _next_part(hls: Presentation, timeout: float) -> None:
    woken: Deferred[None] = Deferred()
    timer = reactor.callLater(timeout, woken.callback, None)

    def wake() -> None:
        if timer.active():  # By way of the reactor, so that RTP leaves before a crowd of requests is answered.
            timer.reset(0)

    hls.waiting.add(wake)
    try:
        await woken
    finally:
        hls.waiting.discard(wake)
        if timer.active():
            timer.cancel()
