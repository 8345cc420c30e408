"""How much FEC a stream carries, from the loss that its receivers report."""

import math

from multicast.congestion.members import PathsByAddress, lower_quartile
from multicast.fec.encoder import MAX_REDUNDANCY

_REDUNDANCY_WITHOUT_REPORTS = 0.45
"""With nobody reporting, the link may be a bad one-way one, and parity is all that it has."""
_MIN_REDUNDANCY = 0.05


def fec_rate_for(paths: PathsByAddress) -> float:
    """Parity over media. Loss in a block scatters with the root of its mean, and RTX catches what is left."""
    reported = ([path.loss for path in at_address if path.loss is not None] for at_address in paths.values())
    worst_first = sorted((min(losses) for losses in reported if losses), reverse=True)
    if not worst_first:
        return _REDUNDANCY_WITHOUT_REPORTS
    return min(max(1.2 * math.sqrt(lower_quartile(worst_first)), _MIN_REDUNDANCY), MAX_REDUNDANCY)
