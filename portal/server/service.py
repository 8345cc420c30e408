"""A server with its web pages: what `govem serve` runs, and what `govem run` embeds."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from ipaddress import ip_address
from pathlib import Path
from typing import Self, TypeVar

from grencoder import GovemError
from multicast import ServerSettings
from multicast.client.local_publisher import LocalPublisher
from multicast.net.addresses import host_and_port
from multicast.net.interfaces import list_interfaces
from multicast.net.reactor import call_in_reactor, reactor
from multicast.rtsp.urls import NAME_RULE, is_channel_name
from multicast.server.access import Authorizer, PublishingKey
from multicast.server.server import PortInUseError, Server
from multicast.server.webrtc_settings import WebRtcSettings
from portal.server.control import Portal, PublicUrls
from portal.server.control.public_urls import HTTP_PORT
from portal.server.tls import Certificate
from portal.server.web import create_site
from portal.server.web.site import IpNetwork

RTSPS_PORT = 8322

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class ProxySettings:
    """A server's public URL, trusted reverse proxies and TLS.

    With a `certificate` its HTTP port speaks TLS, and it takes RTSPS too.
    """

    public_url: str | None = None
    proxies: Sequence[IpNetwork] = ()
    certificate: Certificate | None = None
    rtsps_port: int = RTSPS_PORT


class Service:
    """A running RTSP server with its HTTP site.

    Without a `portal` it keeps nothing. With `any_port`, a free port stands in for a default one that is in use.
    """

    def __init__(
        self,
        settings: ServerSettings,
        authorizer: Authorizer,
        http_port: int = HTTP_PORT,
        *,
        any_port: bool = False,
        portal: Portal | None = None,
        proxy_settings: ProxySettings | None = None,
        webrtc: WebRtcSettings | None = None,
    ) -> None:
        proxy_settings = proxy_settings or ProxySettings()
        with ExitStack() as stack:
            self.portal = portal or stack.enter_context(Portal())
            self.server = _on_port(
                lambda port: stack.enter_context(Server(replace(settings, rtsp_port=port), authorizer)),
                settings.rtsp_port,
                any_port and settings.rtsp_port == ServerSettings.rtsp_port,
            )
            site = create_site(self.server, self.portal, proxy_settings.proxies)
            factory = proxy_settings.certificate.wrap(site) if proxy_settings.certificate else site
            self.http_port = _on_port(
                lambda port: self.server.listen(factory, port, "--http-port"),
                http_port,
                any_port and http_port == HTTP_PORT,
            )
            self.server.listen_webrtc(webrtc or WebRtcSettings(), self.http_port)
            self.host = self._reachable_host()
            call_in_reactor(self.portal.attach, self.server.channels, self._public_urls(proxy_settings))
            stack.callback(call_in_reactor, self.portal.detach)
            if self.portal.folder:
                path = stack.enter_context(self.portal.folder.socket())
                Path(path).unlink(missing_ok=True)  # A killed server's: the folder's lock is ours now.
                console = call_in_reactor(reactor.listenUNIX, path, site, 50, 0o600)
                stack.callback(call_in_reactor, console.stopListening)
            self.server.open()
            self._resources = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._resources.close()

    def publisher(self, channel: str = "live") -> LocalPublisher:
        """Open a channel for a broadcast in this process."""
        if not is_channel_name(channel):
            raise GovemError(f"the channel is called {channel!r}: give {NAME_RULE}")
        return LocalPublisher(self.server, channel)

    def page_url(self, channel: str | None = None) -> str:
        return self.portal.public_urls.page(channel) if channel else f"{self.portal.public_urls.url}/"

    def rtsp_url(self, channel: str = "") -> str:
        return self.portal.public_urls.rtsp(channel)

    def _public_urls(self, proxy_settings: ProxySettings) -> PublicUrls:
        tls = proxy_settings.certificate
        own = f"{'https' if tls else 'http'}://{host_and_port(self.host, self.http_port)}"
        rtsps_port = self.server.listen_rtsp(proxy_settings.rtsps_port, "--rtsps-port", tls) if tls else None
        url = proxy_settings.public_url or own
        return PublicUrls(url, self.server.rtsp_port, rtsps_port, is_public=bool(proxy_settings.public_url))

    def _reachable_host(self) -> str:
        bound = ip_address(self.server.settings.bind)
        if not bound.is_unspecified:
            return str(bound)
        interfaces = [self.server.interface, *(interface for interface in list_interfaces() if not interface.fault)]
        addresses = (address for interface in interfaces for address in interface.addresses)
        usable = (address for address in addresses if not address.is_loopback and address.version <= bound.version)
        return str(next(usable, "127.0.0.1"))


def start_service(
    settings: ServerSettings | None = None, *, http_port: int = HTTP_PORT, key: str | None = None
) -> Service:
    """Serve channels and their pages to anyone, keeping nothing. Other processes need the `key` to publish."""
    return Service(settings or ServerSettings(), PublishingKey(key), http_port)


def _on_port(start: Callable[[int], T], port: int, or_any: bool) -> T:
    try:
        return start(port)
    except PortInUseError:
        if not or_any:
            raise
        return start(0)
