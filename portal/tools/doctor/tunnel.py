"""A TUN device that plays another machine, since firewalls pass all that a machine sends to itself by loopback."""

import os
import select
import socket
import struct
import time
from collections.abc import Iterator
from contextlib import contextmanager
from ipaddress import IPv4Address

from pyroute2 import IPRoute

from multicast.net import tun

NEAR_ADDRESS, FAR_ADDRESS = IPv4Address("192.0.2.253"), IPv4Address("192.0.2.254")
"""Reserved for documentation (RFC 5737), so no real host has them."""

_FAR_PORT = 50_000
_IPV4_HEADER = struct.Struct("!BBHHHBBH4s4s")
_UDP_HEADER = struct.Struct("!HHHH")


class Tunnel:
    """The far end of a TUN device, from which UDP comes as if from outside."""

    def __init__(self, fd: int) -> None:
        self._fd = fd

    def send(self, payload: bytes, address: IPv4Address, port: int) -> None:
        datagram = _UDP_HEADER.pack(_FAR_PORT, port, _UDP_HEADER.size + len(payload), 0) + payload
        fields = 0x45, 0, _IPV4_HEADER.size + len(datagram), 0, 0, 64, socket.IPPROTO_UDP
        addresses = FAR_ADDRESS.packed, address.packed
        checksum = -int.from_bytes(_IPV4_HEADER.pack(*fields, 0, *addresses)) % 0xFFFF  # RFC 1071
        os.write(self._fd, _IPV4_HEADER.pack(*fields, checksum, *addresses) + datagram)

    def hears(self, payload: bytes, timeout: float) -> bool:
        gives_up_at = time.monotonic() + timeout
        while select.select([self._fd], [], [], max(0.0, gives_up_at - time.monotonic()))[0]:
            if os.read(self._fd, 2048).endswith(payload):
                return True
        return False


@contextmanager
def open_tunnel() -> Iterator[Tunnel]:
    """The device and its route go when the descriptor closes. Raises OSError without the right to make one."""
    with open("/dev/net/tun", "r+b", buffering=0) as device:
        name = tun.create_device(device.fileno(), "govem%d", tun.IFF_TUN)
        with IPRoute() as netlink:
            (index,) = netlink.link_lookup(ifname=name)
            netlink.addr("add", index=index, address=str(NEAR_ADDRESS), prefixlen=30)
            netlink.link("set", index=index, state="up")
        yield Tunnel(device.fileno())
