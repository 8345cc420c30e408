"""What a server knows of a channel at one moment. Counts only grow, so two readings give a rate."""

from dataclasses import dataclass
from statistics import median

from multicast.server.distributor import Distributor


@dataclass(frozen=True, kw_only=True)
class TrackStats:
    """A reading of one track. Delays are in seconds. They and the loss are medians over those who report."""

    kind: str
    samples: int
    bytes: int
    bitrate: int | None
    """What the publisher is to aim at now."""
    redundancy: float
    audience: int
    """Addresses."""
    loss: float | None
    rtt: float | None
    base_rtt: float | None
    """With empty queues, as the adaptation method has learnt it."""


@dataclass(frozen=True, kw_only=True)
class ObserverStats:
    """A reading of one observer's session."""

    address: str
    transport: str
    track: int | None
    """Its video's, once it plays."""
    loss: float | None
    rtt: float | None


def track_stats(distributor: Distributor) -> list[TrackStats]:
    stats = []
    for stream, audience in zip(distributor.streams, distributor.adaptation.paths(), strict=True):
        paths = [path for some in audience.values() for path in some]
        bases = [path.paper.intrinsic_rtt if path.paper else path.estimator.base_delay for path in paths]
        track = TrackStats(
            kind=stream.media.kind,
            samples=stream.samples,
            bytes=stream.bytes,
            bitrate=stream.pacer.bitrate,
            redundancy=stream.fec.redundancy,
            audience=len(audience),
            loss=_median([path.loss for path in paths]),
            rtt=_median([path.rtt for path in paths]),
            base_rtt=_median(bases),
        )
        stats.append(track)
    return stats


def _median(values: list[float | None]) -> float | None:
    known = [value for value in values if value is not None and value < float("inf")]
    return median(known) if known else None
