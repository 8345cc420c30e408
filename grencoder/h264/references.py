"""The decoded picture buffer: reference lists (8.2.4) and their marking by sliding window (8.2.5.3)."""

import itertools
from typing import NamedTuple

from grencoder.common.gop import PictureType
from grencoder.h264.sequence import Sequence


class Reference(NamedTuple):
    """A reference picture."""

    frame: int
    """Its frame's place in the input."""
    frame_num: int
    """Before it wraps."""
    slot: int
    """Where its planes are kept."""


class PictureHeader(NamedTuple):
    """What all slice headers of a picture say alike."""

    picture_type: PictureType
    frame_num: int = 0
    idr_pic_id: int = 0
    pic_order_cnt: int = 0
    list_0_size: int = 0
    list_0_steps: tuple[int, ...] = ()
    """If list 0 is not in its default order: the change of frame_num to each of its pictures, from the one before."""


class DecodedPictureBuffer:
    """The encoder's model of a decoder's reference pictures."""

    def __init__(self, sequence: Sequence) -> None:
        self._sequence = sequence
        self._references: list[Reference] = []
        """The newest first."""
        self._frame = self._idr_frame = self._frame_num = 0
        self._idr_pic_id = 1
        self.lists: tuple[list[Reference], list[Reference]] = ([], [])

    def start_picture(self, picture_type: PictureType, frame: int) -> PictureHeader:
        """List 0 gets the nearest pictures of the past, and list 1 the nearest of the future."""
        self._frame = frame
        if picture_type is PictureType.I:
            self._references, self.lists = [], ([], [])
            self._idr_frame, self._frame_num = frame, 0
            self._idr_pic_id ^= 1
            return PictureHeader(picture_type, idr_pic_id=self._idr_pic_id)
        in_output_order = sorted(self._references)
        past = [other for other in reversed(in_output_order) if other.frame < frame][: self._sequence.active_references]
        self.lists = past, [other for other in in_output_order if other.frame > frame][:1]
        steps: tuple[int, ...] = ()
        # By default a B slice's lists are in output order, but a P slice's is in decoding order.
        if not picture_type.is_b and past != self._references[: len(past)]:
            numbers = [self._frame_num, *(other.frame_num for other in past)]
            steps = tuple(after - before for before, after in itertools.pairwise(numbers))
        return PictureHeader(picture_type, self._frame_num, 0, 2 * (frame - self._idr_frame), len(past), steps)

    def mark_as_reference(self) -> int:
        """Add the current picture, in place of the oldest if there is no room, and return its slot."""
        is_full = len(self._references) == self._sequence.max_num_ref_frames
        slot = self._references.pop().slot if is_full else len(self._references)
        self._references.insert(0, Reference(self._frame, self._frame_num, slot))
        self._frame_num += 1
        return slot
