"""What every payload format offers, and the two ways to fit units of a bitstream to packets."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise
from typing import ClassVar

from grencoder import EncoderSettings


class PayloadFormat(ABC):
    """An RTP payload format. The defaults are those of a stream that a decoder can enter anywhere."""

    kind: ClassVar[str]
    bitstream: ClassVar[str]
    """The standard's name in `EncoderSettings`, which is also FFmpeg's name for its decoder."""
    encodings: ClassVar[tuple[str, ...]]

    def __init__(self, parameters: Mapping[str, str]) -> None:  # noqa: B027
        """`parameters` come from SDP's fmtp. Raises ValueError for those that we cannot follow."""

    @abstractmethod
    def packetize(self, picture: bytes, limit: int) -> list[bytes]:
        """Cut a picture into payloads of at most `limit` bytes."""

    @abstractmethod
    def depacketize(self, payloads: Iterable[bytes | None]) -> bytes:
        """Return what a decoder can use of one picture. None stands for one or more lost packets."""

    def has_start(self, picture: bytes) -> bool:
        """Is the picture's first macroblock there, with the headers before it?"""
        return bool(picture)

    def as_entry_point(self, picture: bytes) -> bytes | None:
        """Return the picture in a form from which a new decoder can start, or None if it is no keyframe."""
        return picture or None

    def opens_keyframe(self, payload: bytes) -> bool:
        return self.as_entry_point(self.depacketize([payload])) is not None

    def is_disposable(self, payloads: list[bytes]) -> bool:
        """Does no other picture refer to this one?"""
        return False


class VideoFormat(PayloadFormat):
    """A payload format for video, which can describe an encoder's stream in SDP."""

    kind = "video"

    @staticmethod
    @abstractmethod
    def describe(settings: EncoderSettings, keyframe: bytes) -> tuple[str, dict[str, str]]:
        """Return the encoding name and the parameters for SDP, as a real keyframe of the stream has them."""


def gather(units: Iterable[bytes], room: int, overhead: int = 0) -> Iterator[list[bytes]]:
    """Group neighbours that fit in `room` at `overhead` bytes each. A larger unit is a group of its own."""
    group: list[bytes] = []
    size = 0
    for unit in units:
        if group and size + overhead + len(unit) > room:
            yield group
            group, size = [], 0
        group.append(unit)
        size += overhead + len(unit)
    if group:
        yield group


def fragment(unit: bytes, room: int) -> list[bytes]:
    """Cut into the fewest pieces that fit. Equal pieces suit a shallow queue better than a full one and a crumb."""
    count = -(-len(unit) // room)
    return [unit[start:end] for start, end in pairwise(len(unit) * n // count for n in range(count + 1))]
