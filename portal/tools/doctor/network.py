"""Can a stream be sent and heard? The test packet stays on this machine."""

import socket

from grencoder import GovemError
from multicast import ServerSettings
from multicast.net.addresses import candidate_addresses
from multicast.net.interfaces import find_interface
from multicast.net.sockets import receiving_sockets, sending_sockets
from portal.server.control.public_urls import HTTP_PORT

_HOST_ONLY_TTL = 0
_TIMEOUT_SECONDS = 2


def check_interface(name: str | None) -> str:
    interface = find_interface(name)
    reach = "; it reaches this machine only, and --interface checks another" if interface.is_loopback else ""
    return f"{interface.name}, {interface.addresses[0]}{reach}"


def check_ports(interface: str | None, group: str | None, port: int | None) -> str:
    with sending_sockets(candidate_addresses("live", group, port, _HOST_ONLY_TTL), find_interface(interface)) as pair:
        return (
            f"UDP {pair.address.port} and {pair.address.rtcp_port} are free, on {pair.address.group}{_busy_tcp_ports()}"
        )


def _busy_tcp_ports() -> str:
    """They are no failure, since a broadcast then takes others."""
    notes = ""
    for port, option in ((HTTP_PORT, "--http-port"), (ServerSettings.rtsp_port, "--rtsp-port")):
        try:
            socket.create_server((ServerSettings.bind, port)).close()
        except OSError:
            notes += f"; TCP {port} is in use, so `govem serve` needs another {option}"
    return notes


def check_multicast(name: str | None, group: str | None, port: int | None) -> str:
    interface = find_interface(name)
    with (
        sending_sockets(candidate_addresses("doctor", group, port, _HOST_ONLY_TTL), interface) as sender,
        receiving_sockets(sender.address, [interface]) as receiver,
    ):
        address = sender.address
        receiver.rtp.settimeout(_TIMEOUT_SECONDS)
        try:
            sender.rtp.sendto(b"govem doctor", (str(address.group), address.port))
            receiver.rtp.recv(64)
        except OSError as error:
            raise GovemError(
                f"a packet to {address} on {interface.name} was not heard ({error.strerror or error}): "
                "let UDP to that group through the firewall"
            ) from None
    return f"a packet to {address} was heard on {interface.name}"
