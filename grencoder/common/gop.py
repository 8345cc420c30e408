"""The structure of a group of pictures (GOP): each picture's type, and the order in which they are coded.

A mini-GOP is an I or P picture and the B pictures that are shown before it but coded after it.
"""

from enum import IntEnum


class PictureType(IntEnum):
    """A picture's type. Nothing is predicted from a disposable one, so a server may leave it out."""

    I = 0  # noqa: E741
    P = 1
    DISPOSABLE_P = 2
    B = 3
    DISPOSABLE_B = 4

    @property
    def is_b(self) -> bool:
        return self >= PictureType.B

    @property
    def is_reference(self) -> bool:
        return self not in (PictureType.DISPOSABLE_P, PictureType.DISPOSABLE_B)


FIXED_QP_OFFSETS = {
    PictureType.I: 0.0,
    PictureType.P: 0.0,
    PictureType.DISPOSABLE_P: 2.0,
    PictureType.B: 1.0,
    PictureType.DISPOSABLE_B: 2.0,
}
"""Where no MB-tree says otherwise, pictures that serve fewer others are coded more coarsely, as by x264's pbratio."""


def plan_mini_gop(length: int) -> list[tuple[int, PictureType]]:
    """Return each picture's place in the mini-GOP and its type, in coding order.

    Of two or more B pictures, the middle one is a reference for the others (a B-pyramid).
    """
    b_pictures = list(range(length - 1))
    plan = [(length - 1, PictureType.P)]
    if len(b_pictures) >= 2:
        plan.append((b_pictures.pop(len(b_pictures) // 2), PictureType.B))
    return plan + [(place, PictureType.DISPOSABLE_B) for place in b_pictures]


def usual_types(bframes: int, temporal_layers: int) -> list[PictureType]:
    """Return the types that repeat from one keyframe to the next. In hierarchical P, every other is disposable."""
    if bframes:
        return [picture_type for _, picture_type in plan_mini_gop(bframes + 1)]
    return [PictureType.DISPOSABLE_P, PictureType.P] if temporal_layers == 2 else [PictureType.P]
