"""A broadcast's encoders, one for each ABR rendition, and how the server's control messages steer them."""

import logging
import math
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from grencoder import CodedPicture, Encoder, GovemError, fit_frame
from grencoder.media.scaling import Size
from multicast.rtp.sample import Sample
from multicast.rtsp.control import Control
from multicast.rtsp.side_channel import SideData
from multicast.sdp.description import MediaDescription
from portal.broadcast import importance
from portal.broadcast.frame_queue import TimedFrame

log = logging.getLogger(__name__)

_MAX_ROI_STRENGTH = 4.0
_STRENGTH_PER_HALVING = 0.6
"""A lower rate is taken from the background first: the weights grow steeper as it falls."""
_DEPTH_BANDS_PER_STRENGTH = 5


class RenditionEncoder:
    """One rendition's encoder, which turns frames into samples and applies the server's controls."""

    def __init__(self, track: int, encoder: Encoder) -> None:
        self.media: MediaDescription | None = None
        """Known from the first keyframe on."""
        self._track = track
        self._encoder = encoder
        self._user_settings = encoder.settings
        self._roi_strength = encoder.settings.roi_strength
        self._captured_at: dict[int, float] = {}
        self._frames_in = 0

    @property
    def size(self) -> Size:
        return self._user_settings.width, self._user_settings.height

    def encode(self, timed: TimedFrame, keyframe: bool) -> list[Sample]:
        """The frame has this rendition's `size`."""
        self._captured_at[self._frames_in] = timed.captured_at
        self._frames_in += 1
        return self._samples(self._encoder.encode(timed.frame, keyframe=keyframe))

    def flush(self) -> list[Sample]:
        return self._samples(self._encoder.flush())

    def apply_control(self, control: Control) -> None:
        """No server can make us send more than the user chose."""
        is_for_this_track = control.rendition == self._track
        max_bitrate = self._user_settings.target_bitrate
        if control.roi_strength is not None:
            self._roi_strength = control.roi_strength
        if is_for_this_track and control.levels is not None:
            self._roi_strength = control.levels / _DEPTH_BANDS_PER_STRENGTH
        if is_for_this_track and control.qp is not None:
            self._encoder.set_qp(min(control.qp, 31) if self._user_settings.bitstream == "h263" else control.qp)
        if is_for_this_track and control.bitrate is not None and max_bitrate:
            self._encoder.set_bitrate(min(control.bitrate, max_bitrate))
        halvings = (
            math.log2(max_bitrate / (self._encoder.settings.target_bitrate or max_bitrate)) if max_bitrate else 0.0
        )
        extra_strength = _STRENGTH_PER_HALVING * halvings if self._roi_strength else 0.0
        self._encoder.set_roi_strength(min(self._roi_strength + extra_strength, _MAX_ROI_STRENGTH))

    def _samples(self, pictures: list[CodedPicture]) -> list[Sample]:
        if pictures and self.media is None:
            self.media = MediaDescription.of_video(self._user_settings, pictures[0].data)
        return [
            Sample(self._track, picture.data, self._captured_at.pop(picture.index), picture.keyframe)
            for picture in pictures
        ]


class RenditionEncoders:
    """The encoders of all renditions, with aligned GOPs.

    All get the same frames, and their keyframes coincide. They share the first one's rate and keyframe interval.
    The caller's thread encodes the best, while the other cores encode the rest.
    """

    def __init__(self, encoders: Sequence[Encoder]) -> None:
        self.all = [RenditionEncoder(track, encoder) for track, encoder in enumerate(encoders)]
        self._keyint = encoders[0].settings.keyint
        self._keyframe_tick = -math.inf
        self._best = encoders[0]
        self._sends_importance = False
        # Its threads start with the first job, and end when it is collected.
        self._pool = ThreadPoolExecutor(max(1, len(os.sched_getaffinity(0)) - 1), "rendition")

    def encode(self, timed: TimedFrame, controls: list[Control]) -> list[Sample]:
        for control in controls:
            if control.importance is not None:
                self._sends_importance = control.importance
            try:
                for rendition in self.all:
                    rendition.apply_control(control)
            except GovemError as error:
                log.debug("the server asks for what cannot be done: %s", error)
        # An encoder counts the frames that it gets. Newcomers wait in real time, however many were dropped.
        keyframe = timed.tick - self._keyframe_tick >= self._keyint or any(control.keyframe for control in controls)
        if keyframe:
            self._keyframe_tick = timed.tick
        sizes = {rendition.size for rendition in self.all}
        scaled = {size: timed._replace(frame=fit_frame(timed.frame, size)) for size in sizes}
        best, *lower = self.all
        jobs = [self._pool.submit(rendition.encode, scaled[rendition.size], keyframe) for rendition in lower]
        samples = best.encode(scaled[best.size], keyframe)
        if self._sends_importance and (coded := next((sample for sample in samples if sample.keyframe), None)):
            data = importance.ImportanceMap(self._best.analysis().qp_offsets).serialize()
            samples.insert(0, SideData(importance.TOPIC, data).as_sample(coded.time))
        for job in jobs:
            samples += job.result()
        return samples

    def flush(self) -> list[Sample]:
        return [sample for rendition in self.all for sample in rendition.flush()]
