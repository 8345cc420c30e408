"""Can browsers reach the WebRTC port? The test packets stay on this machine."""

import errno
import socket
from contextlib import ExitStack, suppress
from ipaddress import IPv4Address

import psutil

from grencoder import GovemError
from multicast.net.interfaces import list_interfaces
from portal.server.control.public_urls import HTTP_PORT
from portal.tools.doctor.tunnel import NEAR_ADDRESS, Tunnel, open_tunnel

_TIMEOUT_SECONDS = 1.0
_CALL, _ANSWER = b"govem doctor calls", b"govem doctor answers"
_CONSEQUENCE = "browsers would fall back on HLS, which is seconds later and freezes more"


def check_port(chosen: int | None) -> str:
    port = chosen or HTTP_PORT
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        try:
            sock.bind(("", port))
        except OSError as error:
            if error.errno != errno.EADDRINUSE:
                raise GovemError(
                    f"UDP {port} cannot be opened ({error.strerror}): give another --webrtc-port"
                ) from None
            return _explain_use(port, is_chosen=chosen is not None)
        sock.settimeout(_TIMEOUT_SECONDS)
        return _check_firewall(sock, port)


def _explain_use(port: int, *, is_chosen: bool) -> str:
    holder = _holder_of(port)
    if holder and _is_govem(holder):
        return f"UDP {port} is held by govem, process {holder.pid}; stop that to have the firewall tried"
    name = f"{holder.name()}, process {holder.pid}" if holder else "another program"
    outcome = (
        "so govem would not start"
        if is_chosen
        else f"so govem would take a random port, and if a firewall or NAT blocks that one, {_CONSEQUENCE}"
    )
    raise GovemError(f"UDP {port} is in use by {name}, {outcome}: stop it, or give another --webrtc-port")


def _holder_of(port: int) -> psutil.Process | None:
    """None for another user's, unless we are root."""
    with suppress(psutil.Error):
        for connection in psutil.net_connections("udp"):
            if connection.laddr and connection.laddr.port == port and connection.pid:
                return psutil.Process(connection.pid)
    return None


def _is_govem(process: psutil.Process) -> bool:
    return any(word.endswith("govem") or "portal.cli" in word for word in process.cmdline()[:4])


def _check_firewall(sock: socket.socket, port: int) -> str:
    unseen = f"a router, NAT or cloud firewall on the way cannot be seen from here, and must pass UDP {port} too"
    with ExitStack() as stack:
        address = _own_address()
        try:
            tunnel = stack.enter_context(open_tunnel())
        except OSError:
            _exchange_by_loopback(sock, port)
            return f"UDP {port} is free; only root can try the firewall as other machines meet it; {unseen}"
        _exchange_by_tunnel(sock, tunnel, address, port)
    return f"UDP {port} is free, and this machine's firewall passes it both ways; {unseen}"


def _own_address() -> IPv4Address:
    addresses = (address for interface in list_interfaces() for address in interface.addresses)
    usable = (address for address in addresses if isinstance(address, IPv4Address) and not address.is_loopback)
    return next(usable, NEAR_ADDRESS)


def _exchange_by_tunnel(sock: socket.socket, tunnel: Tunnel, address: IPv4Address, port: int) -> None:
    tunnel.send(_CALL, address, port)
    try:
        _, caller = sock.recvfrom(64)
    except TimeoutError:
        raise _blocked("to", port) from None
    with suppress(OSError):
        sock.sendto(_ANSWER, caller)
    if not tunnel.hears(_ANSWER, _TIMEOUT_SECONDS):
        raise _blocked("from", port)


def _exchange_by_loopback(sock: socket.socket, port: int) -> None:
    try:
        sock.sendto(_CALL, ("127.0.0.1", port))
        sock.recv(64)
    except OSError:
        raise _blocked("to or from", port) from None


def _blocked(direction: str, port: int) -> GovemError:
    fix = f"let it out, as by `ufw allow out proto udp from any port {port}`"
    if direction != "from":
        fix = f"let it in, as by `ufw allow {port}/udp` or `firewall-cmd --add-port={port}/udp`"
    return GovemError(f"this machine's firewall drops UDP {direction} port {port}, so {_CONSEQUENCE}: {fix}")
