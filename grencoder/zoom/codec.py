"""One tile in H.264, in either mode."""

from dataclasses import replace

import numpy as np

from grencoder.common.depth_mv import Warp
from grencoder.common.planes import Samples, samples_of
from grencoder.frame import Frame
from grencoder.h264 import headers
from grencoder.h264.coder import H264Coder
from grencoder.h264.golomb import Syntax
from grencoder.h264.levels import level_for
from grencoder.media.scaling import Size
from grencoder.roi import Weights
from grencoder.settings import EncoderSettings
from grencoder.zoom.layout import Rect

_I_PCM = 25
_LATER_PCM_HEADER = (0x0D, 0x00)
"""mb_type 25 and pcm_alignment_zero_bit, from the start of a byte."""


class TileCodec:
    """For any tile of one size in one level, whose `warp` it shares.

    Every macroblock has the same quantiser, since the observer has chosen what matters.
    """

    def __init__(self, settings: EncoderSettings, size: Size, warp: Warp) -> None:
        assert settings.qp is not None
        self._corner = np.zeros_like(warp.corner)
        own = replace(settings, width=size[0], height=size[1], threads=1, packet_size=None)
        self.coder = H264Coder(own, warp._replace(corner=self._corner), delimits=False)
        self.coder.set_levels(settings.qp, Weights.even(self.coder.shape))

    def code_over_time(self, level: Samples, area: Rect, keyframe: bool) -> bytes:
        """The first call for an area must ask for a keyframe."""
        data = self._code(level, area, keyframe)
        self.coder.keep()
        return data

    def code_from(self, prediction: Frame, level: Samples, area: Rect) -> bytes:
        """Return a P picture that follows `reference_picture(prediction)`."""
        self.coder.assume(samples_of(prediction))
        return self._code(level, area, keyframe=False)

    def _code(self, level: Samples, area: Rect, keyframe: bool) -> bytes:
        self._corner[0], self._corner[1] = area.left, area.top
        self.coder.take_in(level, area.left, area.top)
        return self.coder.code(keyframe)


def reference_picture(prediction: Frame) -> bytes:
    """An IDR picture of I_PCM macroblocks (7.3.5), which puts exactly these samples into any decoder.

    It is never sent: an observer makes it from the overview, and decodes it before an instant tile.
    """
    settings = EncoderSettings(width=prediction.width, height=prediction.height, qp=0)
    squares = [_squares(prediction.y, 16), _squares(prediction.u, 8), _squares(prediction.v, 8)]
    opening = np.broadcast_to(np.array(_LATER_PCM_HEADER, np.uint8), (len(squares[0]), 2))
    macroblocks = np.hstack([opening, *squares]).tobytes()[2:]
    shared = headers.slice_header(0, 0, 0, 26)
    header = headers.nal_unit(bytes(Syntax(shared.value, shared.length).ue(_I_PCM)))
    return headers.parameter_sets(settings, level_for(settings)) + header + macroblocks + b"\x80"


def _squares(plane: np.ndarray, side: int) -> np.ndarray:
    if plane.shape[0] % side or plane.shape[1] % side:
        plane = np.pad(plane, [(0, -length % side) for length in plane.shape], "edge")
    return plane.reshape(-1, side, plane.shape[1] // side, side).swapaxes(1, 2).reshape(-1, side * side)
