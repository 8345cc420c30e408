"""The unicast fan-out's transports: UDP in one `sendmmsg`, and interleaved TCP in one write for each session."""

import ctypes
import socket
import struct
from functools import partial
from ipaddress import ip_address

import numpy as np
from numpy.typing import NDArray

from multicast.net.addresses import Peer
from multicast.sender.transport import Write, WriteBatch

_sendmmsg = ctypes.CDLL(None).sendmmsg
_sendmmsg.argtypes = ctypes.c_int, ctypes.c_void_p, ctypes.c_uint, ctypes.c_int

# sendmmsg(2): struct iovec, struct msghdr and struct mmsghdr.
_VECTOR = np.dtype([("base", "P"), ("length", "L")], align=True)
_HEADER = np.dtype([("name", "P"), ("namelen", "I"), ("iov", "P"), ("iovlen", "L"), ("unused", "P, L, i")], align=True)
_MESSAGE = np.dtype([("header", _HEADER), ("sent", "I")], align=True)


class UdpBatchTransport:
    """A batch transport by `sendmmsg`. A route is what `route_to` returns."""

    coalescing_seconds = 0.0

    def __init__(self, sock: socket.socket) -> None:
        self._socket = sock

    def route_to(self, peer: Peer) -> bytes:
        """A struct sockaddr_in or sockaddr_in6."""
        start, host = struct.pack("H", self._socket.family) + peer[1].to_bytes(2), ip_address(peer[0]).packed
        return start + (host + bytes(8) if len(host) == 4 else bytes(4) + host + bytes(4))

    def prepare(self, routes: list[bytes]) -> WriteBatch:
        return _Batch(self._socket, routes).send


class _Batch:
    """The message headers for one set of routes."""

    def __init__(self, sock: socket.socket, routes: list[bytes]) -> None:
        self._socket = sock
        self._places = np.arange(len(routes), dtype=np.uintp)
        self._names = np.frombuffer(b"".join(routes), np.uint8)
        self._vectors, self._messages = np.zeros(len(routes), _VECTOR), np.zeros(len(routes), _MESSAGE)
        headers = self._messages["header"]
        headers["name"], headers["namelen"] = self._addresses(self._names, len(routes[0])), len(routes[0])
        headers["iov"], headers["iovlen"] = self._addresses(self._vectors, _VECTOR.itemsize), 1

    def send(self, packets: list[NDArray[np.uint8]]) -> None:
        first, count = self._messages.ctypes.data, len(self._messages)
        for rows in packets:
            self._vectors["base"], self._vectors["length"] = self._addresses(rows, rows.shape[1]), rows.shape[1]
            done = 0
            while done < count:  # It stops at a datagram that cannot leave, which is lost like any other.
                done += max(1, _sendmmsg(self._socket.fileno(), first + done * _MESSAGE.itemsize, count - done, 0))

    def _addresses(self, array: NDArray[np.generic], stride: int) -> NDArray[np.uintp]:
        return array.ctypes.data + stride * self._places


class _TcpBatchTransport:
    """A batch transport by interleaved TCP. A route is a connection's `write`, and the interleaved channel on it."""

    coalescing_seconds = 0.06
    """A write costs the kernel about as much for three pictures as for one."""

    def prepare(self, routes: list[tuple[Write, int]]) -> WriteBatch:
        writes, channels = zip(*routes, strict=True)
        return partial(_write_interleaved, writes, np.array(channels, np.uint8))


def _write_interleaved(
    writes: tuple[Write, ...], channels: NDArray[np.uint8], packets: list[NDArray[np.uint8]]
) -> None:
    columns = []
    for rows in packets:
        frames = np.empty((len(rows), 4), np.uint8)  # RFC 2326 section 10.12
        frames[:] = ord("$"), 0, *rows.shape[1].to_bytes(2)
        frames[:, 1] = channels
        columns += [frames, rows]
    for write, row in zip(writes, np.hstack(columns), strict=True):
        write(row.tobytes())


TCP_BATCH_TRANSPORT = _TcpBatchTransport()
