"""Finds and checks network interfaces, over netlink."""

from contextlib import suppress
from dataclasses import dataclass
from ipaddress import ip_address

from pyroute2 import IPRoute, NetlinkError
from pyroute2.netlink.rtnl.ifinfmsg import IFF_LOOPBACK, IFF_MULTICAST, IFF_RUNNING, IFF_UP

from grencoder import GovemError
from multicast.net.addresses import IpAddress


@dataclass(frozen=True, kw_only=True)
class Interface:
    """A network interface, with its flags and addresses."""

    name: str
    index: int
    flags: int
    addresses: tuple[IpAddress, ...]

    @property
    def is_loopback(self) -> bool:
        return bool(self.flags & IFF_LOOPBACK)

    @property
    def fault(self) -> str | None:
        """Why it cannot carry a stream, and the fix."""
        if not self.flags & IFF_UP:
            return f"is down: bring it up with `ip link set {self.name} up`"
        if not self.flags & IFF_RUNNING:
            return "has no carrier: connect it"
        # Loopback lacks the flag, yet delivers to every socket that joins the group on it.
        if not self.flags & (IFF_MULTICAST | IFF_LOOPBACK):
            return f"has no multicast: turn it on with `ip link set {self.name} multicast on`"
        if not self.addresses:
            return f"has no IPv4 address, nor a routable IPv6 one: add one with `ip address add CIDR dev {self.name}`"
        return None

    def source_for(self, group: IpAddress) -> IpAddress:
        if group.version == 6 and self.is_loopback:
            raise GovemError("loopback carries no IPv6 group: give --interface, or an IPv4 --group")
        for address in self.addresses:
            if address.version == group.version:
                return address
        raise GovemError(
            f"interface {self.name} has no IPv{group.version} address: give another --interface or --group"
        )


def list_interfaces() -> list[Interface]:
    with IPRoute() as netlink:
        found = [
            (entry["index"], ip_address(entry.get("local") or entry.get("address"))) for entry in netlink.get_addr()
        ]
        addresses = [(index, address) for index, address in found if address.version == 4 or not address.is_link_local]
        return [
            Interface(
                name=link.get("ifname"),
                index=link["index"],
                flags=link["flags"],
                addresses=tuple(address for index, address in addresses if index == link["index"]),
            )
            for link in netlink.get_links()
        ]


def find_interface(name: str | None = None) -> Interface:
    """Return the interface of this name or address, or else loopback, once it is known to carry multicast."""
    interfaces = list_interfaces()
    usable = ", ".join(interface.name for interface in interfaces if not interface.fault)
    for interface in interfaces:
        if interface.is_loopback if name is None else name in (interface.name, *map(str, interface.addresses)):
            if interface.fault:
                other = f", or give --interface one of: {usable}" if usable else ""
                raise GovemError(f"interface {interface.name} {interface.fault}{other}")
            return interface
    raise GovemError(f"there is no interface {name}: " + (f"give one of: {usable}" if usable else "none is usable"))


def interfaces_towards(origin: IpAddress | None, group: IpAddress) -> list[Interface]:
    """Where a stream from `origin` arrives. From an unknown one, that is loopback or the group's own route."""
    usable = [interface for interface in list_interfaces() if not interface.fault]
    if ours := [interface for interface in usable if origin in interface.addresses]:
        return ours
    if routed := origin and _routed(origin, usable):
        return routed
    guesses = [interface for interface in usable if interface.is_loopback] + _routed(group, usable)
    return list(dict.fromkeys(guesses)) or [find_interface()]


def _routed(destination: IpAddress, interfaces: list[Interface]) -> list[Interface]:
    with IPRoute() as netlink, suppress(NetlinkError):
        indices = [route.get("oif") for route in netlink.route("get", dst=str(destination))]
        return [interface for interface in interfaces if interface.index in indices]
    return []
