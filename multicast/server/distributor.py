"""A live channel's logic, free of I/O: samples go in, and its streams, outlets and HLS are kept going and steered."""

import math
import random
from collections import defaultdict

from multicast.congestion.abr import Ladder
from multicast.congestion.bitrate_controller import Paths, Steering, redundancy_for
from multicast.congestion.members import Path
from multicast.hls.presentation import Presentation
from multicast.rtp.sample import Sample
from multicast.rtsp.control import Control
from multicast.sdp.description import SessionDescription
from multicast.sender.rtp_sender import RtpSender
from multicast.sender.stream import Stream
from multicast.sender.transport import RtpTransport
from multicast.server.mpegts import TransportStream

_TICK = 0.1
_STEERING_TICK, _SLOWEST_STEERING = 0.15, 0.75
_OUTLETS_A_SECOND = 1000
"""Steering looks at them all. A crowd's quartile moves slowly, so it is steered less often."""
_GOODBYE_DELAY = 0.1
"""Players stop reading at a BYE, which comes by another port and must not overtake the last picture."""
_KEYFRAME_GAP = 1.0
_FORCED_KEYFRAME_GAP = 3.0
_BYSTANDER_SECONDS = 10.0
_MAX_BYSTANDERS = 20_000
_MAX_RECENT_BYTES = 8_000_000


