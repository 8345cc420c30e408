"""Where a server listens and sends, and its limits."""

from dataclasses import dataclass
from ipaddress import ip_address

from grencoder import GovemError
from multicast.fec.encoder import MAX_REDUNDANCY
from multicast.net.addresses import DEFAULT_TTL


@dataclass(frozen=True, kw_only=True)
class ServerSettings:
    """A server's addresses, ports and limits."""

    bind: str = "127.0.0.1"
    rtsp_port: int = 8554
    """0 takes a free one."""
    interface: str | None = None
    """For multicast. None is loopback."""
    group: str | None = None
    """The first of the pool."""
    port: int | None = None
    ttl: int = DEFAULT_TTL
    redundancy: float | None = None
    """Parity over media. None follows the reported loss."""
    session_timeout: float = 60.0
    handshake_timeout: float = 10.0
    """From connecting to PLAY or RECORD."""
    linger: float = 30.0
    """How long observers are kept while a channel has no publisher."""
    max_channels: int = 250
    max_connections: int = 10_000
    max_handshakes: int = 64
    """Unfinished ones, from one address."""

    def __post_init__(self) -> None:
        try:
            ip_address(self.bind)
        except ValueError:
            raise GovemError(f"--bind {self.bind}: give an address of this machine, or 0.0.0.0 or :: for all") from None
        if self.redundancy is not None and not 0 <= self.redundancy <= MAX_REDUNDANCY:
            raise GovemError(f"redundancy {self.redundancy}: give a share from 0 to {MAX_REDUNDANCY}, or None")
