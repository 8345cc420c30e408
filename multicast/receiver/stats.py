"""What a receiver counts."""

from dataclasses import dataclass


@dataclass(kw_only=True)
class ReceiverStats:
    """A receiver's counts of packets, loss, repair and stalls."""

    packets: int = 0
    """Those that came in time, each counted once."""
    payload_bytes: int = 0
    lost: int = 0
    """Packets that were missing when their picture was due."""
    late: int = 0
    """Lost packets that came after all. A longer buffer would have saved them."""
    repaired: int = 0
    """Packets that came in time only by parity or by retransmission."""
    repair_bytes: int = 0
    reordered: int = 0
    duplicates: int = 0
    ignored: int = 0
    """Datagrams that were malformed, or of another payload type or sender."""
    damaged_pictures: int = 0
    stalls: int = 0
    stall_seconds: float = 0.0
    restarts: int = 0
    """How often a new run of the sender took over."""
    switches: int = 0
    """How often we moved to another rendition's group."""

    @property
    def loss(self) -> float:
        """The fraction of packets that were lost."""
        return self.lost / max(1, self.lost + self.packets)
