"""Where a stream is sent, and the pool from which each gets a group and a pair of ports of its own."""

import zlib
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv4Network, IPv6Address, ip_address

from grencoder import GovemError

IpAddress = IPv4Address | IPv6Address
Peer = tuple[str, int]

DEFAULT_TTL = 1

_POOL_SIZE = 250
_FIRST_GROUP = IPv4Address("239.255.42.1")  # in the local scope of RFC 2365
_FIRST_PORT = 15_000
_ADMIN_LOCAL_SCOPE = 4  # RFC 4291 section 2.7
_CONTROL_GROUPS = IPv4Network("224.0.0.0/24")


@dataclass(frozen=True)
class StreamAddress:
    """The group, port and TTL of one stream."""

    group: IpAddress
    """Another sender's description may have a unicast address here."""
    port: int
    """RTP's. RTCP has the next one."""
    ttl: int = DEFAULT_TTL
    source: IpAddress | None = None
    """The only sender to listen to (RFC 4607), which also takes the reports."""

    @property
    def rtcp_port(self) -> int:
        return self.port + 1

    def __str__(self) -> str:
        return host_and_port(str(self.group), self.port)


def host_and_port(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def plain_host(host: str) -> str:
    """An IPv4 peer of a socket that listens on `::` appears as ::ffff:a.b.c.d."""
    return host.removeprefix("::ffff:") if "." in host else host


def candidate_addresses(
    channel: str, group: str | None, port: int | None, ttl: int, place: int = 0
) -> list[StreamAddress]:
    """The addresses to try, in order. The channel's name picks the first, so that it outlasts a restart.

    A `group` or a `port` is that of the first stream, and the stream at `place` takes the one so many further on.
    """
    if not 0 <= ttl <= 255:
        raise GovemError(f"--ttl {ttl}: give a value from 0 to 255")
    if port is not None and (port % 2 or not 1024 <= port <= 65534):
        raise GovemError(f"--port {port}: give an even port from 1024 to 65534; RTCP takes the odd one after it")
    chosen_group = None if group is None else _parse_group(group, place)
    if port is not None and (port := port + 2 * place) > 65534:
        raise GovemError("the pool has run out of ports: give a lower --port")
    first = zlib.crc32(channel.encode(errors="replace"))
    slots = [(first + step) % _POOL_SIZE for step in range(_POOL_SIZE)]
    addresses = [StreamAddress(chosen_group or _FIRST_GROUP + n, port or _FIRST_PORT + 2 * n, ttl) for n in slots]
    return list(dict.fromkeys(addresses))


def _parse_group(text: str, place: int) -> IpAddress:
    try:
        group = ip_address(text) + place
    except ValueError:
        group = None
    too_narrow = isinstance(group, IPv6Address) and group.packed[1] & 0x0F < _ADMIN_LOCAL_SCOPE
    if group is None or not group.is_multicast or group in _CONTROL_GROUPS or too_narrow:
        raise GovemError(
            f"--group {text}: give a multicast address that is not link-local, such as 239.255.0.1 or ff35::8000:1"
        )
    return group
