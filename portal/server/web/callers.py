"""Who sends a request, and by which address they know us."""

import hmac
import re
import socket
import struct
from contextlib import suppress

from twisted.internet.address import UNIXAddress
from werkzeug.exceptions import BadRequest, Forbidden, Unauthorized

from portal.server.api import Call
from portal.server.api.sessions import SESSION_SECONDS, csrf_token
from portal.server.control import Portal, PublicUrls
from portal.server.store import NOBODY, Actor
from portal.server.store.audit import console_actor
from portal.server.web.requests import Request, address_of, header, is_from_our_page

_COOKIE = b"govem_session"
_HOST = re.compile(r"([\w.-]{1,253}|\[[0-9a-fA-F:.]{2,45}\])(:[0-9]{1,5})?", re.ASCII)
_PEER = struct.Struct("3i")  # struct ucred: pid, uid, gid


def anonymous_call(request: Request, portal: Portal) -> Call:
    """For what is the same for everyone, so that a cache may share it."""
    return Call(portal, NOBODY._replace(address=address_of(request)), _public_urls(request, portal.public_urls))


def call_of(request: Request, portal: Portal) -> Call:
    if isinstance(request.getClientAddress(), UNIXAddress):
        return Call(portal, _peer_of(request), portal.public_urls)
    call = anonymous_call(request, portal)
    is_change = request.method not in (b"GET", b"HEAD")
    if is_change and not is_from_our_page(request):
        raise Forbidden("pages of other sites may not change anything here")
    scheme, _, token = header(request, "authorization").partition(" ")
    if scheme.lower() == "bearer":
        if (actor := portal.accounts.holder("api", token.strip(), call.actor.address)) is None:
            raise Unauthorized("the API token is wrong, revoked or expired: make another")
        call.actor = actor
    elif session := (request.getCookie(_COOKIE) or b"").decode("latin-1"):
        # A browser sends its cookie for any site. Only our pages know the token, so without it a change is nobody's.
        is_ours = not is_change or hmac.compare_digest(
            ascii(header(request, "x-csrf-token")), ascii(csrf_token(session))
        )
        if is_ours and (actor := portal.accounts.holder("session", session, call.actor.address)):
            call.actor = actor
            call.session = session
    return call


def set_session_cookie(request: Request, call: Call) -> None:
    lifetime = str(SESSION_SECONDS if call.session else 0)
    secure = call.public_urls.is_secure
    request.addCookie(
        _COOKIE, call.session or "", path="/", max_age=lifetime, secure=secure, httpOnly=True, sameSite="lax"
    )


def _public_urls(request: Request, public_urls: PublicUrls) -> PublicUrls:
    host = header(request, "host")
    if public_urls.is_public or not host:
        return public_urls
    with suppress(ValueError):
        is_secure = public_urls.is_secure or header(request, "x-forwarded-proto") == "https"
        seen = public_urls._replace(url=f"{'https' if is_secure else 'http'}://{host}")
        if _HOST.fullmatch(host) and seen.host:
            return seen
    raise BadRequest("The Host header is malformed.")


def _peer_of(request: Request) -> Actor:
    credentials = request.transport.getHandle().getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _PEER.size)
    return console_actor(_PEER.unpack(credentials)[1])
