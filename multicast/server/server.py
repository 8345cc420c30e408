"""Starting and stopping a server."""

import errno
import resource
from contextlib import ExitStack
from typing import Any, Self

from twisted.internet.error import CannotListenError

from grencoder import GovemError
from multicast.net.reactor import call_in_reactor, reactor
from multicast.server.access import Authorizer
from multicast.server.groups import GroupPool
from multicast.server.registry import Registry
from multicast.server.rtsp_listener import RtspListener
from multicast.server.settings import ServerSettings
from multicast.server.webrtc_listener import WebRtcListener
from multicast.server.webrtc_settings import WebRtcSettings

_ACCEPT_BACKLOG = 1024
_MAX_FILES = 65_536


class PortInUseError(GovemError):
    """A TCP port that another program has."""


class Server:
    """A media server: its listening ports and its channels.

    Create, call and close it from any thread but the reactor's. Use `channels` on the reactor's alone.

    Callers are kept waiting until `open`, so that no publisher is on air before its channel has its delay and sinks.
    """

    def __init__(self, settings: ServerSettings, authorizer: Authorizer) -> None:
        pool = GroupPool(settings)
        self.settings = settings
        self.interface = pool.interface
        self.channels = Registry(settings, authorizer, pool)
        self._resources = ExitStack()
        self._ports: list[Any] = []
        raise_file_limit()
        try:
            self.rtsp_port = self.listen_rtsp(settings.rtsp_port, "--rtsp-port")
        except GovemError:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def open(self) -> None:
        for port in self._ports:
            call_in_reactor(port.startReading)

    def listen_rtsp(self, port: int, option: str, tls: object = None) -> int:
        return self.listen(call_in_reactor(RtspListener, self._resources, self.channels, tls), port, option)

    def listen_webrtc(self, settings: WebRtcSettings, default_port: int) -> None:
        self.webrtc: WebRtcListener = call_in_reactor(
            WebRtcListener, self._resources, self.channels, settings, default_port
        )

    def listen(self, factory: object, port: int, option: str) -> int:
        """Serve another protocol at the same address from `open` to `close`, and return its port."""
        if not 0 <= port <= 65_535:
            raise GovemError(f"{option} {port}: give 1 to 65535, or 0 for any free port")
        try:
            return call_in_reactor(self._bind, factory, port)
        except CannotListenError as failure:
            error: Any = failure.socketError
            if error.errno == errno.EADDRINUSE:
                raise PortInUseError(
                    f"TCP port {port} is in use: stop what uses it, or give another {option}"
                ) from None
            raise GovemError(
                f"cannot listen on {self.settings.bind} port {port} ({error.strerror}): check --bind and {option}"
            ) from None

    def close(self) -> None:
        """Observers get no goodbye, so they wait for the server to come back."""
        call_in_reactor(self._close)
        call_in_reactor(lambda: None)  # Twisted closes ports on its next turn.

    def _bind(self, factory: object, port: int) -> int:
        listening = reactor.listenTCP(port, factory, _ACCEPT_BACKLOG, self.settings.bind)
        listening.stopReading()
        self._ports.append(listening)
        self._resources.callback(listening.stopListening)
        return listening.getHost().port

    def _close(self) -> None:
        for channel in self.channels:
            channel.close()
        self._resources.close()


def raise_file_limit() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, _MAX_FILES)), hard))
