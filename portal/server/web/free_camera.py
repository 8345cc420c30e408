"""The WebSocket /views/NAME, on which an observer says where it is and gets references."""

from typing import TYPE_CHECKING, Any
from urllib.parse import quote

from klein import Klein
from werkzeug.exceptions import Forbidden

from multicast.free_camera.endpoint import ViewEndpoint
from multicast.free_camera.messages import TOPIC
from multicast.server.channel import Channel
from multicast.server.server import Server
from portal.server.web.requests import Request, argument, authorize

if TYPE_CHECKING:
    from portal.server.web.sockets import ObserverSocket, SocketHandler


def add_routes(app: Klein, server: Server) -> None:
    channels = server.channels
    channels.on_open.append(
        lambda channel: ViewEndpoint(channel, lambda: channels.authorizer.has_free_camera(channel.name))
    )

    def open_session(socket: "ObserverSocket", channel: Channel) -> "SocketHandler":
        return ViewEndpoint.of(channel).admit(socket)

    @app.route("/views/<name>", methods=["GET"])
    def views(request: Request, name: str) -> Any:
        from portal.server.web.sockets import upgrade  # Few servers ever need autobahn, which is slow to load.

        authorize(server, request, name)
        if not channels.authorizer.has_free_camera(name):
            raise Forbidden("The free camera is off on this channel. An admin can switch it on.")
        return upgrade(server, request, name, TOPIC, open_session)


def page_links(server: Server, request: Request, channel: Channel | None, query: str) -> dict[str, object] | None:
    """What the watch page needs, or None if the channel has no free camera. `query` passes the token on."""
    if not (channel and channel.distributor and TOPIC in channel.distributor.session.side_data_topics):
        return None
    if not server.channels.authorizer.has_free_camera(channel.name):
        return None
    page = f"/watch/{quote(channel.name)}{query}"
    return {
        "chosen": argument(request, "camera") == "free",
        "socket": f"/views/{quote(channel.name)}{query}",
        "page": f"{page}{'&' if query else '?'}camera=free",
        "plain": page,
    }
