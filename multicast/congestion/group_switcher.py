"""Receiver-driven ABR for a multicast observer. The server cannot move it, so it changes groups by itself."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from multicast.congestion.abr import AbrSelector
from multicast.congestion.bandwidth_estimator import BandwidthEstimator
from multicast.fec.parity import is_repair
from multicast.receiver.feedback import RtcpFeedback
from multicast.receiver.rtp_receiver import RtpReceiver
from multicast.rtp.rtcp import SenderReport, unix_time

_OVERLAP = 0.3
"""The old group is kept this long after the new one's keyframe, for packets that are out of order."""
_JOIN_LEAD = 0.5
"""The next group is joined this long before its keyframe is due, as the link must carry both meanwhile."""
_MAX_LATENESS = 0.15
"""If carrying both delays a better group's keyframe by more, the link has no room for that group."""
_FLOODED_LOSS, _FLOODED_PACKETS = 0.45, 20
_MAX_WAIT = 0.8
"""For a sender report. A flooded link loses them too."""


class _Counters(NamedTuple):
    """A reading of the receiver's counters."""

    time: float
    rtcp_feedback: RtcpFeedback
    expected: int
    received: int
    bytes: int


class GroupSwitcher:
    """A multicast observer's ABR, which joins and leaves the renditions' groups.

    `rates` are the renditions', best first. Be a member of the groups that `renditions` names.
    """

    def __init__(self, rates: Sequence[float], receiver: RtpReceiver, keyframe_interval: float | None) -> None:
        self.playing = self._wanted = self._left = 0
        self._left_at = self._keyframe_at = -math.inf
        self._join_at = self._give_up_at = math.inf
        self._keyframe_interval = keyframe_interval
        self._other_bytes = 0
        """Of media from other groups, since the last measurement."""
        self._nominal = rates
        self._rates = list(rates)
        self._receiver = receiver
        self._estimator = BandwidthEstimator()
        self._ladder = AbrSelector()
        self._counters: _Counters | None = None
        self._report: SenderReport | None = None
        self._delay = 0.0

    def renditions(self, now: float) -> set[int]:
        if self._wanted < self.playing and now > self._give_up_at:
            self._ladder.leave(self._wanted, now, has_failed=True)
            self._wanted = self.playing
        if self._wanted > self.playing and self._estimator.overflowing:  # With both, the keyframe would be lost too.
            return {self._wanted}
        renditions = {self.playing}
        if now >= self._join_at:
            renditions.add(self._wanted)
        if now - self._left_at < _OVERLAP:
            renditions.add(self._left)
        return renditions

    def receive_rtp(self, rendition: int, datagram: bytes, now: float) -> None:
        if rendition != self.playing and not is_repair(datagram):
            self._other_bytes += len(datagram)
        if rendition == self.playing:
            self._receiver.receive_rtp(datagram, now)
            if len(self._nominal) > 1 and self._receiver.opens_keyframe(datagram):
                self._keyframe_at = now
            if self._counters is None or now - self._counters.time > _MAX_WAIT:
                self._measure(now)
        elif rendition == self._wanted:
            if self._receiver.switch_at_keyframe(datagram, now):
                self._left, self._left_at, self.playing = self.playing, now, rendition
                self._keyframe_at = now
                self._rates = list(self._nominal)
        elif rendition == self._left and self._left_at > -math.inf:
            self._receiver.receive_rtp(datagram, now)

    def receive_rtcp(self, datagram: bytes, now: float) -> None:
        self._receiver.receive_rtcp(datagram, now)
        old, new = self._report, self._receiver.sender_report
        if new is None or new is old:
            return
        # Its way here is the one-way delay but for a constant, which the estimator takes out.
        self._report, self._delay = new, now - unix_time(new.ntp_timestamp)
        if old and old.ssrc == new.ssrc and (seconds := (new.ntp_timestamp - old.ntp_timestamp) / 2**32) > 0:
            sent = 8 * ((new.octet_count - old.octet_count) % 2**32) / seconds  # The server may have lowered it.
            self._rates[self.playing] += (min(sent, self._nominal[self.playing]) - self._rates[self.playing]) / 3
        self._measure(now)

    def _measure(self, now: float) -> None:
        if (feedback := self._receiver.rtcp_feedback) is None:
            return
        old, new = self._counters, _Counters(now, feedback, feedback.expected, feedback.received, feedback.bytes)
        self._counters = new
        other_bytes, self._other_bytes = self._other_bytes, 0
        if old is None or old.rtcp_feedback is not feedback or new.expected <= old.expected:
            return
        loss = max(0.0, 1 - (new.received - old.received) / (new.expected - old.expected))
        delivered = new.bytes - old.bytes + other_bytes
        if self._report is not None:
            self._estimator.update(self._delay, loss, delivered, now)
            self._ladder.follow(self._estimator)
        allowed = self._estimator.sustainable_rate
        is_flooded = loss > _FLOODED_LOSS and new.expected - old.expected >= _FLOODED_PACKETS and now > old.time
        if is_flooded and not self._receiver.has_played:  # There is no time to wait for sender reports.
            allowed = min(allowed, 8 * delivered / (now - old.time))
        self._choose(allowed, now)

    def _choose(self, allowed: float, now: float) -> None:
        """Until a picture has been shown, a step down drops what has come so far, which is late or damaged."""
        is_starting = not self._receiver.has_played
        wanted = self._ladder.choose(self._rates, self._wanted, allowed, now, at_once=is_starting)
        if wanted != self._wanted:
            self._wanted = wanted
            self._schedule_join(now)
        if is_starting and self._wanted > self.playing:
            self.playing = self._wanted
            self._rates = list(self._nominal)
            self._receiver.start_over()

    def _schedule_join(self, now: float) -> None:
        interval = self._keyframe_interval
        if not interval or self._keyframe_at == -math.inf:
            self._join_at, self._give_up_at = now, math.inf
            return
        is_up = self._wanted < self.playing
        earliest = now + _JOIN_LEAD if is_up else now
        due_at = earliest + (self._keyframe_at - earliest) % interval
        self._join_at = due_at - _JOIN_LEAD - (0.0 if is_up else max(0.0, self._estimator.queue_delay))
        self._give_up_at = due_at + _MAX_LATENESS
