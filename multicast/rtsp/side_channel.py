"""The side channel: messages beside the media, between a publisher and its server, by topic. Free of I/O.

Towards the server a message is a sample of `SIDE_DATA_TRACK`, so it keeps its place among the pictures, through a
broadcast delay too. It never reaches a sink or a plain player. A slow or broken line may lose some, but only whole.
A publisher names its topics in `SessionDescription.side_data_topics`.
"""

import struct
from typing import NamedTuple, Self

from multicast.rtp.packet import PacketError
from multicast.rtp.sample import Sample
from multicast.rtsp.messages import interleave

SIDE_DATA_TRACK = 255
"""Their track, and their interleaved channel in RTSP."""
MAX_SIDE_DATA_BYTES = 8_000_000

_CHUNK = 60_000
_TIME = struct.Struct("!d")
_LATEST_TIME = 2**33


class SideData(NamedTuple):
    """A message on the side channel."""

    topic: str
    data: bytes

    def as_sample(self, time: float) -> Sample:
        return Sample(SIDE_DATA_TRACK, self.topic.encode() + b"\0" + self.data, time, False)

    @classmethod
    def of_sample(cls, sample: Sample) -> Self:
        topic, _, data = sample.data.partition(b"\0")
        return cls(topic.decode(errors="replace"), data)


def to_chunks(sample: Sample) -> bytes:
    """For an RTSP connection. Each chunk opens with a byte that says whether more follow."""
    whole = _TIME.pack(sample.time) + sample.data
    starts = range(0, len(whole), _CHUNK)
    return b"".join(interleave(SIDE_DATA_TRACK, bytes([at != starts[-1]]) + whole[at : at + _CHUNK]) for at in starts)


class ChunkReassembler:
    """A reassembler of side messages from their interleaved chunks."""

    def __init__(self) -> None:
        self._held = bytearray()

    def feed(self, chunk: bytes) -> Sample | None:
        """Return the sample that this chunk completes. Raises PacketError."""
        self._held += chunk[1:]
        if len(self._held) > MAX_SIDE_DATA_BYTES:
            raise PacketError(f"a side message is over {MAX_SIDE_DATA_BYTES} bytes")
        if chunk[:1] == b"\1":
            return None
        whole, self._held = bytes(self._held), bytearray()
        if len(whole) < _TIME.size or not abs(time := _TIME.unpack_from(whole)[0]) < _LATEST_TIME:
            raise PacketError("a side message has no time")
        return Sample(SIDE_DATA_TRACK, whole[_TIME.size :], time, False)
