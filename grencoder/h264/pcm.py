"""A whole IDR picture of I_PCM macroblocks (7.3.5), built in NumPy with no kernel."""

import numpy as np

from grencoder.common.gop import PictureType
from grencoder.frame import Frame
from grencoder.h264 import headers
from grencoder.h264.levels import level_for
from grencoder.h264.references import PictureHeader
from grencoder.h264.sequence import Sequence
from grencoder.settings import EncoderSettings

_MB_TYPE_I_PCM = 25
_ALIGNED_MB_HEADER = (0x0D, 0x00)
"""That mb_type and pcm_alignment_zero_bit, from the start of a byte."""
_RBSP_TRAILING_BITS = b"\x80"


def pcm_idr_picture(frame: Frame) -> bytes:
    """Return the picture with its parameter sets. The samples get no emulation prevention, so none may be zero."""
    settings = EncoderSettings(width=frame.width, height=frame.height, qp=0)
    sequence = Sequence()
    samples = [_by_macroblock(frame.y, 16), _by_macroblock(frame.u, 8), _by_macroblock(frame.v, 8)]
    mb_headers = np.broadcast_to(np.array(_ALIGNED_MB_HEADER, np.uint8), (len(samples[0]), 2))
    # The first macroblock's mb_type follows the slice header, and so does not start a byte.
    macroblocks = np.hstack([mb_headers, *samples]).tobytes()[len(_ALIGNED_MB_HEADER) :]
    header = headers.slice_header(sequence, PictureHeader(PictureType.I), 0, qp=26).copy().ue(_MB_TYPE_I_PCM)
    nal_unit = headers.nal_unit(bytes(header)) + macroblocks + _RBSP_TRAILING_BITS
    return headers.parameter_sets(settings, sequence, level_for(settings, sequence)) + nal_unit


def _by_macroblock(plane: np.ndarray, side: int) -> np.ndarray:
    """Return a row of samples for each macroblock."""
    if plane.shape[0] % side or plane.shape[1] % side:
        plane = np.pad(plane, [(0, -length % side) for length in plane.shape], "edge")
    return plane.reshape(-1, side, plane.shape[1] // side, side).swapaxes(1, 2).reshape(-1, side * side)
