"""What every route asks of a request."""

from contextlib import suppress
from ipaddress import ip_address
from typing import Any, Literal
from urllib.parse import urlencode, urlsplit

from werkzeug.exceptions import Forbidden, TooManyRequests

from multicast.net.addresses import plain_host
from multicast.server.access import Access
from multicast.server.server import Server

Request = Any
"""Twisted's."""

_MAX_OBSERVER_ID_LENGTH = 64
_PROXY_HEADERS = ("x-forwarded-for", "forwarded", "via", "cdn-loop")


def argument(request: Request, name: str) -> str | None:
    values = request.args.get(name.encode())
    return values[0].decode(errors="replace") if values else None


def number(request: Request, name: str) -> int | None:
    """None unless it is a count from 1 up."""
    text = argument(request, name) or ""
    if text.isascii() and text.isdigit() and len(text) < 13:
        return int(text) or None
    return None


def header(request: Request, name: str) -> str:
    return (request.getHeader(name.encode()) or b"").decode("latin-1")


def address_of(request: Request) -> str:
    """The client's. A proxy that we trust is asked whom it speaks for. It is empty on the console's socket."""
    address = plain_host(getattr(request.getClientAddress(), "host", ""))
    forwarded = header(request, "x-forwarded-for").split(",")
    with suppress(ValueError):
        while forwarded and any(ip_address(address) in proxy for proxy in request.site.proxies):
            address = plain_host(str(ip_address(forwarded.pop().strip())))
    return address


def is_proxied(request: Request) -> bool:
    """Whether a cache may stand between us and the client."""
    return any(header(request, name) for name in _PROXY_HEADERS)


def is_from_our_page(request: Request) -> bool:
    """True too of a program that is no browser, and so names no origin."""
    origin = header(request, "origin")
    try:
        return not origin or urlsplit(origin).hostname == urlsplit("//" + header(request, "host")).hostname
    except ValueError:
        return False


def access_to(request: Request, channel: str) -> Access:
    observer_id = (argument(request, "observer") or "")[:_MAX_OBSERVER_ID_LENGTH] or None
    return Access("watch", channel, argument(request, "token"), address_of(request), observer_id=observer_id)


def authorize(server: Server, request: Request, channel: str) -> str:
    """Return the query that passes the request's token on to the next URL."""
    access = access_to(request, channel)
    if not server.channels.authorizer.allows(access):
        raise Forbidden("This channel is private, and the link has no valid token. Ask its admin for one.")
    return "?" + urlencode({"token": access.secret}) if access.secret else ""


def admit(server: Server, request: Request, channel: str, half: Literal["tiles"] | None = None) -> Access:
    """For an observer who is allowed to watch, and is not in the audience yet."""
    access = access_to(request, channel)._replace(half=half)
    if objection := server.channels.authorizer.objection(access):
        raise TooManyRequests(f"{objection.capitalize()}.", retry_after=10)
    return access


def answer(request: Request, content_type: str, body: bytes, cache: str = "no-cache") -> bytes:
    request.setHeader("Content-Type", content_type)
    request.setHeader("Cache-Control", cache)
    request.setHeader("Content-Length", str(len(body)))
    return body
