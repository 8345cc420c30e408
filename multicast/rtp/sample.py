"""The unit of media that a publisher hands to a server, and that a payload format cuts into packets."""

from typing import NamedTuple


class Sample(NamedTuple):
    """A coded picture, or an ADTS frame of sound."""

    track: int
    """Its stream's place in the session's description."""
    data: bytes
    time: float
    """When it was captured, by `time.monotonic`."""
    keyframe: bool
    """A decoder can start here, as it can at every frame of sound."""
