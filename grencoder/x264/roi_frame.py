"""An AVFrame whose region of interest (ROI) side data carries a QP offset for each macroblock to x264."""

import ctypes
from fractions import Fraction

import av
import numpy as np
from numpy.typing import NDArray

from grencoder.frame import Frame
from grencoder.media.scaling import planes_of

_REGION = np.dtype(
    [("self_size", np.uint32)]
    + [(name, np.intc) for name in ("top", "bottom", "left", "right", "numerator", "denominator")]
)
"""FFmpeg's AVRegionOfInterest."""

_QP_RANGE = 51  # FFmpeg takes an offset as a fraction of this.
_STEPS_PER_QP = 256


class RoiFrame:
    """An AVFrame with ROI side data, refilled for each picture: x264 has copied it by the time `encode` returns.

    PyAV cannot create the side data that holds regions, so `addroi` filters do, and we rewrite it in place.
    """

    def __init__(self, width: int, height: int) -> None:
        self.shape = rows, columns = -(-height // 16), -(-width // 16)
        self._video = _with_regions(av.VideoFrame(width, height, "yuv420p"), rows, columns)
        self._planes = planes_of(self._video)
        side_data = self._video.side_data["REGIONS_OF_INTEREST"]
        memory = (ctypes.c_char * side_data.buffer_size).from_address(side_data.buffer_ptr)
        self._regions = regions = np.ndarray(self.shape, _REGION, memoryview(memory))
        assert regions.nbytes == side_data.buffer_size, "FFmpeg has changed the layout of AVRegionOfInterest"
        regions["top"], regions["left"] = 16 * np.indices(self.shape)
        regions["bottom"], regions["right"] = regions["top"] + 16, regions["left"] + 16
        regions["denominator"] = _QP_RANGE * _STEPS_PER_QP

    def fill(self, frame: Frame, qp_offsets: NDArray[np.float32]) -> av.VideoFrame:
        for target, source in zip(self._planes, (frame.y, frame.u, frame.v), strict=True):
            target[:] = source
        self._regions["numerator"] = np.rint(qp_offsets * _STEPS_PER_QP)
        return self._video


def _with_regions(video: av.VideoFrame, rows: int, columns: int) -> av.VideoFrame:
    """Each filter appends a region. A long chain is slow to set up, so the frame passes a short one once a row."""
    graph = av.filter.Graph()
    graph.threads = 1
    source = graph.add_buffer(width=video.width, height=video.height, format=video.format, time_base=Fraction(1))
    graph.link_nodes(source, *(graph.add("addroi") for _ in range(columns)), graph.add("buffersink")).configure()
    for _ in range(rows):
        graph.vpush(video)
        video = graph.vpull()
    return video
