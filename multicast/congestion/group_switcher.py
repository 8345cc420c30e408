"""Receiver-driven ABR for a multicast observer. The server cannot move it, so it changes groups by itself."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from multicast.congestion.abr import AbrSelector
from multicast.congestion.bandwidth_estimator import BandwidthEstimator
from multicast.receiver.feedback import RtcpFeedback
from multicast.receiver.rtp_receiver import RtpReceiver
from multicast.rtp.rtcp import SenderReport, unix_time

_OVERLAP = 0.3
"""The old group is kept this long after the new one's keyframe, for packets that are out of order."""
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

    def __init__(self, rates: Sequence[float], receiver: RtpReceiver) -> None:
        self.playing = self._wanted = self._left = 0
        self._left_at = -math.inf
        self._nominal = rates
        self._rates = list(rates)
        self._receiver = receiver
        self._estimator = BandwidthEstimator()
        self._ladder = AbrSelector()
        self._counters: _Counters | None = None
        self._report: SenderReport | None = None
        self._delay = 0.0

    def renditions(self, now: float) -> set[int]:
        if self._wanted > self.playing and self._estimator.overflowing:  # With both, the keyframe would be lost too.
            return {self._wanted}
        return {self.playing, self._wanted, self._left if now - self._left_at < _OVERLAP else self.playing}

    def receive_rtp(self, rendition: int, datagram: bytes, now: float) -> None:
        if rendition == self.playing or rendition != self._wanted:
            self._receiver.receive_rtp(datagram, now)
            if self._counters is None or now - self._counters.time > _MAX_WAIT:
                self._measure(now)
        elif self._receiver.switch_at_keyframe(datagram, now):
            self._left, self._left_at, self.playing = self.playing, now, rendition
            self._rates = list(self._nominal)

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
        if (rtcp_feedback := self._receiver.rtcp_feedback) is None or self._report is None:
            return
        old, self._counters = (
            self._counters,
            (new := _Counters(now, rtcp_feedback, rtcp_feedback.expected, rtcp_feedback.received, rtcp_feedback.bytes)),
        )
        if old is not None and old.rtcp_feedback is rtcp_feedback and new.expected > old.expected:
            loss = max(0.0, 1 - (new.received - old.received) / (new.expected - old.expected))
            self._estimator.update(self._delay, loss, new.bytes - old.bytes, now)
            self._wanted = self._ladder.choose(self._rates, self._wanted, self._estimator.sustainable_rate, now)
