"""An ordinary video as a clip: upright, with square pixels, in BT.601 and at a constant rate."""

from collections.abc import Iterator
from contextlib import closing
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from av.video.reformatter import ColorPrimaries, ColorRange, Colorspace, ColorTrc, VideoReformatter

from grencoder.frame import Frame
from grencoder.media.clips.clip import Clip, hold
from grencoder.media.clips.track import MAX_SIDE, VideoTrack
from grencoder.media.scaling import fit_frame, planes_of

_UNSPECIFIED_MATRIX = 2  # ITU-T H.273, table 4
_HDR = (ColorTrc.SMPTE2084, ColorTrc.ARIB_STD_B67)


class VideoClip(Clip):
    """A clip read from an ordinary video file, with no depth or camera."""

    def __init__(self, path: Path) -> None:
        self.path = path
        # Editors and muxers disagree by a few frames on where a file ends.
        self._track = track = VideoTrack(path, slack=0.25)
        self.fps = _usual_rate(track)
        times = np.arange(track.count) / float(self.fps) if track.times is None else track.times - track.times[0]
        self._ticks = np.rint(times * float(self.fps)).astype(int)
        self.frame_count = int(self._ticks[-1]) + 1
        with closing(track.decode()) as pictures:
            first = next(pictures, None)
        if first is None:
            raise track.damaged("no picture decodes")
        self._matrix = _display_matrix(first)
        frame = self._convert(first, VideoReformatter())
        self.width, self.height = frame.width, frame.height

    def __iter__(self) -> Iterator[Frame]:
        reformatter = VideoReformatter()
        for picture in hold(zip(self._ticks, self._track.decode(), strict=False), self.frame_count):
            yield fit_frame(self._convert(picture, reformatter), (self.width, self.height))

    def _convert(self, picture: av.VideoFrame, reformatter: VideoReformatter) -> Frame:
        # Players take a high-definition picture that names no matrix for BT.709.
        unnamed_hd = picture.colorspace == _UNSPECIFIED_MATRIX and (picture.width >= 1280 or picture.height > 576)
        hdr = picture.color_trc in _HDR
        converted = reformatter.reformat(
            picture,
            width=min(max(round(picture.width * self._track.pixel_aspect), 1), MAX_SIDE),
            format="yuv420p",
            interpolation="BICUBIC",
            src_colorspace=Colorspace.ITU709 if unnamed_hd and not picture.format.is_rgb else None,
            dst_colorspace=Colorspace.ITU601,
            dst_color_range=ColorRange.MPEG,
            dst_color_trc=ColorTrc.BT709 if hdr else None,
            dst_color_primaries=ColorPrimaries.BT709 if hdr else None,
            threads=1,
        )
        return Frame(*(_upright(plane, self._matrix).copy() for plane in planes_of(converted)))


def _usual_rate(track: VideoTrack) -> Fraction:
    """The stated rate, unless most pictures come at another, as they may where the rate varies."""
    if track.times is None or track.count < 2:
        return track.stated_fps
    usual = 1 / float(np.median(np.diff(track.times)))
    return track.stated_fps if abs(usual / track.stated_fps - 1) < 0.05 else Fraction(max(round(usual), 1))


def _display_matrix(picture: av.VideoFrame) -> np.ndarray:
    """The part that turns and mirrors (ISO/IEC 14496-12, 6.2.2)."""
    matrix = picture.side_data.get("DISPLAYMATRIX")
    return np.eye(2) if matrix is None else np.frombuffer(bytes(matrix), np.int32).reshape(3, 3)[:2, :2]


def _upright(plane: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    (a, b), (c, d) = matrix.tolist()
    if abs(b) > abs(a):
        plane, a, d = plane.T, c, b
    return plane[:: -1 if d < 0 else 1, :: -1 if a < 0 else 1]
