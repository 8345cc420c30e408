"""Adaptive bitrate (ABR) for a session that knows its link's capacity: the rendition of each GOP, as its turn comes.

The playout buffer hides a GOP that was too large, so a wrong step up costs nothing, and needs no trial period.
"""

from collections.abc import Sequence

UP_MARGIN = 1.1
"""A step up needs this much room, and staying needs none."""
_USUAL_LAG = 0.2
_DRAIN_SECONDS = 4.0


def choose_rendition(rates: Sequence[float], current: int, goodput: float, lag: float) -> int:
    """`rates` are what each rendition takes of the link, best first. `lag` is the backlog, in seconds."""
    to_drain = max(0.0, lag - _USUAL_LAG) / _DRAIN_SECONDS
    for rendition, rate in enumerate(rates):
        margin = UP_MARGIN if rendition < current else 1.0
        if rate * (margin + to_drain) <= goodput:
            return rendition
    return len(rates) - 1


def is_falling_behind(rate: float, goodput: float, lag: float) -> bool:
    """Whether there is a backlog that will grow. One that a keyframe or a burst of loss has left drains by itself."""
    return rate > goodput and lag > _USUAL_LAG
