"""The addresses at which people reach a server."""

from typing import NamedTuple
from urllib.parse import quote, urlsplit

from multicast import ServerSettings
from multicast.net.addresses import host_and_port

HTTP_PORT = 8080


class PublicUrls(NamedTuple):
    """A server's base URL and RTSP ports, from which its links are made."""

    url: str = f"http://{ServerSettings.bind}:{HTTP_PORT}"
    rtsp_port: int = ServerSettings.rtsp_port
    rtsps_port: int | None = None
    is_public: bool = False
    """The admin has named it. Otherwise each visitor is told the address that the visitor came by."""

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def is_secure(self) -> bool:
        return self.url.startswith("https:")

    def page(self, channel: str) -> str:
        return f"{self.url}/watch/{quote(channel)}"

    def rtsp(self, channel: str) -> str:
        return f"rtsp://{host_and_port(self.host, self.rtsp_port)}/{quote(channel)}"

    def for_publishers(self) -> str:
        scheme, port = ("rtsps", self.rtsps_port) if self.rtsps_port else ("rtsp", self.rtsp_port)
        return f"{scheme}://{host_and_port(self.host, port)}"
