"""Congestion control for a WebRTC player that sends no transport-wide feedback, from its receiver reports alone."""

from multicast.congestion.bandwidth_estimator import BandwidthEstimator
from multicast.rtp import rtcp
from multicast.webrtc.congestion_control import CongestionControl

_MAX_RTT = 30.0
_MAX_GROWTH = 1.15
"""In each report. Such a player cannot be probed, so its capacity is presumed to grow until a queue shows."""


class ReportedLink:
    """A link as receiver reports show it. It stands in for the updates of a session's `CapacityEstimator`."""

    def __init__(self, control: CongestionControl) -> None:
        self.bytes_sent = 0
        self._control = control
        self._estimator = BandwidthEstimator()

    def take_block(self, block: rtcp.ReportBlock, epoch: float, now: float) -> None:
        rtt = block.round_trip(rtcp.ntp_timestamp(epoch + now))
        if rtt is None or rtt > _MAX_RTT:
            return
        link, loss = self._control.estimator, block.fraction_lost / 256
        self._estimator.update(rtt, loss, self.bytes_sent * (1 - loss), now)
        self.bytes_sent = 0
        link.rtt = rtt
        link.base_rtt = self._estimator.base_delay
        link.loss += (loss - link.loss) / 8
        link.capacity = min(_MAX_GROWTH * link.capacity, self._estimator.sustainable_rate, self._control.max_capacity)
