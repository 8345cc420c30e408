"""One WebRTC session's congestion control: its pace, window, rendition, frame rate and playout delay."""

import math

from multicast.congestion.capacity_estimator import CapacityEstimator, DeliveryReport
from multicast.congestion.gop_abr import UP_MARGIN, choose_rendition, is_falling_behind
from multicast.congestion.playout_delay import PlayoutDelay
from multicast.congestion.probing import Prober
from multicast.sender.stream import RtpStream
from multicast.webrtc.packet_writer import OVERHEAD

_FIRST_WINDOW_BITS = 14_000
"""A little more than the handshake moves in a round trip, which gives the first guess of the capacity."""
_PACING_GAIN, _DRAINING_GAIN = 1.2, 0.85
_MAX_HEADROOM = 16
_WINDOW_SLACK = 0.8
"""Seconds of packets that may be unheard of beyond a round trip, for a queue and for lost feedback."""
_LAN_RTT = 0.05
_LAN_HEADROOM = 4
"""On a short path a keyframe's time on the link is most of the delay, so more capacity than the stream's is of use."""
_CALM_LAG = 0.1
_TARGET_UTILIZATION = 0.88
_MEAN_PAYLOAD_BITS = 16_000
"""Beyond the packet that every picture takes, there is about one more for each so many bits."""


class CongestionControl:
    """The controller of a session that may get any of `streams`, best first, and `audio_rate` beside them."""

    def __init__(self, streams: list[RtpStream], audio_rate: float, rtt: float, now: float) -> None:
        self._streams = streams
        self._audio_rate = audio_rate
        self._rates = self._link_rates()
        self._nominal_rates = [self._link_rate(stream, stream.media.nominal_bitrate) for stream in streams]
        self.max_capacity = _MAX_HEADROOM * self._rates[0]
        guess = min(max(_FIRST_WINDOW_BITS / max(rtt, 1e-3), UP_MARGIN * self._rates[-1]), self.max_capacity)
        self.estimator = CapacityEstimator(guess, rtt)
        self.playout = PlayoutDelay(rtt, now)
        # The playout buffer must first grow by what a failed probe puts into the link's queue.
        self.prober = Prober(now + 6 * rtt)
        self.rendition = choose_rendition(self._rates, len(streams), guess, 0.0)
        self.pacing_rate = 0.0
        self.window = 0.0
        """The bytes that may be in flight."""
        self._lost_packets = 0
        self._set_pace(now)

    @property
    def bitrate_limit(self) -> float:
        """What the session asks of its rendition's encoder. Only on the lowest has it nowhere else to go."""
        if self.rendition < len(self._streams) - 1:
            return math.inf
        stream = self._streams[-1]
        overhead = self._rates[-1] - _bitrate_of(stream)
        fits = self._rates[-1] <= _TARGET_UTILIZATION * self._goodput
        limit = max(_TARGET_UTILIZATION * self._goodput - overhead, 0.0)
        return math.inf if fits and _bitrate_of(stream) >= stream.media.nominal_bitrate else limit

    def choose_rendition(self, lag: float) -> int:
        self.rendition = choose_rendition(self._rates, self.rendition, self._goodput, lag + self.estimator.queue_delay)
        return self.rendition

    def halves_frame_rate(self, lag: float) -> bool:
        return is_falling_behind(self._rates[self.rendition], self._goodput, lag + self.estimator.queue_delay)

    def take_report(self, report: DeliveryReport, now: float) -> None:
        self.estimator.update(report, now)
        if report.lost_packets > self._lost_packets:
            self._lost_packets = report.lost_packets
            self.playout.note_loss(now)
        self._set_pace(now)

    def update(self, lag: float, peak_lag: float, now: float) -> None:
        """Call several times a second, with the sender's backlog now and at its worst since the last call."""
        link = self.estimator
        self._rates = self._link_rates()
        self.playout.update(link.base_rtt, link.jitter, link.loss, peak_lag + link.queue_delay, now)
        is_calm = lag < _CALM_LAG and not link.has_queue
        self.prober.update(link.capacity, self._useful_capacity(), link.rtt, now, is_calm=is_calm)
        self._set_pace(now)

    @property
    def _goodput(self) -> float:
        return self.estimator.capacity * (1 - self.estimator.loss)

    def _useful_capacity(self) -> float:
        """That of the next rendition up that does not fit yet, or some headroom over the best."""
        needs = (UP_MARGIN * rate / (1 - min(self.estimator.loss, 0.5)) for rate in reversed(self._nominal_rates))
        headroom = _LAN_HEADROOM if self.estimator.base_rtt < _LAN_RTT else UP_MARGIN
        return next((need for need in needs if need > self.estimator.capacity), headroom * self._rates[0])

    def _set_pace(self, now: float) -> None:
        link = self.estimator
        capacity = min(link.capacity, self.max_capacity)
        self.pacing_rate = capacity * (_DRAINING_GAIN if link.has_queue else _PACING_GAIN)
        if now < self.prober.ends_at:
            self.pacing_rate = max(self.pacing_rate, self.prober.rate)
        self.window = max(capacity, self.pacing_rate) / 8 * (link.base_rtt + _WINDOW_SLACK)

    def _link_rates(self) -> list[float]:
        return [self._link_rate(stream, _bitrate_of(stream)) for stream in self._streams]

    def _link_rate(self, stream: RtpStream, bitrate: float) -> float:
        packets = float(stream.media.fps or 30) + bitrate / _MEAN_PAYLOAD_BITS
        return bitrate + 8 * OVERHEAD * packets + self._audio_rate


def _bitrate_of(stream: RtpStream) -> float:
    """The target that its encoder has now, or else what it was measured at."""
    return stream.pacer.bitrate or stream.measured_bitrate or stream.media.nominal_bitrate
