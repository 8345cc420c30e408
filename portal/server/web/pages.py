"""The pages that observers open. They are the same for everyone, so a cache may share those of public channels."""

import time
from urllib.parse import quote

from klein import Klein
from markupsafe import Markup
from werkzeug.exceptions import NotFound

from multicast.server.server import Server
from portal.server.api import channels
from portal.server.control import Portal
from portal.server.web import assets, free_camera, status
from portal.server.web.callers import anonymous_call
from portal.server.web.rendering import page
from portal.server.web.requests import Request, answer, argument, authorize, number
from portal.server.web.zoom import page_links

_TYPES = {"css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_PLAYER = "watch.js"
_INLINE_SCRIPT = assets.compact("whep.js", "startup.js")
_INLINE_STYLE = assets.compact("govem.css", "player.css")
_INLINE_ICON = "data:image/svg+xml," + quote(assets.compact("icon.svg"))
_PLAYER_POLICY = (
    f"default-src 'self'; script-src 'self' {assets.hash_source(_INLINE_SCRIPT)}; "
    f"style-src 'self' {assets.hash_source(_INLINE_STYLE)}; img-src 'self' data:; media-src 'self' blob:; "
    "object-src 'none'; base-uri 'none'; form-action 'self'"
)
_SHARED = "public, max-age=2"
_CHANNELS_PER_PAGE = 12
_THUMBNAIL_SECONDS = 10
_MAX_LISTED_RECORDINGS = 20


def add_routes(app: Klein, server: Server, portal: Portal) -> None:
    status.add_routes(app, server, portal)

    def channel_page(request: Request, template: str, name: str, **values: object) -> bytes:
        call = anonymous_call(request, portal)
        token_query = channels.WatchTokenQuery(token=argument(request, "token") or "")
        channel = channels.get_channel(call, name, token_query)
        recordings = channels.list_recordings(call, name, token_query)
        cache = "no-store" if channel.private else _SHARED
        values |= {
            "channel": channel,
            "recordings": recordings[:_MAX_LISTED_RECORDINGS],
            "public_urls": call.public_urls,
        }
        return page(request, template, cache, **values)

    @app.route("/", methods=["GET"])
    def index(request: Request) -> bytes:
        words = (argument(request, "q") or "")[:200]
        page_number = number(request, "page") or 1
        found = channels.list_channels(anonymous_call(request, portal), channels.SearchQuery(q=words))
        return page(
            request,
            "index.html",
            _SHARED,
            channels=found[(page_number - 1) * _CHANNELS_PER_PAGE : page_number * _CHANNELS_PER_PAGE],
            q=words,
            page_number=page_number,
            has_more=len(found) > page_number * _CHANNELS_PER_PAGE,
            moment=int(time.time() / _THUMBNAIL_SECONDS),
        )

    @app.route("/watch/<name>", methods=["GET"])
    def watch(request: Request, name: str) -> bytes:
        query = authorize(server, request, name)
        channel = server.channels.get(name)
        # Phones cannot join a group, and misread H.263+. Their link names an H.264 rendition if the best is none.
        if channel and channel.distributor:
            h264 = channel.distributor.session.best_h264
            has_sdp = bool(channel.multicast_session())
        else:
            h264 = 0
            has_sdp = portal.authorizer.may_multicast(name)
        zoom = page_links(request, channel, query)
        free = free_camera.page_links(server, request, channel, query)
        is_plain = h264 is not None and not zoom and not (free and free["chosen"])
        return channel_page(
            request,
            "watch.html",
            name,
            query=query,
            zoom=zoom,
            free_camera=free,
            zoom_unsupported=argument(request, "zoom") == "unsupported",
            playlist=None if h264 is None else f"/hls/{quote(name)}/index.m3u8{query}",
            rtsp_query=query + (f"{'&' if query else '?'}rendition={h264}" if h264 else ""),
            has_sdp=has_sdp,
            **(_inline_player(request, portal, name, "'self'") if is_plain else {}),
        )

    @app.route("/embed/<name>", methods=["GET"])
    def embed(request: Request, name: str) -> bytes:
        _set_policy(request, "*")  # A refusal must show in the frame too.
        query = authorize(server, request, name)
        return channel_page(request, "embed.html", name, query=query, **_inline_player(request, portal, name, "*"))

    @app.route("/replay/<name>/<recording>", methods=["GET"])
    def replay(request: Request, name: str, recording: str) -> bytes:
        query = authorize(server, request, name)
        portal.recording(name, recording)
        return channel_page(request, "replay.html", name, query=query, playing=recording)

    @app.route("/static/<name>", methods=["GET"])
    def static_file(request: Request, name: str) -> bytes:
        if name not in assets.STATIC:
            raise NotFound
        return answer(request, _TYPES[name.rpartition(".")[2]], assets.STATIC[name], "public, max-age=300")

    @app.route(f"/static/<version>/{_PLAYER}", methods=["GET"])
    def player_bundle(request: Request, version: str) -> bytes:
        is_current = request.path.decode() == assets.bundle_url(_PLAYER)
        cache = "public, max-age=31536000, immutable" if is_current else "no-store"
        return answer(request, _TYPES["js"], assets.bundle(_PLAYER), cache)


def _inline_player(request: Request, portal: Portal, name: str, frame_ancestors: str) -> dict[str, object]:
    """What a page holds so that its picture waits for no other file."""
    _set_policy(request, frame_ancestors)
    player = {
        "script": Markup(_INLINE_SCRIPT),
        "style": Markup(_INLINE_STYLE),
        "url": assets.bundle_url(_PLAYER),
        "status": status.channel_status(portal, name),
    }
    return {"player": player, "icon": _INLINE_ICON}


def _set_policy(request: Request, frame_ancestors: str) -> None:
    """The site's policy, but for the player's own inline script, style and pictures."""
    request.setHeader("Content-Security-Policy", f"{_PLAYER_POLICY}; frame-ancestors {frame_ancestors}")
