"""A receiver's RTCP feedback to one source: receiver reports, NACK and PLI. Free of I/O."""

import math
import random

from multicast.fec.parity import Parity
from multicast.rtp import rtcp
from multicast.rtp.packet import RtpPacket, unwrap
from multicast.rtp.rtcp_timer import RtcpTimer, process_cname
from multicast.sdp.description import MediaDescription

_MAX_MISSING = 256
_REORDER_WAIT = 0.07
_RETRY, _URGENT_RETRY = 0.12, 0.07
"""Requests are lost in bursts too. The sender answers only one in a round trip."""
_SAVED_SHARE_SECONDS = 2.0
"""For so long the unused share of early packets is saved up, since requests come in bursts."""
_KEYFRAME_RETRY = 2.0
_RTX_ROUNDS, _MIN_RTX_SECONDS = 3, 1.2
"""What is kept of the buffer for retransmissions. Until then a packet may be left to parity."""
_PARITY_MEMORY = 2.0
_TRUSTED_PARITY_SECONDS = 0.6
"""So much parity is counted on, which is half a block's."""


class RtcpFeedback:
    """A receiver's RTCP for one source.

    It sees only what came by itself, so the loss that it reports is the link's, before any repair.
    """

    def __init__(self, first: RtpPacket, media: MediaDescription, delay: float, now: float, rng: random.Random) -> None:
        self.received = self.bytes = 0
        self.timer = RtcpTimer(media.nominal_bitrate, now, rng, sender=False)
        self.needs_keyframe = False
        self._source = first.ssrc
        self._ssrc, self._cname = rng.getrandbits(32), process_cname()
        self._clock_rate = media.clock_rate
        self.delay = delay
        self._base = self._highest = first.sequence
        self._last_arrival = first.timestamp, now
        self._jitter = 0.0
        self._reported = 0, 0
        self._missing: dict[int, tuple[float, float]] = {}
        """When to ask next, and when it was missed."""
        self._answered: tuple[rtcp.SenderReport, float] | None = None
        """A sender report is answered at once, so that the round trip which it measures is fresh."""
        self._early_at = self._keyframe_at = -math.inf
        self._parity_rate = 0.0
        """The packets that parity could restore in a second, as of `_parity_at`."""
        self._parity_at = now
        self._first_asked_at: dict[int, float] = {}
        self._rtx_time = math.inf
        """The usual time from a first request to its retransmission."""

    @property
    def expected(self) -> int:
        return self._highest - self._base + 1

    def note_arrival(self, packet: RtpPacket, now: float) -> None:
        sequence = unwrap(packet.sequence, self._highest, 16)
        for gap in range(self._highest + 1, sequence)[: _MAX_MISSING - len(self._missing)]:
            self._missing[gap] = now + min(_REORDER_WAIT, self.delay / 4), now
        self._missing.pop(sequence, None)
        self._highest = max(self._highest, sequence)
        self.received += 1
        self.bytes += len(packet.payload)
        timestamp, arrival = self._last_arrival  # RFC 3550 appendix A.8
        change = (now - arrival) * self._clock_rate - (unwrap(packet.timestamp, timestamp, 32) - timestamp)
        self._jitter += (abs(change) - self._jitter) / 16
        self._last_arrival = packet.timestamp, now

    def note_repair(self, sequence: int) -> None:
        self._missing.pop(unwrap(sequence, self._highest, 16), None)

    def note_parity(self, parity: Parity, now: float) -> None:
        """Take a repair packet. One with a block of a single packet is a retransmission."""
        if len(parity.spans) > 1:
            share_of_block = len(parity.symbols) / parity.symbol_size / sum(parity.spans)
            self._parity_rate = self._recent_parity_rate(now) + share_of_block * len(parity.spans) / _PARITY_MEMORY
            self._parity_at = now
        elif (asked_at := self._first_asked_at.pop(unwrap(parity.first, self._highest, 16), None)) is not None:
            taken = now - asked_at
            self._rtx_time = taken if self._rtx_time == math.inf else self._rtx_time + (taken - self._rtx_time) / 8

    def longest_wait(self, now: float) -> float:
        """For how long the oldest missing packet has been asked for."""
        return now - min((missed_at + _REORDER_WAIT for _, missed_at in self._missing.values()), default=now)

    def poll(self, last_report: tuple[rtcp.SenderReport, float] | None, now: float) -> bytes | None:
        """Return a compound packet if one is due. Early ones at most double RTCP's share (RFC 4585 section 3.5)."""
        is_news = last_report is not None and last_report is not self._answered
        regular = self.timer.is_due(now) or (is_news and self.timer.may_answer(now))
        if not regular and now < self._early_at:
            return None
        requests = self._requests(now)
        if not regular and not requests:
            return None
        report = rtcp.ReceiverReport(ssrc=self._ssrc, blocks=(self._block(last_report, now),) if regular else ())
        datagram = self._compound(report, *requests)
        if regular:
            self.timer.sent(len(datagram), now)
            self._answered = last_report
        else:
            self._early_at = max(self._early_at, now - _SAVED_SHARE_SECONDS) + self.timer.fair_interval
        return datagram

    def goodbye(self) -> bytes:
        return self._compound(rtcp.ReceiverReport(ssrc=self._ssrc), rtcp.Bye(ssrcs=(self._ssrc,)))

    def _compound(self, report: rtcp.ReceiverReport, *more: rtcp.RtcpPacket) -> bytes:
        return rtcp.serialize_compound([report, rtcp.SourceDescription(ssrc=self._ssrc, cname=self._cname), *more])

    def _requests(self, now: float) -> list[rtcp.RtcpPacket]:
        requests: list[rtcp.RtcpPacket] = []
        self._missing = {sequence: times for sequence, times in self._missing.items() if now < times[1] + self.delay}
        self._first_asked_at = {sequence: at for sequence, at in self._first_asked_at.items() if now < at + self.delay}
        if due := [sequence for sequence in self._beyond_parity(now) if self._missing[sequence][0] <= now]:
            for sequence in due:
                self._first_asked_at.setdefault(sequence, now)
                missed_at = self._missing[sequence][1]
                retry = _URGENT_RETRY if missed_at + self.delay - now <= _MIN_RTX_SECONDS else _RETRY
                self._missing[sequence] = now + min(retry, self.delay / 2), missed_at
            sequences = tuple(sequence % 2**16 for sequence in due)
            requests.append(rtcp.Nack(ssrc=self._ssrc, media_ssrc=self._source, sequences=sequences))
        if self.needs_keyframe and now >= self._keyframe_at:
            self.needs_keyframe, self._keyframe_at = False, now + _KEYFRAME_RETRY
            requests.append(rtcp.Pli(ssrc=self._ssrc, media_ssrc=self._source))
        return requests

    def _beyond_parity(self, now: float) -> list[int]:
        """The missing packets, but for the newest few while parity is likely to restore them in time.

        The sender's allowance for retransmissions is then still there when a long burst is lost.
        """
        covered = int(self._recent_parity_rate(now) * _TRUSTED_PARITY_SECONDS)
        urgent_before = now - self.delay + max(_RTX_ROUNDS * self._rtx_time, _MIN_RTX_SECONDS)
        return [
            sequence
            for place, (sequence, (_, missed_at)) in enumerate(self._missing.items())
            if place < len(self._missing) - covered or missed_at <= urgent_before
        ]

    def _recent_parity_rate(self, now: float) -> float:
        return self._parity_rate * math.exp(min(self._parity_at - now, 0.0) / _PARITY_MEMORY)

    def _block(self, last_report: tuple[rtcp.SenderReport, float] | None, now: float) -> rtcp.ReportBlock:
        """RFC 3550 appendix A.3, but a packet that may merely have been overtaken is not yet counted as lost."""
        overtaken = sum(now - missed_at < _REORDER_WAIT for _, missed_at in self._missing.values())
        expected_before, lost_before = self._reported
        lost = self.expected - self.received - overtaken
        self._reported = self.expected, lost
        return rtcp.ReportBlock(
            ssrc=self._source,
            fraction_lost=min(255, 256 * max(0, lost - lost_before) // max(1, self.expected - expected_before)),
            cumulative_lost=min(max(0, self.expected - self.received), 2**23 - 1),
            highest_sequence=self._highest % 2**32,
            jitter=min(round(self._jitter), 2**32 - 1),
            last_report=rtcp.middle_bits(last_report[0].ntp_timestamp) if last_report else 0,
            delay_since_report=round((now - last_report[1]) * 2**16) % 2**32 if last_report else 0,
        )
