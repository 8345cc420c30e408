"""The options that say where a server listens and sends: for `serve`, and for the one inside `run` and `demo`."""

from dataclasses import dataclass
from typing import Any

import click

from multicast import ServerSettings
from multicast.fec.encoder import MAX_REDUNDANCY
from multicast.server.access import Authorizer
from multicast.server.webrtc_settings import IceServer, WebRtcSettings
from portal.cli.options.types import PORT, option_group
from portal.server.control.public_urls import HTTP_PORT
from portal.server.service import Service


@dataclass(frozen=True, kw_only=True)
class ServingOptions:
    """The options that say where a server listens and multicasts."""

    bind: str = ServerSettings.bind
    http_port: int = HTTP_PORT
    rtsp_port: int = ServerSettings.rtsp_port
    interface: str | None = None
    group: str | None = None
    port: int | None = None
    ttl: int = ServerSettings.ttl
    fec: int | None = None
    webrtc_port: int | None = None
    webrtc_addresses: tuple[str, ...] = ()
    ice_servers: tuple[str, ...] = ()

    def start(self, authorizer: Authorizer, **options: Any) -> Service:
        """The `options` are those of `Service`."""
        settings = ServerSettings(
            bind=self.bind,
            rtsp_port=self.rtsp_port,
            interface=self.interface,
            group=self.group,
            port=self.port,
            ttl=self.ttl,
            redundancy=None if self.fec is None else self.fec / 100,
        )
        ice_servers = tuple(map(IceServer.parse, self.ice_servers))
        webrtc = WebRtcSettings(port=self.webrtc_port, public_addresses=self.webrtc_addresses, ice_servers=ice_servers)
        return Service(settings, authorizer, self.http_port, webrtc=webrtc, **options)


serving_options = option_group(
    "serving",
    ServingOptions,
    click.option(
        "--bind",
        default=ServingOptions.bind,
        show_default=True,
        metavar="ADDRESS",
        help="Where HTTP and RTSP listen. 0.0.0.0 or :: lets other machines in.",
    ),
    click.option(
        "--http-port",
        type=PORT,
        default=ServingOptions.http_port,
        show_default=True,
        metavar="N",
        help="For pages and HLS.",
    ),
    click.option(
        "--rtsp-port",
        type=PORT,
        default=ServingOptions.rtsp_port,
        show_default=True,
        metavar="N",
        help="For players and publishers.",
    ),
    click.option("--webrtc-port", type=PORT, metavar="N", help="The UDP port for browsers.  [default: as --http-port]"),
    click.option(
        "--webrtc-address",
        "webrtc_addresses",
        multiple=True,
        metavar="ADDRESS",
        help="The IP address at which browsers reach that port, behind a NAT or a proxy.",
    ),
    click.option(
        "--ice-server",
        "ice_servers",
        multiple=True,
        metavar="URL",
        help="For browsers whose UDP is blocked: turn:USER:PASSWORD@HOST:PORT.  [default: none]",
    ),
    click.option("--interface", metavar="NAME", help="The network interface to multicast by.  [default: loopback]"),
    click.option(
        "--group", metavar="ADDRESS", help="The first multicast group, IPv4 or IPv6.  [default: in 239.255.42.x]"
    ),
    click.option("--port", type=int, metavar="N", help="The first multicast port, an even one.  [default: from 15000]"),
    click.option(
        "--ttl", default=ServingOptions.ttl, show_default=True, metavar="N", help="1 stays on the local network."
    ),
    click.option(
        "--fec",
        type=click.IntRange(0, round(100 * MAX_REDUNDANCY)),
        metavar="PERCENT",
        help="Parity on top of the media, up to 50.  [default: as the reported loss needs]",
    ),
)
