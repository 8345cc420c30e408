"""Opens a stream's pair of UDP sockets. All knowledge of socket options is here."""

import errno
import random
import socket
import struct
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace

from grencoder import GovemError
from multicast.net.addresses import IpAddress, StreamAddress
from multicast.net.interfaces import Interface

# linux/in.h and linux/in6.h
_IP_MULTICAST_ALL, _IPV6_MULTICAST_ALL = 49, 29
_MCAST_JOIN_GROUP, _MCAST_JOIN_SOURCE_GROUP = 42, 46
_MCAST_LEAVE_GROUP, _MCAST_LEAVE_SOURCE_GROUP = 45, 47
_BUFFER = 2**22
_TRIES = 50


class AddressInUseError(GovemError):
    """A UDP port or a group that another sender has."""


@dataclass(frozen=True)
class SocketPair:
    """A stream's RTP and RTCP sockets."""

    address: StreamAddress
    rtp: socket.socket
    rtcp: socket.socket


@dataclass(frozen=True)
class SendingSockets(SocketPair):
    """A multicast sender's sockets.

    The pair is bound to the source address, where reports come by unicast. Plain players report to the group.
    """

    group_rtcp: socket.socket


@contextmanager
def sending_sockets(candidates: Sequence[StreamAddress], interface: Interface) -> Iterator[SendingSockets]:
    """Claim the first address that is free."""
    source = interface.source_for(candidates[0].group)
    fix = "stop it, or give another --port"
    refusals: Counter[str] = Counter()
    for address in candidates:
        with ExitStack() as stack:
            try:
                stack.enter_context(_claim(f"port {address.port}", "--port"))
                stack.enter_context(_claim(f"group {address.group}", "--group"))
                rtp, rtcp = (_bind(stack, source, port, fix, shared=True) for port in (address.port, address.rtcp_port))
                group_rtcp = _bind(stack, address.group, address.rtcp_port, fix, shared=True)
            except AddressInUseError as refusal:
                refusals[str(refusal)] += 1
                continue
            for sock in (rtp, rtcp):
                _send_by(sock, interface, address.ttl)
            # We hear the group's RTCP, but not our own RTP. Our membership also opens loopback to a local
            # FFmpeg, which joins the group on the default route instead.
            join_group(group_rtcp, address, interface)
            yield SendingSockets(replace(address, source=source), rtp, rtcp, group_rtcp)
            return
    # The obstacle that most candidates met is the group or the port that the user fixed.
    raise AddressInUseError(max(refusals, key=refusals.__getitem__))


@contextmanager
def receiving_sockets(address: StreamAddress, interfaces: Sequence[Interface]) -> Iterator[SocketPair]:
    with ExitStack() as stack:
        fix, shared = "stop it, or have the stream sent to another port", address.group.is_multicast
        rtp, rtcp = (_bind(stack, address.group, port, fix, shared) for port in (address.port, address.rtcp_port))
        pair = SocketPair(address, rtp, rtcp)
        for interface in interfaces if address.group.is_multicast else ():
            join_group(pair.rtp, address, interface)
            join_group(pair.rtcp, address, interface)
        yield pair


def member_socket(stack: ExitStack, address: StreamAddress) -> socket.socket:
    """One that hears, at the address's port, whichever groups it joins."""
    return _bind(stack, type(address.group)(0), address.port, "stop it", shared=True)


@contextmanager
def unicast_sockets(host: IpAddress, preferred_port: int = 0) -> Iterator[SocketPair]:
    """An even port and the next: the preferred ones if they are free, and otherwise any."""
    for port in (preferred_port, *random.sample(range(20_000, 32_000, 2), _TRIES)):
        with ExitStack() as stack:
            try:
                if port % 2 or port < 1024:
                    continue
                rtp, rtcp = (_bind(stack, host, number, "", shared=False) for number in (port, port + 1))
            except AddressInUseError:
                continue
            yield SocketPair(StreamAddress(host, port), rtp, rtcp)
            return
    raise AddressInUseError(f"no pair of UDP ports is free on {host}: use RTSP over TCP")


@contextmanager
def _claim(what: str, option: str) -> Iterator[None]:
    """Senders must share their UDP ports with local players, so they keep off each other by a name.

    An abstract socket's name is seen in one network namespace, like a port, and goes when its process does.
    """
    with socket.socket(socket.AF_UNIX) as lock:
        try:
            lock.bind(f"\0govem/1/{what}")
        except OSError:
            raise AddressInUseError(f"{what} is in use by another broadcast: give another {option}") from None
        yield


def _bind(stack: ExitStack, host: IpAddress, port: int, fix: str, shared: bool) -> socket.socket:
    try:
        sock = stack.enter_context(socket.socket(_family(host), socket.SOCK_DGRAM))
        sock.setblocking(False)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, shared)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER)
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER)
        # Bound to the group and deaf to others' memberships, a socket hears its own stream alone.
        sock.setsockopt(_ip_protocol(host), _IP_MULTICAST_ALL if host.version == 4 else _IPV6_MULTICAST_ALL, False)
        sock.bind(socket.getaddrinfo(str(host), port, flags=socket.AI_NUMERICHOST)[0][4])
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise AddressInUseError(f"UDP port {port} is in use by another program: {fix}") from None
        raise GovemError(
            f"cannot listen on {StreamAddress(host, port)} ({error.strerror}): "
            "have the stream sent to a multicast group or to this machine, on a port from 1024 up"
        ) from None
    return sock


def _send_by(sock: socket.socket, interface: Interface, ttl: int) -> None:
    if sock.family == socket.AF_INET:
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, struct.pack("8xi", interface.index))  # ip_mreqn
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, ttl)
    else:
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_IF, interface.index)
        sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_HOPS, ttl)


def join_group(sock: socket.socket, address: StreamAddress, interface: Interface, *, leave: bool = False) -> None:
    """By struct group_req or group_source_req (RFC 3678 section 5.1), which serve both families."""
    request = struct.pack("@I0P", interface.index) + _sockaddr_storage(address.group)
    option = _MCAST_LEAVE_GROUP if leave else _MCAST_JOIN_GROUP
    if address.source is not None:
        option = _MCAST_LEAVE_SOURCE_GROUP if leave else _MCAST_JOIN_SOURCE_GROUP
        request += _sockaddr_storage(address.source)
    try:
        sock.setsockopt(_ip_protocol(address.group), option, request)
    except OSError as error:
        raise GovemError(
            f"cannot join {address.group} on {interface.name} ({error.strerror}): give another --interface"
        ) from None


def _sockaddr_storage(host: IpAddress) -> bytes:
    return (struct.pack("H2x" if host.version == 4 else "H6x", _family(host)) + host.packed).ljust(128, b"\0")


def _family(host: IpAddress) -> socket.AddressFamily:
    return socket.AF_INET if host.version == 4 else socket.AF_INET6


def _ip_protocol(host: IpAddress) -> int:
    return socket.IPPROTO_IP if host.version == 4 else socket.IPPROTO_IPV6
