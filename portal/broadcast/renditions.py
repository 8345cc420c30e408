"""The encoders of a broadcast, and what the server's controls do to them."""

import logging
import math
from collections.abc import Sequence

from grencoder import CodedPicture, Encoder, GovemError, fit_frame
from multicast.rtp.sample import Sample
from multicast.rtsp.control import Control
from multicast.rtsp.side_channel import SideData
from multicast.sdp.description import MediaDescription
from portal.broadcast import importance
from portal.broadcast.feed import TimedFrame

log = logging.getLogger(__name__)

_MAX_STRENGTH = 4.0
_STRENGTH_PER_HALVING = 0.6
"""A lower rate is taken from the background first: the weights grow steeper as it falls."""
_LEVELS_PER_STRENGTH = 5


class Rendition:
    def __init__(self, track: int, encoder: Encoder) -> None:
        self.media: MediaDescription | None = None
        """Known from the first keyframe on."""
        self._track = track
        self._encoder = encoder
        self._chosen = encoder.settings
        self._strength = encoder.settings.roi_strength
        self._captured_at: dict[int, float] = {}
        self._frames_in = 0

    def encode(self, timed: TimedFrame, keyframe: bool) -> list[Sample]:
        self._captured_at[self._frames_in] = timed.captured_at
        self._frames_in += 1
        frame = fit_frame(timed.frame, (self._chosen.width, self._chosen.height))
        return self._samples(self._encoder.encode(frame, keyframe=keyframe))

    def flush(self) -> list[Sample]:
        return self._samples(self._encoder.flush())

    def obey(self, control: Control) -> None:
        """No server can make us send more than the user chose."""
        ours, ceiling = control.rendition == self._track, self._chosen.target_bitrate
        if control.roi_strength is not None:
            self._strength = control.roi_strength
        if ours and control.levels is not None:
            self._strength = control.levels / _LEVELS_PER_STRENGTH
        if ours and control.qp is not None:
            self._encoder.set_qp(min(control.qp, 31) if self._chosen.bitstream == "h263" else control.qp)
        if ours and control.bitrate is not None and ceiling:
            self._encoder.set_bitrate(min(control.bitrate, ceiling))
        halvings = math.log2(ceiling / (self._encoder.settings.target_bitrate or ceiling)) if ceiling else 0.0
        steeper = _STRENGTH_PER_HALVING * halvings if self._strength else 0.0
        self._encoder.set_roi_strength(min(self._strength + steeper, _MAX_STRENGTH))

    def _samples(self, pictures: list[CodedPicture]) -> list[Sample]:
        if pictures and self.media is None:
            self.media = MediaDescription.of_video(self._chosen, pictures[0].data)
        return [Sample(self._track, one.data, self._captured_at.pop(one.index), one.keyframe) for one in pictures]


class Renditions:
    """All get the same frames, and their keyframes coincide. They share the first one's rate and keyframe interval."""

    def __init__(self, encoders: Sequence[Encoder]) -> None:
        self.all = [Rendition(track, encoder) for track, encoder in enumerate(encoders)]
        self._keyint = encoders[0].settings.keyint
        self._keyframe_tick = -math.inf
        self._best, self._sends_importance = encoders[0], False

    def encode(self, timed: TimedFrame, controls: list[Control]) -> list[Sample]:
        for control in controls:
            if control.importance is not None:
                self._sends_importance = control.importance
            try:
                for rendition in self.all:
                    rendition.obey(control)
            except GovemError as error:
                log.debug("the server asks for what cannot be done: %s", error)
        # An encoder counts the frames that it gets. Newcomers wait in real time, however many were dropped.
        keyframe = timed.tick - self._keyframe_tick >= self._keyint or any(control.keyframe for control in controls)
        if keyframe:
            self._keyframe_tick = timed.tick
        samples = [sample for rendition in self.all for sample in rendition.encode(timed, keyframe)]
        if keyframe and self._sends_importance:
            data = importance.ImportanceMap(self._best.analysis().qp_offsets).serialize()
            samples.insert(0, SideData(importance.TOPIC, data).as_sample(timed.captured_at))
        return samples

    def flush(self) -> list[Sample]:
        return [sample for rendition in self.all for sample in rendition.flush()]
