"""The state that the kernels of either codec work on."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from grencoder.common.depth_mv import Warp
from grencoder.common.planes import Planes, Reference, extend_edges
from grencoder.common.search import Field
from grencoder.jit import copy, inline


class Refinement(NamedTuple):
    """How many steps a search may take from its best seed, at each precision."""

    whole_steps: int
    half_steps: int
    quarter_steps: int
    warp_corners: bool = True
    """Whether all four vectors around the warped one are tried, or the nearest alone."""


class Effort(NamedTuple):
    """What a preset spends on motion."""

    finest: int
    """The codec's finest step, in quarter samples."""
    survey_steps: int
    """How many whole samples the survey may walk from its best seed."""
    reach: int
    """How far, in samples, the survey looks about where no neighbour's motion fits."""
    whole: Refinement
    quarters: Refinement
    """For a whole macroblock, and for its 8x8 quarters."""


class Picture(NamedTuple):
    source: Planes
    reconstruction: Planes
    reference: Reference
    field: Field
    """The source's luma and the reference's, as the motion search takes them."""
    survey_field: Field
    """The source's luma and the last source's."""
    warp: Warp
    findings: np.ndarray
    earlier_findings: np.ndarray
    effort: Effort
    quantizers: NDArray[np.float32]
    """The quantiser that suits each macroblock, on the codec's own scale and not yet rounded."""
    multipliers: NDArray[np.float32]
    """Lambda for each macroblock: the squared error that one bit is worth."""


@inline
def keep_picture(picture: Picture) -> None:
    """Keep what the next picture needs of this one, but for the reference's luma, which each codec interpolates."""
    rows, columns = picture.findings.shape
    extend_edges(picture.reconstruction, 16 * columns, 16 * rows)
    copy(picture.reference.chroma, picture.reconstruction.chroma)
    copy(picture.survey_field.phases, picture.source.luma)
    copy(picture.earlier_findings, picture.findings)
