"""Hosts on a bridge that snoops IGMP, each plugged in directly or through an emulated link."""

import heapq
import itertools
import os
import random
import selectors
import threading
import time
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from ipaddress import IPv4Network
from typing import Self

from multicast.emulation.line import Line
from multicast.emulation.namespace import Namespace
from multicast.emulation.profiles import Profile

INTERFACE = "eth0"

_SUBNET = IPv4Network("10.77.0.0/16")
_ETHERNET_HEADER = 14
_IPV4, _IGMP = b"\x08\x00", 2
_IDLE = 0.05


@dataclass(frozen=True)
class Host:
    namespace: Namespace
    address: str
    down: Line | None = None
    up: Line | None = None


class Network:
    """Nothing in it has a route to anywhere else. Use it from one thread, which must outlive its processes."""

    def __init__(self, seed: int = 1) -> None:
        self.started_at = time.monotonic()
        """The zero of the links' profiles. Set it again before they carry traffic."""
        self._rng = random.Random(seed)
        self._numbers = itertools.count(1)
        self._selector = selectors.DefaultSelector()
        self._stopped = threading.Event()
        self._resources = ExitStack()
        self._switch = self._new_namespace()
        with self._switch.netlink() as netlink:
            # A bridge floods all groups until its querier has waited for answers, by default for ten seconds.
            netlink.link("add", ifname="switch", kind="bridge", br_mcast_query_response_intvl=10)
            netlink.link("set", ifname="switch", kind="bridge", br_mcast_querier=1, br_mcast_igmp_version=3)
            netlink.link("set", ifname="switch", state="up")
        self._pump = threading.Thread(target=self._carry, name="links", daemon=True)
        self._pump.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._stopped.set()
        self._pump.join()
        self._selector.close()
        self._resources.close()

    def add_host(self, profile: Profile | None = None) -> Host:
        number, namespace = next(self._numbers), self._new_namespace()
        port, address = f"port{number}", str(_SUBNET[number])
        if profile is None:
            host = Host(namespace, address)
            with self._switch.netlink() as netlink:
                netlink.link("add", ifname=port, kind="veth", peer={"ifname": INTERFACE, "net_ns_fd": namespace.fd})
        else:
            host = Host(namespace, address, *(Line(profile, random.Random(self._rng.random())) for _ in range(2)))
            near, far = self._switch.open_tap(port), namespace.open_tap(INTERFACE)
            for fd, route in ((near, (far, host.down)), (far, (near, host.up if profile.back_channel else None))):
                self._resources.callback(os.close, fd)
                self._selector.register(fd, selectors.EVENT_READ, route)
        with self._switch.netlink() as netlink:
            (index,), (bridge,) = (netlink.link_lookup(ifname=name) for name in (port, "switch"))
            netlink.link("set", index=index, master=bridge, state="up")
            netlink.brport("set", index=index, fast_leave=1, mcast_flood=0)
        with namespace.netlink() as netlink:
            (index,) = netlink.link_lookup(ifname=INTERFACE)
            netlink.addr("add", index=index, address=address, prefixlen=_SUBNET.prefixlen)
            netlink.link("set", index=index, state="up")
            netlink.route("add", dst="224.0.0.0/4", oif=index)
        return host

    def _new_namespace(self) -> Namespace:
        namespace = Namespace()
        self._resources.callback(namespace.close)
        return namespace

    def _carry(self) -> None:
        flying: list[tuple[float, int, int, bytes]] = []
        order = itertools.count()
        while not self._stopped.is_set():
            for key, _ in self._selector.select(min(_IDLE, flying[0][0] - time.monotonic()) if flying else _IDLE):
                target, line = key.data
                with suppress(OSError):
                    while frame := os.read(key.fd, 2048):
                        if (arrival := self._arrival(frame, line)) is not None:
                            heapq.heappush(flying, (arrival, next(order), target, frame))
            while flying and flying[0][0] <= time.monotonic():
                with suppress(OSError):
                    os.write(*heapq.heappop(flying)[2:])

    def _arrival(self, frame: bytes, line: Line | None) -> float | None:
        """ARP and IGMP stand for a bearer's own signalling, which always gets through."""
        if frame[12:_ETHERNET_HEADER] != _IPV4 or frame[_ETHERNET_HEADER + 9] == _IGMP:
            return 0.0
        arrival = line.send(len(frame) - _ETHERNET_HEADER, time.monotonic() - self.started_at) if line else None
        return None if arrival is None else self.started_at + arrival
