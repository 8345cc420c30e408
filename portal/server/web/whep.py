"""WebRTC playback by WHEP, the WebRTC-HTTP egress protocol: a player posts its offer, and gets a session."""

import time
from contextlib import suppress
from ipaddress import ip_address
from urllib.parse import quote, urlsplit

from klein import Klein
from werkzeug.exceptions import (
    BadRequest,
    Forbidden,
    NotAcceptable,
    NotFound,
    ServiceUnavailable,
    TooManyRequests,
    UnprocessableEntity,
    UnsupportedMediaType,
)

from multicast.net.addresses import IpAddress, plain_host
from multicast.server.access import Access
from multicast.server.server import Server
from multicast.server.webrtc_admission import OverloadError
from multicast.server.webrtc_session import WebRtcSession
from multicast.server.webrtc_settings import IceServer
from multicast.webrtc.offer import IncompatibleOfferError, Offer, OfferError, parse_offer
from portal.server.web.requests import Request, access_to, admit, answer, argument, header

_SDP = "application/sdp"
_RETRY_SECONDS = 5
_CORS = {
    "Access-Control-Allow-Origin": "*",
    "Access-Control-Allow-Headers": "Authorization, Content-Type, If-Match",
    "Access-Control-Allow-Methods": "POST, PATCH, DELETE",
    "Access-Control-Expose-Headers": "Location, Link, Retry-After",
}


def add_routes(app: Klein, server: Server) -> None:
    @app.route("/whep/<name>", methods=["POST"])
    def open_session(request: Request, name: str) -> bytes:
        _allow_other_sites(request)
        access = _access(request, name)
        _take_offer(server, access)
        if not server.channels.authorizer.allows(access):
            raise Forbidden("This channel is private: give a valid token, as ?token= or as a bearer token.")
        offer = _read_offer(request)
        session = server.webrtc.repeated(offer, access) or _open(server, request, offer, access)
        request.setResponseCode(201)
        request.setHeader("Location", f"/whep/{quote(name)}/{session.secret}")
        _name_ice_servers(server, request)
        return answer(request, _SDP, session.answer.encode(), "no-store")

    @app.route("/whep/<name>", methods=["OPTIONS"])
    def describe_endpoint(request: Request, name: str) -> bytes:
        """Some players ask here for the ICE servers, whose credentials are only for those who may watch."""
        _allow_other_sites(request)
        request.setHeader("Accept-Post", _SDP)
        if server.channels.get(name) and server.channels.authorizer.allows(_access(request, name)):
            _name_ice_servers(server, request)
        return _no_content(request)

    @app.route("/whep/<name>/<secret>", methods=["DELETE", "PATCH", "OPTIONS"])
    def change_session(request: Request, name: str, secret: str) -> bytes:
        _allow_other_sites(request)
        if request.method == b"OPTIONS":
            return _no_content(request)
        if (session := server.webrtc.find(name, secret)) is None:
            raise NotFound("The session has ended: post a new offer.")
        if request.method == b"DELETE":
            session.disconnect()
            return answer(request, "text/plain", b"", "no-store")
        if header(request, "if-match").strip('"') == "*":
            raise UnprocessableEntity("ICE cannot be restarted: post a new offer.")
        return _no_content(request)  # An ICE-lite server has no use for trickled candidates.


def _access(request: Request, name: str) -> Access:
    """The token may be in the query, or a bearer token as WHEP has it."""
    access = access_to(request, name)
    scheme, _, token = header(request, "authorization").partition(" ")
    return access._replace(secret=token.strip()) if scheme.lower() == "bearer" and not access.secret else access


def _take_offer(server: Server, access: Access) -> None:
    try:
        server.webrtc.admission.take_offer(access.address, time.monotonic())
    except OverloadError as error:
        refusal = TooManyRequests if error.is_own_fault else ServiceUnavailable
        raise refusal(f"Refused: {error}. Try again later, or watch by HLS.", retry_after=_RETRY_SECONDS) from None


def _read_offer(request: Request) -> Offer:
    if header(request, "content-type").partition(";")[0].strip().lower() != _SDP:
        raise UnsupportedMediaType(f"Post the offer as {_SDP}.")
    try:
        return parse_offer(request.content.read())
    except OfferError as error:
        refusal = NotAcceptable if isinstance(error, IncompatibleOfferError) else BadRequest
        raise refusal(f"Refused: {error}.") from None


def _open(server: Server, request: Request, offer: Offer, access: Access) -> WebRtcSession:
    channel = server.channels.get(access.channel)
    if channel is None or channel.distributor is None or channel.distributor.is_ending:
        raise NotFound("The channel is not on air.")
    admit(server, request, access.channel)
    called = _address(getattr(request.getHost(), "host", ""))
    candidates = server.webrtc.port.candidates(called, _named_address(request))
    try:
        return server.webrtc.open(channel, offer, access, candidates, _rendition(request))
    except IncompatibleOfferError as error:
        raise NotAcceptable(f"Refused: {error}.") from None


def _rendition(request: Request) -> int | None:
    if not (text := argument(request, "rendition")):
        return None
    if not (text.isascii() and text.isdigit() and len(text) < 3):
        raise BadRequest("rendition takes a number, counted from the best at 0.")
    return int(text)


def _named_address(request: Request) -> IpAddress | None:
    """Behind a NAT that forwards both ports, the address in the URL is the one that works."""
    with suppress(ValueError):
        return _address(urlsplit("//" + header(request, "host")).hostname or "")
    return None


def _address(text: str) -> IpAddress | None:
    with suppress(ValueError):
        return ip_address(plain_host(text).partition("%")[0])
    return None


def _name_ice_servers(server: Server, request: Request) -> None:
    if servers := server.webrtc.settings.ice_servers:
        request.setHeader("Link", ", ".join(map(_link, servers)))


def _link(server: IceServer) -> str:
    """RFC 9725 section 4.6."""
    credentials = f'; username="{server.username}"; credential="{server.password}"' if server.username else ""
    return f'<{server.url}>; rel="ice-server"{credentials}'


def _allow_other_sites(request: Request) -> None:
    """No cookie counts here, so a page of another site can do no more than any player."""
    is_preflight = request.method == b"OPTIONS"
    for name, value in _CORS.items():
        if is_preflight or "Allow-Origin" in name or "Expose" in name:
            request.setHeader(name, value)


def _no_content(request: Request) -> bytes:
    request.setResponseCode(204)
    return b""
