"""One tile in H.264, in either mode."""

from dataclasses import replace

from grencoder.common.depth_mv import MotionWarp
from grencoder.common.gop import PictureType
from grencoder.common.planes import Samples, copy_in, samples_of
from grencoder.common.preanalysis import PreAnalysis
from grencoder.frame import Frame
from grencoder.h264.coder import H264Coder
from grencoder.h264.pcm import pcm_idr_picture
from grencoder.media.scaling import Size
from grencoder.roi import Weights
from grencoder.settings import EncoderSettings
from grencoder.zoom.layout import Rect


class TileCodec:
    """The H.264 encoder for any tile of one size at one zoom level, whose `warp` it shares.

    Every macroblock has the same quantiser, since the observer has chosen what matters.
    """

    def __init__(self, settings: EncoderSettings, size: Size, warp: MotionWarp) -> None:
        assert settings.qp is not None
        self._warp = warp.for_tile()
        tile_settings = replace(settings, width=size[0], height=size[1], threads=1, packet_size=None)
        self.coder = H264Coder(tile_settings, self._warp)
        self._preanalysis = PreAnalysis(self.coder.shape, self._warp, self.coder.picture.effort, self.coder.vector_bits)
        self._index = 0
        self.coder.set_qp_map(settings.qp, Weights.even(self.coder.shape))

    def code_over_time(self, samples: Samples, area: Rect, keyframe: bool) -> bytes:
        """The first call for an area must ask for a keyframe."""
        data = self._code(samples, area, keyframe)
        self.coder.keep_as_reference()
        return data

    def code_from(self, prediction: Frame, samples: Samples, area: Rect) -> bytes:
        """Return a P picture that follows `reference_picture(prediction)`."""
        self.coder.set_pcm_reference(samples_of(prediction))
        self._preanalysis.replace_last(self.coder.picture.reconstruction.luma)
        return self._code(samples, area, keyframe=False)

    def _code(self, samples: Samples, area: Rect, keyframe: bool) -> bytes:
        self._warp.corner[0], self._warp.corner[1] = area.left, area.top
        picture = self.coder.picture
        copy_in(picture.source, samples, area.left, area.top, *area.size)
        self._preanalysis.analyze(picture.source.luma, picture.mb_costs)
        self._index += 1
        self.coder.start_picture(PictureType.I if keyframe else PictureType.P, self._index)
        return self.coder.code()


def reference_picture(prediction: Frame) -> bytes:
    """An IDR picture of I_PCM macroblocks (7.3.5), which puts exactly these samples into any decoder.

    It is never sent: an observer makes it from the overview, and decodes it before an instant tile.
    """
    return pcm_idr_picture(prediction)
