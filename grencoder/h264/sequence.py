"""The coding tools that a stream declares in its parameter sets."""

from typing import NamedTuple

from grencoder.h264.presets import PRESETS
from grencoder.settings import EncoderSettings

MAX_ACTIVE_REFERENCES = 4
_PYRAMID_REFERENCES = 4
"""When the first B picture of a run is coded, the P picture before it is the fourth newest reference."""
_CHROMA_QP_OFFSET = -3
"""At low rates one step of chroma's DC is a visible tint, so chroma is quantised more finely."""


class Sequence(NamedTuple):
    """The parameters of a coded video sequence. By default: Constrained Baseline, with one reference."""

    cabac: bool = False
    transform_8x8: bool = False
    active_references: int = 1
    """The longest list 0."""
    max_num_ref_frames: int = 1
    max_num_reorder_frames: int = 0
    chroma_qp_offset: int = 0

    @classmethod
    def for_settings(cls, settings: EncoderSettings) -> "Sequence":
        preset = PRESETS[settings.preset]
        reordered = min(settings.max_bframes, 2)
        return cls(
            cabac=settings.h264_profile != "baseline",
            transform_8x8=settings.h264_profile == "high",
            active_references=preset.references,
            max_num_ref_frames=max(preset.references, (1, 2, _PYRAMID_REFERENCES)[reordered]),
            max_num_reorder_frames=reordered,
            chroma_qp_offset=_CHROMA_QP_OFFSET,
        )