class Distributor:
    """Call `poll` after `write`, and again at each `deadline`. Tracks are numbered as in the session's description."""

    def __init__(
        self, session: SessionDescription, now: float, *, epoch: float, redundancy: float | None, rng: random.Random
    ) -> None:
        self.session = session
        self._origin = rng.getrandbits(32)
        self.streams = [Stream(media, self._origin) for media in session.media]
        self.hls = Presentation(session, epoch, now)
        self.steerings = [self._new_steering(track) for track in range(len(session.renditions))]
        self.has_ended = False
        self.is_delayed = False
        """Reports on pictures that were encoded long ago must not steer the encoder."""
        self._epoch, self._redundancy, self._rng = epoch, redundancy, rng
        self._outlets: dict[RtpSender, str | None] = {}
        self._ladders: dict[RtpSender, Ladder] = {}
        self._bystanders: dict[tuple[int, str], float] = {}
        self._transport_stream: TransportStream | None = None
        self._recent: list[Sample] = []
        self._recent_bytes = 0
        self._tick_at = self._steer_at = now
        self._forced_at = -math.inf
        self._ends_at = math.inf
        self._protect(self.paths())

    @property
    def deadline(self) -> float:
        return math.inf if self.has_ended else min(self._tick_at, *(stream.deadline for stream in self.streams))

    @property
    def is_ending(self) -> bool:
        return self._ends_at < math.inf

    def write(self, sample: Sample, now: float) -> None:
        self.streams[sample.track].send(sample.data, sample.time, sample.keyframe, now)
        self.hls.write(sample)
        if self._transport_stream:
            self._transport_stream.write(sample, now)
        else:
            self._remember(sample)

    def poll(self, now: float) -> list[Control]:
        """Send what is due, and return what to ask of the publisher."""
        for stream in self.streams:
            if stream.pacer.deadline < math.inf and self.is_ending:
                self._ends_at = now + _GOODBYE_DELAY
            stream.poll(now)
        if now < self._tick_at or self.has_ended:
            return []
        self._tick_at, self.has_ended = now + _TICK, now >= self._ends_at
        for stream in self.streams:
            stream.advance_followers(now)
        for outlet in self._outlets:
            if outlet.is_running and (self.has_ended or outlet.timer.deadline <= now):
                (outlet.say_goodbye if self.has_ended else outlet.tick)(now)
        if now < self._steer_at:
            return []
        self._steer_at = now + min(max(len(self._outlets) / _OUTLETS_A_SECOND, _STEERING_TICK), _SLOWEST_STEERING)
        return self._steer(now)

    def end(self, now: float) -> None:
        """Say goodbye once the queues are empty."""
        self._ends_at = min(self._ends_at, now + _GOODBYE_DELAY)

    def open_outlet(
        self, track: int, wire: RtpTransport, address: str | None, now: float, *, switching: bool = False
    ) -> RtpSender:
        """For the observer at `address`, or without one, for a group."""
        outlet = RtpSender(self.streams[track], wire, now, epoch=self._epoch, rng=self._rng, group=address is None)
        self._outlets[outlet] = address
        if switching and len(self.session.interchangeable(track)) > 1:
            self._ladders[outlet] = Ladder()
        return outlet

    def close_outlet(self, outlet: RtpSender) -> None:
        outlet.stop()
        self._outlets.pop(outlet, None)
        self._ladders.pop(outlet, None)

    def transport_stream_track(self, rendition: int, now: float) -> int:
        """It is made when the first observer asks for it, from that observer's rendition."""
        if self._transport_stream is None:
            self._transport_stream = TransportStream(self.session, rendition, self._origin)
            self.streams.append(self._transport_stream.stream)
            for sample in self._recent:  # VLC gives up sooner than the next keyframe may come.
                self._transport_stream.write(sample, now)
        return len(self.session.media)

    def note_bystander(self, track: int, address: str, now: float) -> None:
        """One who watches without an outlet of its own, by HLS or in a group, has a say even if it never reports."""
        if len(self._bystanders) < _MAX_BYSTANDERS:
            self._bystanders[track, address] = now

    def paths(self) -> list[Paths]:
        """Each track's audience."""
        paths: dict[Stream, dict[str, list[Path]]] = {stream: defaultdict(list) for stream in self.streams}
        for track, address in self._bystanders:
            paths[self.streams[track]][address] = []
        for outlet, owner in self._outlets.items():
            if owner is not None:
                paths[outlet.stream].setdefault(owner, [])
            for address, path in outlet.audience.paths.items():
                if path.sources:
                    paths[outlet.stream][address].append(path)
        return list(paths.values())

    def _remember(self, sample: Sample) -> None:
        """Keep the samples since the last keyframe, for a transport stream to begin with."""
        if (sample.track == 0 and sample.keyframe) or self._recent_bytes > _MAX_RECENT_BYTES:
            self._recent, self._recent_bytes = [], 0
        self._recent.append(sample)
        self._recent_bytes += len(sample.data)

    def _steer(self, now: float) -> list[Control]:
        self._bystanders = {key: at for key, at in self._bystanders.items() if now - at < _BYSTANDER_SECONDS}
        controls, audiences = [] if self.is_delayed else self._keyframe_request(now), self.paths()
        self._protect(audiences)
        for stream, paths, steering in zip(self.streams, audiences, self.steerings, strict=False):
            if control := steering.update({} if self.is_delayed else paths):
                stream.pacer.bitrate = steering.bitrate
                controls.append(control)
        for outlet, ladder in self._ladders.items():
            self._climb(outlet, ladder, now)
        return controls

    def _protect(self, audiences: list[Paths]) -> None:
        for stream, paths in zip(self.streams, audiences, strict=True):
            stream.repair.redundancy = redundancy_for(paths) if self._redundancy is None else self._redundancy

    def _climb(self, outlet: RtpSender, ladder: Ladder, now: float) -> None:
        track = self.streams.index(outlet.wanted)
        tracks = self.session.interchangeable(track)
        rates = [self.steerings[other].bitrate or self.session.media[other].nominal_bitrate for other in tracks]
        reported = min((path.estimator.lasting_rate for path in outlet.audience.paths.values()), default=math.inf)
        step = ladder.choose(rates, tracks.index(track), 0.0 if outlet.stalled else reported, now)
        outlet.wanted = self.streams[tracks[step]]

    def _keyframe_request(self, now: float) -> list[Control]:
        """However many ask, there is one in three seconds at the most, and none on the heels of another."""
        asking = [stream for stream in self.streams[: len(self.steerings)] if stream.keyframe_wanted]
        if now - self._forced_at < _FORCED_KEYFRAME_GAP or not any(
            stream.keyframe is None or now - stream.keyframe.queued_at >= _KEYFRAME_GAP for stream in asking
        ):
            return []
        self._forced_at = now
        return [Control(keyframe=True)]

    def _new_steering(self, track: int) -> Steering:
        media = self.session.media[track]
        lower = (self.session.media[other].bitrate for other in self.session.interchangeable(track) if other > track)
        return Steering(track, self.session.adapt or "off", media.bitrate, next(lower, None))
