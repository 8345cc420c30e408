"""A sender's RTCP: its sender reports, and its answers to receiver reports, NACK (by RTX) and PLI. Free of I/O."""

import random
from typing import Protocol

from multicast.congestion.members import MemberTable, ReceiverPath
from multicast.fec.encoder import retransmission
from multicast.rtp import rtcp
from multicast.rtp.packet import PacketError
from multicast.rtp.rtcp_timer import MIN_INTERVAL, RtcpTimer, process_cname
from multicast.sender.cursor import LogCursor
from multicast.sender.transport import RtpTransport

_MIN_RTX_INTERVAL = 0.15
"""A group's members ask for the same packet at about the same time, and one answer serves them all."""
_MAX_RTX_INTERVAL = 0.6
_MAX_RTX_AGE = 3.0
_CLOSE_WATCH_INTERVAL = 0.15
"""Between sender reports to an observer whose link is near its limit. Ours answers each."""


class MediaSender(Protocol):
    """The RTP half of the session."""

    ssrc: int
    transport: RtpTransport

    @property
    def cursor(self) -> LogCursor: ...

    def send_repair(self, payload: bytes, now: float) -> None: ...


class SenderRtcp:
    """The RTCP half of a sending session. Call `poll` at the `timer`'s deadline, or a little later."""

    def __init__(self, sender: MediaSender, now: float, *, epoch: float, rng: random.Random, group: bool) -> None:
        bitrate = sender.cursor.stream.media.nominal_bitrate
        self.members = MemberTable(bitrate, group=group)
        self._sdes = rtcp.SourceDescription(ssrc=sender.ssrc, cname=process_cname()).serialize()
        self.timer = RtcpTimer(bitrate, now, rng, sender=True)
        self.has_room_for_parity = True
        """Not while a unicast path has a deep queue: others on its rendition may hold the rate and the parity up."""
        self._sender = sender
        self._epoch = epoch
        self._held_until: dict[int, float] = {}
        """By sequence number: until when a packet's last retransmission may still be on its way."""

    def poll(self, now: float) -> None:
        if self.timer.is_due(now):
            receivers = self.members.count(now)
            self.timer.set_members(1 + receivers, now)
            self.timer.min_interval = _CLOSE_WATCH_INTERVAL if self._is_near_limit() else MIN_INTERVAL
            report = self._sender_report(receivers, now)
            self._write(report)
            self.timer.sent(len(report), now)

    def send_bye(self, now: float) -> None:
        if self._sender.cursor.packets_sent:  # RFC 3550 section 6.3.7: no BYE from one who never spoke.
            bye = rtcp.Bye(ssrcs=(self._sender.ssrc,))
            self._write(self._sender_report(self.members.count(now), now) + bye.serialize())

    def receive(self, datagram: bytes, address: str, now: float) -> None:
        try:
            packets = rtcp.parse_compound(datagram)
        except PacketError:
            return
        if not packets or not isinstance(packets[0], rtcp.ReceiverReport):  # RFC 3550 appendix A.2
            return
        if (path := self.members.admit(address, packets[0].ssrc, now)) is None:
            return
        for packet in packets:
            if isinstance(packet, rtcp.ReceiverReport) and path.is_reporting_ssrc(packet.ssrc):
                self._take_report(path, packet, now)
            elif isinstance(packet, rtcp.Nack) and packet.media_ssrc == self._sender.ssrc:
                self._retransmit(path, packet.sequences, now)
            elif isinstance(packet, rtcp.Pli) and packet.media_ssrc == self._sender.ssrc:
                self._sender.cursor.stream.keyframe_wanted |= path.keyframe_requests.take(now)
            elif isinstance(packet, rtcp.Bye):
                path.remove_sources(packet.ssrcs)

    def _is_near_limit(self) -> bool:
        if self._sender.transport.repair is None or len(self.members.paths) != 1:
            return False
        (path,) = self.members.paths.values()
        return path.estimator.rate < 2 * self._sender.cursor.stream.media.nominal_bitrate

    def _take_report(self, path: ReceiverPath, report: rtcp.ReceiverReport, now: float) -> None:
        block = next((block for block in report.blocks if block.ssrc == self._sender.ssrc), None)
        if block is not None:
            progress = self._sender.cursor.bytes_sent_through(block.highest_sequence % 2**16)
            rtt = block.round_trip(rtcp.ntp_timestamp(self._epoch + now))
            path.report(rtt, block.fraction_lost / 256, progress, now)
            self.has_room_for_parity = self.members.is_group or not path.estimator.has_deep_queue

    def _retransmit(self, path: ReceiverPath, sequences: tuple[int, ...], now: float) -> None:
        if self._sender.transport.repair is None:
            return
        self._held_until = {sequence: until for sequence, until in self._held_until.items() if now < until}
        hold = min(max(path.rtt or 0.0, _MIN_RTX_INTERVAL), _MAX_RTX_INTERVAL)
        for sequence in sequences:
            packet = self._sender.cursor.find_sent(sequence)
            if packet is None or sequence in self._held_until or now - packet.sent_at > _MAX_RTX_AGE:
                continue
            if not self.members.may_retransmit(path, len(packet.payload), now):
                return
            self._held_until[sequence] = now + hold
            self._sender.send_repair(retransmission(sequence, packet.record).serialize(), now)

    def _sender_report(self, receivers: int, now: float) -> bytes:
        ssrc, cursor = self._sender.ssrc, self._sender.cursor
        ntp = rtcp.ntp_timestamp(self._epoch + now)
        report = rtcp.SenderReport(
            ssrc=ssrc,
            ntp_timestamp=ntp,
            rtp_timestamp=cursor.stream.timestamp(now),
            packet_count=cursor.packets_sent % 2**32,
            octet_count=cursor.bytes_sent % 2**32,
        )
        compound = report.serialize() + self._sdes
        if self.members.is_group:
            size = round(self.timer.average_size)
            compound += rtcp.ReceiverSummary(
                ssrc=ssrc, ntp_timestamp=ntp, average_size=size, receivers=receivers
            ).serialize()
        return compound

    def _write(self, compound: bytes) -> None:
        if not self._sender.cursor.is_stalled:
            self._sender.transport.rtcp(compound)
