"""What RTSP's logic needs of the connection that it runs on."""

from collections.abc import Callable
from contextlib import ExitStack
from typing import Protocol

from multicast.sender.transport import RtpTransport


class RtspConnection(Protocol):
    """A client's connection, as RTSP's logic sees it."""

    address: str
    """The peer's. UDP goes nowhere else."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...

    def open_udp(
        self, stack: ExitStack, ports: tuple[int, int], on_rtcp: Callable[[bytes, float], object]
    ) -> tuple[RtpTransport, int]:
        """Return a transport to these ports of the peer, and our own RTP port. Raises GovemError."""

    def allow_backlog(self, size: int) -> None:
        """The bytes that may wait for the peer before it counts as stalled."""
