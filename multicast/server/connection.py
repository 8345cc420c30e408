"""What RTSP's logic needs of the connection that it runs on."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Protocol

from multicast.sender.transport import RtpTransport
from multicast.server.latching import UdpFlow


class RtspConnection(Protocol):
    """A client's connection, as RTSP's logic sees it."""

    address: str
    """The peer's. UDP goes nowhere else."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...

    def open_udp(self, stack: ExitStack, flow: UdpFlow, use: Callable[[RtpTransport], object]) -> int:
        """Return our own RTP port. `use` gets a transport now, and another if the flow moves. Raises GovemError."""

    def round_trip(self) -> float:
        """The least that TCP has measured, or 0."""

    def unsent_bytes(self) -> int:
        """What waits in the kernel for room on the link."""

    def allow_backlog(self, size: int) -> None:
        """The bytes that may wait for the peer before it counts as stalled."""
