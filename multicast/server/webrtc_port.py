"""The one UDP port of all WebRTC sessions, and the ICE candidates that lead to it.

Each local address has a socket of its own, since a player takes answers only from the address that it called.
"""

import errno
import socket
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from ipaddress import ip_address

from grencoder import GovemError
from multicast.net import udp
from multicast.net.addresses import IpAddress, Peer
from multicast.net.interfaces import list_interfaces
from multicast.server.webrtc_settings import WebRtcSettings

OnDatagram = Callable[[socket.socket, bytes, Peer, float], object]

_BUFFER_BYTES = 2**22
_MAX_CANDIDATES = 8


class WebRtcPort:
    """The sockets of the WebRTC port. They listen where `bind` lets callers in, and at the public addresses."""

    def __init__(
        self, stack: ExitStack, bind: str, settings: WebRtcSettings, default_port: int, on_datagram: OnDatagram
    ) -> None:
        self._stack = stack
        self._on_datagram = on_datagram
        self._public = [ip_address(text) for text in settings.public_addresses]
        self._bound: list[IpAddress] = []
        first, *others = self._local_addresses(ip_address(bind))
        self.number = default_port if settings.port is None else settings.port
        try:
            self._listen_on_first(first, may_move=settings.port is None)
        except OSError as error:
            cause = "is in use" if error.errno == errno.EADDRINUSE else f"cannot be opened ({error.strerror})"
            raise GovemError(f"UDP port {self.number} {cause}: give another --webrtc-port") from None
        for address in others:
            with suppress(OSError):
                self._listen(address)

    def candidates(self, called: IpAddress | None, named: IpAddress | None) -> list[IpAddress]:
        """For a player whose request came to the `called` address of ours, with the `named` one in its URL.

        Only one that came through a proxy on this machine is told all our addresses, for want of a better guess.
        """
        if called and not called.is_loopback and called not in self._bound:
            with suppress(OSError):  # The machine has gained an address since the start.
                self._listen(called)
        local = [called] if called and called in self._bound and not called.is_loopback else self._bound
        forwarded = [named] if named and not named.is_loopback else []
        return list(dict.fromkeys([*self._public, *forwarded, *local]))[:_MAX_CANDIDATES]

    def _local_addresses(self, bind: IpAddress) -> list[IpAddress]:
        ours = [address for interface in list_interfaces() for address in interface.addresses]
        ours.sort(key=lambda address: address.is_loopback)
        if bind.is_unspecified:
            return [address for address in ours if address.version <= bind.version] or [bind]
        if bind.is_loopback and not set(self._public) <= set(ours):  # A NAT may forward to any of ours.
            return list(dict.fromkeys([*(address for address in ours if not address.is_loopback), bind]))
        return list(dict.fromkeys([*(address for address in self._public if address in ours), bind]))

    def _listen_on_first(self, address: IpAddress, *, may_move: bool) -> None:
        try:
            self._listen(address)
        except OSError:
            if not may_move:
                raise
            self.number = 0
            self._listen(address)

    def _listen(self, address: IpAddress) -> None:
        with ExitStack() as stack:
            family = socket.AF_INET if address.version == 4 else socket.AF_INET6
            sock = stack.enter_context(socket.socket(family, socket.SOCK_DGRAM))
            sock.setblocking(False)
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER_BYTES)
            sock.bind((str(address), self.number))
            udp.listen(stack, sock, partial(self._on_datagram, sock))
            self._stack.push(stack.pop_all())
        self.number = sock.getsockname()[1]
        self._bound.append(address)
