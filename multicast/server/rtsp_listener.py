"""RTSP connections and their UDP, on Twisted."""

import socket
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from ipaddress import ip_address
from typing import Any

from twisted.internet.protocol import Factory, Protocol
from twisted.internet.task import LoopingCall

from grencoder import GovemError
from multicast.net import udp
from multicast.net.addresses import plain_host
from multicast.net.reactor import reactor
from multicast.net.sockets import SocketPair, unicast_sockets
from multicast.sender.transport import RtpTransport
from multicast.server.batch_transport import UdpBatchTransport
from multicast.server.registry import Registry
from multicast.server.rtsp_responder import RtspResponder

_KERNEL_BACKLOG = 16_384
_CLOSE_TIMEOUT = 1.0

OnRtcp = Callable[[bytes, float], object]


class _SharedUdpPorts:
    """The UDP ports of unicast sessions.

    All sessions share a pair of ports, on the address that their client called, which it expects as the source.
    """

    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack
        self._pairs: dict[str, tuple[SocketPair, UdpBatchTransport]] = {}
        self._routes: dict[udp.Peer, OnRtcp] = {}

    def open(
        self, stack: ExitStack, local: udp.Peer, host: str, ports: tuple[int, int], on_rtcp: OnRtcp
    ) -> tuple[RtpTransport, int]:
        if (host, ports[1]) in self._routes:
            raise GovemError("another session uses these client ports")
        if local[0] not in self._pairs:
            pair = self._stack.enter_context(unicast_sockets(ip_address(local[0]), local[1]))
            udp.listen(self._stack, pair.rtcp, self._route)
            self._pairs[local[0]] = pair, UdpBatchTransport(pair.rtp)
        (pair, batch), self._routes[host, ports[1]] = self._pairs[local[0]], on_rtcp
        stack.callback(self._routes.pop, (host, ports[1]))
        rtp, rtcp = udp.writer(pair.rtp, (host, ports[0])), udp.writer(pair.rtcp, (host, ports[1]))
        return RtpTransport(rtp, rtcp, batch=batch, route=batch.route_to((host, ports[0]))), pair.address.port

    def _route(self, datagram: bytes, peer: udp.Peer, now: float) -> None:
        if on_rtcp := self._routes.get(peer):
            on_rtcp(datagram, now)


class _Connection(Protocol):
    """An `RtspConnection` on Twisted. As its transport's producer, it is told when the peer stops reading."""

    transport: Any

    def __init__(self, listener: "RtspListener", address: str) -> None:
        self.address = address
        self.is_drained = listener.tls is None
        """Nothing waits in Twisted's buffer, as far as we know, and nothing is to be encrypted there."""
        self._listener = listener
        self.responder = RtspResponder(listener.registry, self, time.monotonic())

    def connectionMade(self) -> None:
        self.transport.setTcpNoDelay(True)
        self._socket = self.transport.getHandle()
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, _KERNEL_BACKLOG)
        if self._listener.tls:
            self.transport.startTLS(self._listener.tls)
        self.transport.registerProducer(self, True)

    def dataReceived(self, data: bytes) -> None:
        self.responder.receive(data, time.monotonic())
        if self.responder.has_started:
            self._listener.end_handshake(self)

    def connectionLost(self, reason: object = None) -> None:
        self.responder.close()
        self._listener.end_handshake(self)
        self._listener.connections.discard(self)

    def pauseProducing(self) -> None:
        self.responder.set_stalled(True, time.monotonic())

    def resumeProducing(self) -> None:
        self.responder.set_stalled(False, time.monotonic())

    def stopProducing(self) -> None:
        self.responder.close()

    def write(self, data: bytes) -> None:
        """Straight to the socket where possible: by way of the reactor, a packet costs three system calls."""
        if self.is_drained:
            try:
                sent = self._socket.send(data)
            except OSError:  # Twisted will meet it too, and knows what to do.
                sent = 0
            if sent == len(data):
                return
            self.is_drained, data = False, data[sent:]
        self.transport.write(data)

    def close(self) -> None:
        if self.transport.connected and not self.transport.disconnecting:
            self.transport.unregisterProducer()
            self.transport.loseConnection()
            reactor.callLater(_CLOSE_TIMEOUT, self.transport.abortConnection)  # It may never read them.

    def open_udp(self, stack: ExitStack, ports: tuple[int, int], on_rtcp: OnRtcp) -> tuple[RtpTransport, int]:
        if self._listener.tls:
            raise GovemError("UDP is not encrypted: use RTSP over TCP")
        local = self.transport.getHost()
        return self._listener.udp.open(stack, (plain_host(local.host), local.port), self.address, ports, on_rtcp)

    def allow_backlog(self, size: int) -> None:
        self.transport.bufferSize = size


class RtspListener(Factory):
    """The acceptor of RTSP connections.

    It serves until `stack` closes. With `tls`, a factory of OpenSSL contexts, it speaks RTSPS.
    """

    noisy = False

    def __init__(self, stack: ExitStack, registry: Registry, tls: object = None) -> None:
        self.registry, self.tls = registry, tls
        self.udp = _SharedUdpPorts(stack)
        self.connections: set[_Connection] = set()
        self._handshakes: set[_Connection] = set()
        self._handshakes_at: Counter[str] = Counter()
        ticker = LoopingCall(self._tick)
        ticker.start(min(1.0, registry.settings.session_timeout / 4))
        stack.callback(ticker.stop)
        stack.callback(self._close_all)

    def buildProtocol(self, addr: Any) -> _Connection | None:
        settings, address = self.registry.settings, plain_host(addr.host)
        if len(self.connections) >= settings.max_connections or self._handshakes_at[address] >= settings.max_handshakes:
            return None
        connection = _Connection(self, address)
        self.connections.add(connection)
        self._handshakes.add(connection)
        self._handshakes_at[address] += 1
        return connection

    def end_handshake(self, connection: _Connection) -> None:
        if connection in self._handshakes:
            self._handshakes.remove(connection)
            self._handshakes_at -= Counter([connection.address])

    def _tick(self) -> None:
        now, writers = time.monotonic(), set(reactor.getWriters())
        for connection in list(self.connections):
            connection.is_drained = self.tls is None and connection.transport not in writers
            connection.responder.tick(now)

    def _close_all(self) -> None:
        for connection in list(self.connections):
            connection.close()
