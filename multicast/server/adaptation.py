"""Congestion control for a channel: each rendition's bitrate and FEC rate, and each session's ABR. Free of I/O."""

import math
from collections import defaultdict
from collections.abc import Callable

from multicast.congestion.abr import AbrSelector, first_rendition
from multicast.congestion.bitrate_controller import BitrateController
from multicast.congestion.fec_rate import fec_rate_for
from multicast.congestion.members import PathsByAddress, ReceiverPath
from multicast.rtsp.control import Control
from multicast.sdp.description import SessionDescription
from multicast.sender.rtp_sender import RtpSender
from multicast.sender.stream import RtpStream
from multicast.server.keyframe_requests import KeyframeRequestLimiter

_MIN_INTERVAL, _MAX_INTERVAL = 0.15, 0.75
_SENDERS_PER_SECOND = 1000
"""An update looks at them all. A crowd's quartile moves slowly, so it is updated less often."""
_PASSIVE_VIEWER_TIMEOUT = 10.0
_MAX_PASSIVE_VIEWERS = 20_000
_CLEAR_BACKLOG, _FULL_BACKLOG = 2000, 8000
"""Bytes that TCP has yet to send: under the first a link has room, and over the second it has too little."""
_BACKLOGGED_SHARE = 0.75


class ChannelAdaptation:
    """The controllers of one channel, fed by its senders' RTCP. A `redundancy` of None follows the reported loss."""

    def __init__(
        self, session: SessionDescription, streams: list[RtpStream], redundancy: float | None, now: float
    ) -> None:
        self._session = session
        self._streams = streams
        self._redundancy = redundancy
        self.bitrate_controllers = [self._new_controller(track) for track in range(len(session.renditions))]
        self.is_delayed = False
        """Reports on pictures that were encoded long ago must not control the encoder."""
        self._keyframe_requests = KeyframeRequestLimiter(streams[: len(session.renditions)])
        self._addresses: dict[RtpSender, str | None] = {}
        self._abr_selectors: dict[RtpSender, AbrSelector] = {}
        self._backlogged: set[RtpSender] = set()
        self._passive_viewers: dict[tuple[int, str], float] = {}
        self._estimates: dict[tuple[int, str], float] = {}
        self._update_at = now
        self._set_fec_rates(self.paths())

    def add_sender(self, sender: RtpSender, address: str | None, *, abr: bool) -> None:
        self._addresses[sender] = address
        if abr and len(self._session.interchangeable(self._streams.index(sender.stream))) > 1:
            self._abr_selectors[sender] = AbrSelector()

    def remove_sender(self, sender: RtpSender) -> None:
        self._addresses.pop(sender, None)
        self._abr_selectors.pop(sender, None)
        self._backlogged.discard(sender)

    def first_track(self, track: int, round_trip: float) -> int:
        """Where a session that asks for this track should start."""
        tracks = [other for other in self._session.interchangeable(track) if other >= track]
        if not tracks:
            return track
        return tracks[first_rendition([self._session.media[other].nominal_bitrate for other in tracks], round_trip)]

    def note_backlog(self, sender: RtpSender, unsent_bytes: Callable[[], int]) -> None:
        """Call every second for a session by TCP, whose player may never report."""
        if selector := self._abr_selectors.get(sender):
            unsent = unsent_bytes()
            (self._backlogged.add if unsent > _FULL_BACKLOG else self._backlogged.discard)(sender)
            selector.note_report(is_clear=unsent < _CLEAR_BACKLOG)

    def note_passive_viewer(self, track: int, address: str, now: float) -> None:
        """One who watches without a sender of its own, by HLS or in a group, has a say even if it never reports."""
        if len(self._passive_viewers) < _MAX_PASSIVE_VIEWERS:
            self._passive_viewers[track, address] = now

    def note_estimate(self, track: int, address: str, bitrate: float, now: float) -> None:
        """A WebRTC session controls its own congestion, and tells the bitrate that its link can take."""
        self.note_passive_viewer(track, address, now)
        self._estimates[track, address] = bitrate

    def restart(self) -> None:
        """A new publisher knows nothing of what the last one was asked."""
        for controller in self.bitrate_controllers:
            controller.restart()

    def paths(self) -> list[PathsByAddress]:
        """Each track's receivers."""
        paths: dict[RtpStream, dict[str, list[ReceiverPath]]] = {stream: defaultdict(list) for stream in self._streams}
        for track, address in self._passive_viewers:
            paths[self._streams[track]][address] = []
        for sender, owner in self._addresses.items():
            if owner is not None:
                paths[sender.stream].setdefault(owner, [])
            for address, path in sender.rtcp.members.paths.items():
                if path.sources:
                    paths[sender.stream][address].append(path)
        return list(paths.values())

    def poll(self, now: float) -> list[Control]:
        """Update the controllers if that is due, and return what to ask of the publisher."""
        if now < self._update_at:
            return []
        interval = len(self._addresses) / _SENDERS_PER_SECOND
        self._update_at = now + min(max(interval, _MIN_INTERVAL), _MAX_INTERVAL)
        self._passive_viewers = {
            viewer: seen_at
            for viewer, seen_at in self._passive_viewers.items()
            if now - seen_at < _PASSIVE_VIEWER_TIMEOUT
        }
        self._estimates = {viewer: rate for viewer, rate in self._estimates.items() if viewer in self._passive_viewers}
        controls = []
        if not self.is_delayed and self._keyframe_requests.grant(now):
            controls.append(Control(keyframe=True))
        track_paths = self.paths()
        self._set_fec_rates(track_paths)
        controls += self._control_bitrates(track_paths)
        for sender, selector in self._abr_selectors.items():
            self._select_rendition(sender, selector, now)
        return controls

    def _set_fec_rates(self, track_paths: list[PathsByAddress]) -> None:
        for stream, paths in zip(self._streams, track_paths, strict=True):
            stream.fec.redundancy = fec_rate_for(paths) if self._redundancy is None else self._redundancy

    def _control_bitrates(self, track_paths: list[PathsByAddress]) -> list[Control]:
        controls = []
        for track, controller in enumerate(self.bitrate_controllers):
            estimates = {address: rate for (watched, address), rate in self._estimates.items() if watched == track}
            if control := controller.update({} if self.is_delayed else track_paths[track], estimates):
                self._streams[track].pacer.bitrate = controller.bitrate
                controls.append(control)
        return controls

    def _select_rendition(self, sender: RtpSender, selector: AbrSelector, now: float) -> None:
        current = self._streams.index(sender.target_stream)
        tracks = self._session.interchangeable(current)
        rates = [self._bitrate_of(track) for track in tracks]
        available = _BACKLOGGED_SHARE * self._bitrate_of(current) if sender in self._backlogged else math.inf
        for path in sender.rtcp.members.paths.values():
            available = min(available, path.estimator.sustainable_rate)
            selector.follow(path.estimator, has_repair=sender.transport.repair is not None)
        if sender.is_stalled:
            available = 0.0
        chosen = selector.choose(rates, tracks.index(current), available, now)
        sender.switch_to(self._streams[tracks[chosen]])

    def _bitrate_of(self, track: int) -> int:
        return self.bitrate_controllers[track].bitrate or self._session.media[track].nominal_bitrate

    def _new_controller(self, track: int) -> BitrateController:
        session = self._session
        lower = (session.media[other].bitrate for other in session.interchangeable(track) if other > track)
        is_best = session.interchangeable(track)[0] == track
        method, bitrate = session.adapt or "off", session.media[track].bitrate
        return BitrateController(track, method, bitrate, next(lower, None), is_best=is_best)
