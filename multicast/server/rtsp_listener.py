"""RTSP connections and their UDP, on Twisted."""

import fcntl
import socket
import struct
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from ipaddress import ip_address
from typing import Any

from twisted.internet.protocol import Factory, Protocol
from twisted.internet.task import LoopingCall

from grencoder import GovemError
from multicast.net import udp
from multicast.net.addresses import plain_host
from multicast.net.reactor import reactor
from multicast.net.sockets import unicast_sockets
from multicast.sender.transport import RtpTransport
from multicast.server.batch_transport import UdpBatchTransport
from multicast.server.latching import RTCP, RTP, FlowTable, UdpFlow
from multicast.server.registry import Registry
from multicast.server.rtsp_responder import RtspResponder

_KERNEL_BACKLOG = 16_384
_CLOSE_TIMEOUT = 1.0
_MAX_PORT_PAIRS = 8
"""On one local address. So many tracks of plain players may be set up at once from behind one NAT."""
_TCP_INFO_MIN_RTT = struct.Struct("=148xI")  # linux/tcp.h, in microseconds
_SIOCOUTQNSD = 0x894B  # linux/sockios.h


class _PortPair:
    """An RTP and an RTCP port of ours, with the sessions that share them."""

    def __init__(self, stack: ExitStack, local: udp.Peer) -> None:
        self.flows = FlowTable()
        self.sockets = stack.enter_context(unicast_sockets(ip_address(local[0]), local[1]))
        self._batch = UdpBatchTransport(self.sockets.rtp)
        udp.listen(stack, self.sockets.rtp, partial(self.flows.receive, RTP))
        udp.listen(stack, self.sockets.rtcp, partial(self.flows.receive, RTCP))

    def transport_to(self, flow: UdpFlow) -> RtpTransport:
        rtp_peer, rtcp_peer = ((flow.host, port) for port in flow.ports)
        rtp, rtcp = udp.writer(self.sockets.rtp, rtp_peer), udp.writer(self.sockets.rtcp, rtcp_peer)
        return RtpTransport(rtp, rtcp, batch=self._batch, route=self._batch.route_to(rtp_peer))


class _SharedUdpPorts:
    """The UDP ports of unicast sessions, on the address that their client called, which it expects as the source.

    Sessions share the pair at the RTSP port's number, except those that latching could not tell apart there.
    """

    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack
        self._pairs: dict[str, list[_PortPair]] = defaultdict(list)

    def open(self, stack: ExitStack, local: udp.Peer, flow: UdpFlow, use: Callable[[RtpTransport], object]) -> int:
        now = time.monotonic()
        pair = self._pair_for(flow, local, now)
        flow.on_move = lambda: use(pair.transport_to(flow))
        flow.on_move()
        pair.flows.add(flow, now)
        stack.callback(pair.flows.remove, flow)
        return pair.sockets.address.port

    def _pair_for(self, flow: UdpFlow, local: udp.Peer, now: float) -> _PortPair:
        pairs = self._pairs[local[0]]
        free = [pair for pair in pairs if pair.flows.has_ports_free(flow)]
        if fitting := [pair for pair in free if pair.flows.can_identify(flow, now)]:
            return fitting[0]
        if len(pairs) < _MAX_PORT_PAIRS:
            port = local[1] + 2 * len(pairs)
            pairs.append(_PortPair(self._stack, (local[0], port if port < 2**16 - 1 else 0)))
            return pairs[-1]
        if not free:
            raise GovemError("other sessions use these client ports")
        return free[-1]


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

    def open_udp(self, stack: ExitStack, flow: UdpFlow, use: Callable[[RtpTransport], object]) -> int:
        if self._listener.tls:
            raise GovemError("UDP is not encrypted: use RTSP over TCP")
        local = self.transport.getHost()
        return self._listener.udp.open(stack, (plain_host(local.host), local.port), flow, use)

    def round_trip(self) -> float:
        info = self._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO_MIN_RTT.size)
        microseconds = _TCP_INFO_MIN_RTT.unpack(info)[0] if len(info) == _TCP_INFO_MIN_RTT.size else 0
        return 0.0 if microseconds == 2**32 - 1 else microseconds / 1e6

    def unsent_bytes(self) -> int:
        if self._socket.fileno() < 0:
            return 0
        return int(struct.unpack("i", fcntl.ioctl(self._socket, _SIOCOUTQNSD, bytes(4)))[0])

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
