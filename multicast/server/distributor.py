"""The outputs of a channel on air: an RTP stream for each track, their senders, HLS and MPEG-TS. Free of I/O."""

import math
import random

from multicast.hls.presentation import Presentation
from multicast.hls.rewind import RewindBudget
from multicast.rtp.sample import Sample
from multicast.rtsp.control import Control
from multicast.sdp.description import SessionDescription
from multicast.sender.rtp_sender import RtpSender
from multicast.sender.stream import RtpStream
from multicast.sender.transport import RtpTransport
from multicast.server.adaptation import ChannelAdaptation
from multicast.server.mpegts import MpegTsOutput

_TICK = 0.1
_BYE_DELAY = 0.1
"""Players stop reading at a BYE, which comes by another port and must not overtake the last picture."""


class Distributor:
    """The distributor of a channel's samples to its outputs. Call `poll` after `write` and at each `deadline`.

    Tracks are numbered as in the session's description.
    """

    def __init__(
        self,
        session: SessionDescription,
        now: float,
        *,
        epoch: float,
        redundancy: float | None,
        rng: random.Random,
        rewind_budget: RewindBudget | None = None,
    ) -> None:
        self.session = session
        origin = rng.getrandbits(32)
        self.streams = [RtpStream(media, origin) for media in session.media]
        self.hls = Presentation(session, epoch, now, rewind_budget)
        self.adaptation = ChannelAdaptation(session, self.streams, redundancy, now)
        self.has_ended = False
        self._mpegts = MpegTsOutput(session, origin)
        self._epoch = epoch
        self._rng = rng
        self._senders: dict[RtpSender, None] = {}
        self._tick_at = now
        self._ends_at = math.inf

    @property
    def deadline(self) -> float:
        return math.inf if self.has_ended else min(self._tick_at, *(stream.deadline for stream in self.streams))

    @property
    def is_ending(self) -> bool:
        return self._ends_at < math.inf

    def write(self, sample: Sample, now: float) -> None:
        self.streams[sample.track].send(sample.data, sample.time, sample.keyframe, now)
        self.hls.write(sample)
        self._mpegts.write(sample, now)

    def poll(self, now: float) -> list[Control]:
        """Send what is due, and return what to ask of the publisher."""
        for stream in self.streams:
            if stream.pacer.deadline < math.inf and self.is_ending:
                self._ends_at = now + _BYE_DELAY
            stream.poll(now)
        if now < self._tick_at or self.has_ended:
            return []
        self._tick_at = now + _TICK
        self.has_ended = now >= self._ends_at
        for stream in self.streams:
            stream.notify_subscribers(now)
        self._send_rtcp(now)
        return self.adaptation.poll(now)

    def end(self, now: float) -> None:
        """End the playlists, and send BYE once the queues are empty."""
        self.hls.end()
        self._ends_at = min(self._ends_at, now + _BYE_DELAY)

    def open_sender(
        self, track: int, transport: RtpTransport, address: str | None, now: float, *, abr: bool = False
    ) -> RtpSender:
        """For the observer at `address`, or without one, for a group. With `abr` it is moved between renditions."""
        stream = self.streams[track]
        sender = RtpSender(stream, transport, now, epoch=self._epoch, rng=self._rng, group=address is None)
        self._senders[sender] = None
        self.adaptation.add_sender(sender, address, abr=abr)
        return sender

    def close_sender(self, sender: RtpSender) -> None:
        sender.stop()
        self._senders.pop(sender, None)
        self.adaptation.remove_sender(sender)

    def mpegts_track(self, rendition: int, now: float) -> int:
        """It is made when the first observer asks for it, from that observer's rendition."""
        if self._mpegts.stream is None:
            self.streams.append(self._mpegts.open(rendition, now))
        return len(self.session.media)

    def _send_rtcp(self, now: float) -> None:
        for sender in self._senders:
            if self.has_ended:
                if sender.is_running:
                    sender.send_bye(now)
            elif sender.rtcp.timer.deadline <= now and sender.is_running:
                sender.rtcp.poll(now)
