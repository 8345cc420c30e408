"""The WebSocket /zoom/NAME, on which an observer says where it looks."""

from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from klein import Klein

from multicast.server.channel import Channel
from multicast.server.server import Server
from multicast.zoom.endpoint import TileEndpoint
from multicast.zoom.messages import TOPIC
from multicast.zoom.router import TileSubscriber
from portal.server.web.requests import Request, argument

if TYPE_CHECKING:
    from portal.server.web.sockets import ObserverSocket


def add_routes(app: Klein, server: Server) -> None:
    server.channels.on_open.append(lambda channel: TileEndpoint(channel, server.channels.authorizer))

    @app.route("/zoom/<name>", methods=["GET"])
    def zoom(request: Request, name: str) -> Any:
        from portal.server.web.sockets import upgrade  # Few servers ever need autobahn, which is slow to load.

        overview = argument(request, "overview") != "0"
        groups = argument(request, "groups") == "1"

        def open_session(socket: "ObserverSocket", channel: Channel) -> _ZoomSession:
            return _ZoomSession(channel, TileSubscriber(socket, wants_overview=overview, wants_groups=groups))

        return upgrade(server, request, name, TOPIC, open_session, None if overview else "tiles")


def page_links(request: Request, channel: Channel | None, query: str) -> dict[str, str] | None:
    """What zoom.html needs, or None if the watch page is to show plain video. `query` passes the token on."""
    if (
        channel is None
        or channel.distributor is None
        or TOPIC not in channel.distributor.session.side_data_topics
        or argument(request, "zoom")
    ):
        return None
    return {"socket": f"/zoom/{quote(channel.name)}{query}", "plain": f"{query}{'&' if query else '?'}zoom=off"}


class _ZoomSession:
    """One observer's session on /zoom/NAME, which keeps it subscribed."""

    def __init__(self, channel: Channel, subscriber: TileSubscriber) -> None:
        self._endpoint = TileEndpoint.of(channel)
        self._subscriber = subscriber
        self._subscribers = self._endpoint.router.subscribers if self._endpoint.router else set()
        self._subscribers.add(subscriber)

    def receive(self, data: bytes) -> None:
        self._endpoint.take_request(self._subscriber, data)

    def close(self) -> None:
        self._subscribers.discard(self._subscriber)
