"""Links that behave as a phone's radio bearer: jitter never reorders packets, and the operator may block UDP."""

import socket
from dataclasses import dataclass

from multicast.emulation.link_model import LinkModel
from multicast.emulation.network import INTERFACE, Host, Network
from multicast.emulation.profiles import Conditions, Profile, steady

_PROTOCOL_OFFSET = 23
"""Of IPv4's protocol field in an Ethernet frame."""


@dataclass(frozen=True)
class BearerProfile(Profile):
    """A link's profile, with what a radio bearer does beyond its conditions."""

    keeps_order: bool = True
    carries_udp: bool = True


def _bearer(rate: int, delay: float = 0.0, jitter: float = 0.0, loss: float = 0.0, burst: float = 1.0) -> Profile:
    return BearerProfile(steady(Conditions(rate=rate, delay=delay, jitter=jitter, loss=loss, burst=burst)).phases)


PHONE_PROFILES = {
    "phone-perfect": _bearer(100_000_000),
    "phone-hspa": _bearer(2_000_000, 0.05, 0.015, 0.01, 2),
    "phone-3g-clean": _bearer(384_000, 0.15, 0.03),
    "phone-3g": _bearer(384_000, 0.15, 0.03, 0.02, 2),
    "phone-3g-bad": _bearer(384_000, 0.15, 0.03, 0.05, 3),
    "phone-edge": _bearer(160_000, 0.3, 0.05, 0.01, 2),
}


def without_udp(profile: Profile) -> BearerProfile:
    keeps_order = isinstance(profile, BearerProfile) and profile.keeps_order
    return BearerProfile(profile.phases, profile.back_channel, keeps_order, carries_udp=False)


class BearerNetwork(Network):
    """An emulated LAN whose links may have a `BearerProfile`. Hosts have a default route, which browsers look for."""

    def __init__(self, seed: int = 1) -> None:
        self._bearers: dict[LinkModel, BearerProfile] = {}
        self._last_arrivals: dict[LinkModel, float] = {}
        super().__init__(seed)

    def add_host(self, profile: Profile | None = None) -> Host:
        host = super().add_host(profile)
        if isinstance(profile, BearerProfile):
            self._bearers |= {direction: profile for direction in (host.down, host.up) if direction}
        with host.namespace.netlink() as netlink:
            netlink.route("add", dst="0.0.0.0/0", oif=netlink.link_lookup(ifname=INTERFACE)[0])
        return host

    def _arrival(self, frame: bytes, link: LinkModel | None) -> float | None:
        if link is None or (bearer := self._bearers.get(link)) is None:
            return super()._arrival(frame, link)
        is_udp = frame[12:14] == b"\x08\x00" and frame[_PROTOCOL_OFFSET] == socket.IPPROTO_UDP
        if is_udp and not bearer.carries_udp:
            return None
        arrival = super()._arrival(frame, link)
        if arrival and bearer.keeps_order:
            arrival = self._last_arrivals[link] = max(arrival, self._last_arrivals.get(link, 0.0))
        return arrival
