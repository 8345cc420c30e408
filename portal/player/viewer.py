"""The observer's loop: takes each picture when it is due, and decodes it."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field

import av

from grencoder import GovemError
from grencoder.media.audio import adts_frames
from multicast import ReceivedPicture, Receiver, ReceiverStats
from portal.player.decoder import Decoder

log = logging.getLogger(__name__)

DEFAULT_TIMEOUT_SECONDS = 60.0
"""Long enough for a publisher or a server to be started again."""

_POLL_SECONDS = 0.05
_WAIT_NOTICE_SECONDS = 4.0


class NoPictureError(GovemError):
    """The error for a stream that did not start, or broke off."""


@dataclass(kw_only=True)
class ViewerStats:
    """A viewer's running totals."""

    frames: int = 0
    """Pictures that were decoded."""
    seconds: float = 0.0
    """From the first picture to the latest, by the stream's clock: a newcomer's start is faster or slower."""
    bytes: int = 0
    width: int | None = None
    height: int | None = None
    decode_errors: int = 0
    reception: ReceiverStats = field(default_factory=ReceiverStats)

    @property
    def fps(self) -> float:
        return max(0, self.frames - 1) / self.seconds if self.seconds else 0.0

    @property
    def kbps(self) -> float:
        return 8 * self.bytes / self.frames * self.fps / 1000 if self.frames else 0.0

    def as_json(self) -> dict[str, float | None]:
        values = asdict(self)
        values |= values.pop("reception") | {"fps": self.fps, "kbps": self.kbps, "loss": self.reception.loss}
        return {name: round(value, 6) if isinstance(value, float) else value for name, value in values.items()}


class Viewer:
    """A player's loop: it hands each picture to `on_picture` as it came, and to `on_frame` decoded.

    `on_audio` gets each ADTS frame with its time on the pictures' clock, a little ahead of them.
    """

    def __init__(
        self,
        receiver: Receiver,
        *,
        on_picture: Callable[[ReceivedPicture], None] = lambda picture: None,
        on_frame: Callable[[av.VideoFrame], None] = lambda frame: None,
        on_audio: Callable[[bytes, float], None] = lambda frame, seconds: None,
    ) -> None:
        self.stats = ViewerStats()
        self._receiver = receiver
        self._on_picture = on_picture
        self._on_frame = on_frame
        self._on_audio = on_audio
        self._decoder = Decoder(receiver.bitstream)
        self._first_at: float | None = None
        self._stopped = False

    def run(
        self,
        *,
        duration: float | None = None,
        timeout: float = DEFAULT_TIMEOUT_SECONDS,
        on_progress: Callable[[ViewerStats], object] = lambda stats: None,
    ) -> ViewerStats:
        """Watch until the sender leaves, `stop` is called, or `duration` seconds have passed since the first picture.

        Raises NoPictureError when no picture comes for `timeout` seconds.
        `on_progress` is called many times a second.
        """
        try:
            self._watch(duration or math.inf, timeout, on_progress)
        finally:
            self._show(self._decoder.flush())
        return self.stats

    def stop(self) -> None:
        """Safe from any thread and from a signal handler."""
        self._stopped = True

    def _watch(self, duration: float, timeout: float, on_progress: Callable[[ViewerStats], object]) -> None:
        expected_at = time.monotonic() + self._receiver.delay
        noted = False
        while not (self._stopped or self._receiver.has_ended):
            picture = self._receiver.poll(_POLL_SECONDS)
            now = time.monotonic()
            self.stats.reception = self._receiver.stats
            # A newcomer's first picture is shown at once, and so up to a buffer's length before the rest.
            waited = now - (self._first_at or now) - self._receiver.delay
            if (picture.time if picture else waited) >= duration:
                return
            if picture is not None:
                self._play(picture, now)
                expected_at = now
                noted = False
            elif now - expected_at > timeout:
                raise NoPictureError(f"no picture for {timeout:g} s: {self._diagnosis()}")
            elif now - expected_at > _WAIT_NOTICE_SECONDS and not noted:
                noted = True
                log.info("still waiting: %s", self._diagnosis())
            on_progress(self.stats)
        if self._first_at is None and not self._stopped:
            raise NoPictureError("the broadcast ended before its next keyframe: join earlier, or lower its --keyint")

    def _play(self, picture: ReceivedPicture, now: float) -> None:
        self._first_at = self._first_at or now
        self.stats.seconds = max(self.stats.seconds, picture.time)  # B pictures come after later ones.
        self.stats.bytes += len(picture.data)
        self._on_picture(picture)
        self._show(self._decoder.decode(picture.data, picture.time))
        if self._receiver.audio and picture.captured_at is not None:
            self._play_audio(picture.time - picture.captured_at, self._receiver.audio.aac.frame_seconds)

    def _play_audio(self, offset: float, period: float) -> None:
        for audio in self._receiver.audio_frames():
            if audio.captured_at is not None:
                for index, frame in enumerate(adts_frames(audio.data)):
                    self._on_audio(frame, audio.captured_at + offset + index * period)

    def _show(self, frames: list[av.VideoFrame]) -> None:
        self.stats.decode_errors = self._decoder.errors
        for frame in frames:
            self.stats.frames += 1
            self.stats.width, self.stats.height = frame.width, frame.height
            self._on_frame(frame)

    def _diagnosis(self) -> str:
        media = self._receiver.media
        reception = self.stats.reception
        if self._first_at is not None:
            return "the stream has stopped; check the sender and the network"
        if reception.packets:
            return f"packets come, but no {media.encoding} keyframe; check that the SDP is current, or raise --timeout"
        if reception.ignored:
            return "what comes is not the stream that the SDP describes; fetch the SDP again"
        return self._receiver.silence_advice
