"""What all ways of receiving a channel share."""

import time
from abc import ABC, abstractmethod
from contextlib import ExitStack
from dataclasses import replace
from typing import Self

from twisted.internet.task import LoopingCall

from multicast.net.reactor import call_in_reactor
from multicast.receiver.rtp_receiver import ReceivedPicture, RtpReceiver
from multicast.receiver.stats import ReceiverStats
from multicast.sdp.description import MediaDescription, SessionDescription

_MAX_SLEEP = 0.02
"""A packet that arrives during a nap may make a picture due sooner."""
_FEEDBACK_TICK = 0.03
_SHORT_BUFFER, _LONG_BUFFER = 1.0, 2.5
_SLOW_ROUND_TRIP = 0.2
"""From here on, the short buffer has no time for a request and its answer to be lost in turn."""
_AUDIO_LEAD = 0.35
"""Sound leaves its encoder later than its picture, and a speaker wants it sooner. Pictures wait at least this long."""


class Receiver(ABC):
    """The receiving end of a broadcast: it gives out each picture when it is due."""

    media: MediaDescription
    audio: MediaDescription | None
    name: str
    description: SessionDescription

    def __init__(self, delay: float | None) -> None:
        """Without a `delay`, the buffer is short until the link turns out to need a long one."""
        self.delay = _SHORT_BUFFER if delay is None else delay
        self._may_lengthen = delay is None
        self.has_ended = False
        """The sender has said goodbye, and `poll` has returned its last picture."""
        self._tracks: list[RtpReceiver] = []
        self._resources = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        call_in_reactor(self._close)

    @property
    def bitstream(self) -> str:
        """Of the video: "h263" or "h264"."""
        return self.media.payload_format().bitstream

    @property
    def stats(self) -> ReceiverStats:
        """Of the video."""
        return replace(self._tracks[0].stats)

    @property
    @abstractmethod
    def silence_advice(self) -> str:
        """What to tell a user to whom nothing comes."""

    def poll(self, timeout: float) -> ReceivedPicture | None:
        """Return the next picture when it is due, or None after `timeout` seconds."""
        give_up_at = time.monotonic() + timeout
        while True:
            picture, due = call_in_reactor(self._poll)
            now = time.monotonic()
            if picture or self.has_ended or now >= give_up_at:
                return picture
            time.sleep(max(0.0, min(due or give_up_at, give_up_at, now + _MAX_SLEEP) - now))

    def audio_frames(self) -> list[ReceivedPicture]:
        """The ADTS frames that are ready, a little before their pictures. `captured_at` relates the two."""
        if self.audio is None:
            return []
        return call_in_reactor(lambda: list(iter(lambda: self._tracks[1].next_picture(time.monotonic()), None)))

    def _open_tracks(self, media: MediaDescription, audio: MediaDescription | None, *, eager: bool) -> None:
        self.media, self.audio = media, audio
        self.delay = max(self.delay, _AUDIO_LEAD if audio else 0.0)
        self._tracks = [RtpReceiver(media, self.delay, eager=eager)]
        if audio:
            self._tracks.append(RtpReceiver(audio, self.delay - _AUDIO_LEAD))
        ticker = LoopingCall(lambda: self._tick(time.monotonic()))
        ticker.start(_FEEDBACK_TICK, now=False)
        self._resources.callback(ticker.stop)

    def _note_round_trip(self, seconds: float) -> None:
        if self._may_lengthen and seconds > _SLOW_ROUND_TRIP:
            self._may_lengthen = False
            for track in self._tracks:
                track.lengthen_buffer(_LONG_BUFFER - self.delay)
            self.delay = _LONG_BUFFER

    def _tick(self, now: float) -> None:
        if self._may_lengthen and (feedback := self._tracks[0].rtcp_feedback):
            self._note_round_trip(feedback.longest_wait(now))
        for number, track in enumerate(self._tracks):
            if datagram := track.feedback(now):
                self._report(number, datagram)

    @abstractmethod
    def _report(self, track: int, datagram: bytes) -> None: ...

    def _poll(self) -> tuple[ReceivedPicture | None, float | None]:
        now, video = time.monotonic(), self._tracks[0]
        picture = video.next_picture(now)
        self.has_ended = picture is None and video.has_ended(now)
        return picture, video.deadline

    def _close(self) -> None:
        for number, track in enumerate(self._tracks):
            if track.rtcp_feedback:
                self._report(number, track.rtcp_feedback.goodbye())
        self._resources.close()
