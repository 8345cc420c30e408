"""A multicast group for each tile. They share one port, and their addresses are consecutive."""

import socket
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from ipaddress import IPv4Address, IPv4Network, ip_address

from grencoder import GovemError
from grencoder.zoom.layout import MAX_TILES
from multicast.net import udp
from multicast.net.addresses import IpAddress, StreamAddress
from multicast.net.interfaces import Interface
from multicast.net.sockets import SendingSockets, join_group, member_socket

_SOURCE_SPECIFIC = IPv4Network("232.0.0.0/8")
_BLOCKS, _SOURCE_SPECIFIC_BLOCKS = IPv4Address("239.192.0.0"), IPv4Address("232.192.0.0")
"""The organisation-local scope of RFC 2365 has room for 256 blocks."""


def first_group(claimed: IpAddress) -> IpAddress:
    """A channel takes one group from the server's pool, whose last byte picks a block of groups."""
    offset = claimed.packed[-1] * MAX_TILES
    if claimed.version == 6:
        return claimed + (1 << 24) + offset
    return (_SOURCE_SPECIFIC_BLOCKS if claimed in _SOURCE_SPECIFIC else _BLOCKS) + offset


class GroupSender:
    """The sender of tiles' datagrams, each to its tile's multicast group."""

    def __init__(self, sockets: SendingSockets) -> None:
        self.address = replace(sockets.address, group=first_group(sockets.address.group))
        self._socket = sockets.rtp

    def send(self, number: int, datagram: bytes) -> None:
        udp.writer(self._socket, (str(self.address.group + number), self.address.port))(datagram)


@dataclass(eq=False)
class _MemberSocket:
    """A receiving socket, with the tiles whose groups it has joined."""

    socket: socket.socket
    resources: ExitStack
    tiles: set[int] = field(default_factory=set)


class Memberships:
    """An observer's memberships of tiles' multicast groups.

    Linux lets a socket join 20 groups unless told otherwise, so another opens whenever all refuse.

    Use it on the reactor's thread.
    """

    def __init__(self, first: StreamAddress, interface: Interface, on_packet: Callable[[bytes], None]) -> None:
        self._first = first
        self._interface = interface
        self._on_packet = on_packet
        self._members: list[_MemberSocket] = []

    def keep_only(self, tiles: set[int]) -> None:
        """Raises GovemError if even a new socket cannot join."""
        for member in self._members:
            for number in member.tiles - tiles:
                join_group(member.socket, self._address(number), self._interface, leave=True)
            member.tiles &= tiles
        for number in tiles.difference(*(member.tiles for member in self._members)):
            self._join(number)

    def close(self) -> None:
        while self._members:
            self._members.pop().resources.close()

    def _join(self, number: int) -> None:
        for member in reversed(self._members):
            with suppress(GovemError):
                join_group(member.socket, self._address(number), self._interface)
                return member.tiles.add(number)
        with ExitStack() as stack:
            sock = member_socket(stack, self._first)
            join_group(sock, self._address(number), self._interface)
            udp.listen(stack, sock, self._on_datagram)
            self._members.append(_MemberSocket(sock, stack.pop_all(), {number}))

    def _on_datagram(self, datagram: bytes, peer: udp.Peer, now: float) -> None:
        if ip_address(peer[0]) == self._first.source:  # The port is open to unicast as well.
            self._on_packet(datagram)

    def _address(self, number: int) -> StreamAddress:
        return replace(self._first, group=self._first.group + number)
