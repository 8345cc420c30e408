"""UDP sockets on Twisted's reactor, and on its thread."""

import logging
import socket
import time
from collections.abc import Callable
from contextlib import ExitStack

from multicast.net.addresses import Peer
from multicast.net.reactor import reactor

log = logging.getLogger(__name__)

Listener = Callable[[bytes, Peer, float], object]

_MAX_READS_PER_TURN = 256
_buffer = memoryview(bytearray(65_535))
"""Twisted's own port allocates this much for each datagram and then shrinks it, which fragments the heap."""


class _Reader:
    """A UDP socket as Twisted's IReadDescriptor."""

    def __init__(self, sock: socket.socket, listener: Listener) -> None:
        self._socket, self._listener = sock, listener

    def fileno(self) -> int:
        return self._socket.fileno()

    def logPrefix(self) -> str:
        return "udp"

    def connectionLost(self, reason: object) -> None:
        pass

    def doRead(self) -> None:
        for _ in range(_MAX_READS_PER_TURN):
            try:
                size, peer = self._socket.recvfrom_into(_buffer)
            except OSError:  # There are no more, or the listener has closed the socket.
                return
            try:
                self._listener(bytes(_buffer[:size]), (peer[0].partition("%")[0], peer[1]), time.monotonic())
            except Exception:  # The reactor would stop reading the socket for good.
                log.exception("a datagram from %s could not be handled", peer[0])


def listen(stack: ExitStack, sock: socket.socket, listener: Listener) -> None:
    """Hand each datagram, with its sender and its time of arrival, to `listener` until the stack closes.

    The socket does not block, and is closed by the same stack.
    """
    reactor.addReader(reader := _Reader(sock, listener))
    stack.callback(reactor.removeReader, reader)


def writer(
    sock: socket.socket, peer: Peer, on_error: Callable[[OSError], object] = lambda error: None
) -> Callable[[bytes], None]:
    """A datagram that cannot leave is lost like any other: the link may come back."""

    def write(datagram: bytes) -> None:
        try:
            sock.sendto(datagram, peer)
        except OSError as error:
            on_error(error)

    return write
