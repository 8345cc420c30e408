"""H.264 by libx264, through PyAV."""

import re
from fractions import Fraction

import av
import numpy as np
from av.video.frame import PictureType

from grencoder.encoder import Analysis, CodedPicture, Encoder
from grencoder.errors import GovemError
from grencoder.frame import Frame
from grencoder.roi import RoiWeighting
from grencoder.settings import EncoderSettings
from grencoder.x264.options import MIN_CRF, x264_options
from grencoder.x264.rate_correction import RateCorrector
from grencoder.x264.roi_frame import RoiFrame

_OPTIONS_SEI = re.compile(rb"\x00?\x00\x00\x01\x06\x05.*?(?=\x00?\x00\x00\x01)", re.DOTALL)
"""The SEI in which x264 lists its options: 700 bytes that would delay the first picture."""


class X264Encoder(Encoder):
    """An H.264 encoder that gives libx264 our ROI offsets.

    A new bitrate holds from the next picture out. x264 cannot resize its buffer through FFmpeg, so after a large change
    a new instance takes over: at the next keyframe, or at once if the rate has more than doubled.
    """

    def __init__(self, settings: EncoderSettings) -> None:
        super().__init__(settings)
        if "libx264" not in av.codecs_available:
            raise GovemError("this PyAV was built without x264: install PyAV's wheel, or use --codec h264")
        self._importance = RoiWeighting(settings)
        self._roi_frame = RoiFrame(settings.width, settings.height)
        self._corrector = RateCorrector(settings) if settings.qp is None else None
        self._analysis = Analysis(qp_offsets=np.zeros(self._roi_frame.shape, np.float32))
        self._pending: dict[int, Analysis] = {}
        self._index = 0
        self._since_keyframe = settings.keyint
        self._x264: av.VideoCodecContext | None = self._open()

    def _change(self, settings: EncoderSettings) -> None:
        if self._corrector and settings.target_bitrate and settings.bitrate != self.settings.bitrate:
            self._corrector.retarget(settings.target_bitrate)
        self.settings = self._importance.settings = settings

    def analysis(self) -> Analysis:
        return self._analysis

    def flush(self) -> list[CodedPicture]:
        x264, self._x264 = self._x264, None
        return [] if x264 is None else self._collect(x264.encode(None))

    def _encode(self, frame: Frame, keyframe: bool) -> list[CodedPicture]:
        keyframe |= self._since_keyframe >= self.settings.keyint
        pictures = self.flush() if self._needs_new_instance(keyframe) else []
        if self._x264 is None:
            self._x264, keyframe = self._open(), True
        if self._corrector:
            self._x264.bit_rate = self._corrector.next_rate()
        offsets = self._importance.weigh(frame).lambda_offsets.copy()
        self._pending[self._index] = Analysis(qp_offsets=offsets, index=self._index)
        # x264 keeps the rate factor that it was opened with, so the offsets carry any difference from it.
        shift = 0 if self.settings.qp is None else self.settings.qp - self._crf
        video = self._roi_frame.fill(frame, offsets + shift)
        video.pts = self._index
        video.time_base = self._x264.time_base
        video.pict_type = PictureType.I if keyframe else PictureType.NONE
        self._index += 1
        self._idr_pictures += keyframe
        self._since_keyframe = 1 if keyframe else self._since_keyframe + 1
        return pictures + self._collect(self._x264.encode(video))

    def _needs_new_instance(self, keyframe: bool) -> bool:
        # Each instance starts at idr_pic_id 0, and IDR pictures in a row must differ in it (H.264, 7.4.3).
        if self._corrector is None or (self._since_keyframe == 1 and self._idr_pictures % 2):
            return False
        return self._corrector.exceeds_max_rate or (keyframe and self._corrector.needs_resize)

    def _open(self) -> av.VideoCodecContext:
        if self._corrector:
            self._corrector.restart()
        x264 = av.CodecContext.create("libx264", "w")
        x264.width = self.settings.width
        x264.height = self.settings.height
        x264.pix_fmt = "yuv420p"
        x264.framerate = Fraction(self.settings.fps)
        x264.time_base = 1 / x264.framerate
        x264.options = x264_options(self.settings, self._corrector)
        x264.open()
        self._idr_pictures = 0
        self._crf = max(self.settings.qp or 0, MIN_CRF)
        return x264

    def _collect(self, packets: list[av.Packet]) -> list[CodedPicture]:
        pictures = []
        for packet in packets:
            data = _OPTIONS_SEI.sub(b"", bytes(packet), 1) if packet.is_keyframe else bytes(packet)
            pictures.append(CodedPicture(data=data, index=packet.pts or 0, keyframe=packet.is_keyframe))
            self._analysis = self._pending.pop(pictures[-1].index)
            if self._corrector:
                self._corrector.record(8 * len(data))
        return pictures
