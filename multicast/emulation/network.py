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

from multicast.emulation.link_model import LinkModel
from multicast.emulation.namespace import Namespace
from multicast.emulation.profiles import Profile

INTERFACE = "eth0"

_SUBNET = IPv4Network("10.77.0.0/16")
_ETHERNET_HEADER = 14
_ETHERTYPE_IPV4 = b"\x08\x00"
_PROTOCOL_IGMP = 2
_IDLE_SECONDS = 0.05


@dataclass(frozen=True)
class Host:
    """An emulated machine: a namespace, its address, and the two directions of its link if that is emulated."""

    namespace: Namespace
    address: str
    down: LinkModel | None = None
    up: LinkModel | None = None


class Network:
    """An emulated LAN: hosts on one bridge.

    Nothing in it has a route to anywhere else. Use it from one thread, which must outlive its processes. Without
    `snooping` the bridge floods every multicast group to every host.
    """

    def __init__(self, seed: int = 1, *, snooping: bool = True) -> None:
        self.started_at = time.monotonic()
        """The zero of the links' profiles. Set it again before they carry traffic."""
        self._snooping = snooping
        self._rng = random.Random(seed)
        self._numbers = itertools.count(1)
        self._selector = selectors.DefaultSelector()
        self._stopped = threading.Event()
        self._resources = ExitStack()
        self.switch = self._new_namespace()
        with self.switch.netlink() as netlink:
            # A bridge floods all groups until its querier has waited for answers, by default for ten seconds.
            netlink.link("add", ifname="switch", kind="bridge", br_mcast_query_response_intvl=10)
            if snooping:
                netlink.link("set", ifname="switch", kind="bridge", br_mcast_querier=1, br_mcast_igmp_version=3)
            else:
                netlink.link("set", ifname="switch", kind="bridge", br_mcast_snooping=0)
            netlink.link("set", ifname="switch", state="up")
        self._forwarder = threading.Thread(target=self._forward_frames, name="links", daemon=True)
        self._forwarder.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._stopped.set()
        self._forwarder.join()
        self._selector.close()
        self._resources.close()

    def add_host(self, profile: Profile | None = None) -> Host:
        number = next(self._numbers)
        namespace = self._new_namespace()
        port = f"port{number}"
        address = str(_SUBNET[number])
        if profile is None:
            host = Host(namespace, address)
            with self.switch.netlink() as netlink:
                netlink.link("add", ifname=port, kind="veth", peer={"ifname": INTERFACE, "net_ns_fd": namespace.fd})
        else:
            host = Host(namespace, address, *(LinkModel(profile, random.Random(self._rng.random())) for _ in range(2)))
            near, far = self.switch.open_tap(port), namespace.open_tap(INTERFACE)
            for fd, route in ((near, (far, host.down)), (far, (near, host.up if profile.back_channel else None))):
                self._resources.callback(os.close, fd)
                self._selector.register(fd, selectors.EVENT_READ, route)
        with self.switch.netlink() as netlink:
            (index,), (bridge,) = (netlink.link_lookup(ifname=name) for name in (port, "switch"))
            netlink.link("set", index=index, master=bridge, state="up")
            if self._snooping:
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

    def _forward_frames(self) -> None:
        in_flight: list[tuple[float, int, int, bytes]] = []
        order = itertools.count()
        while not self._stopped.is_set():
            until_next = in_flight[0][0] - time.monotonic() if in_flight else _IDLE_SECONDS
            for key, _ in self._selector.select(min(_IDLE_SECONDS, until_next)):
                target, link = key.data
                with suppress(OSError):
                    while frame := os.read(key.fd, 2048):
                        if (arrival := self._arrival(frame, link)) is not None:
                            heapq.heappush(in_flight, (arrival, next(order), target, frame))
            while in_flight and in_flight[0][0] <= time.monotonic():
                with suppress(OSError):
                    os.write(*heapq.heappop(in_flight)[2:])

    def _arrival(self, frame: bytes, link: LinkModel | None) -> float | None:
        """ARP and IGMP stand for a bearer's own signalling, which always gets through."""
        if frame[12:_ETHERNET_HEADER] != _ETHERTYPE_IPV4 or frame[_ETHERNET_HEADER + 9] == _PROTOCOL_IGMP:
            return 0.0
        arrival = link.send(len(frame) - _ETHERNET_HEADER, time.monotonic() - self.started_at) if link else None
        return None if arrival is None else self.started_at + arrival
