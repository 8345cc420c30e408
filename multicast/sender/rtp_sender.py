"""The sending end of one RTP session, to one observer or to a group: a cursor, and its RTCP. Free of I/O."""

import random

from multicast.congestion.members import Audience, Path
from multicast.fec.encoder import repeat
from multicast.rtp import rtcp
from multicast.rtp.packet import PacketError
from multicast.rtp.rtcp_timer import RtcpTimer, random_cname
from multicast.sender.cursor import Cursor
from multicast.sender.stream import Stream
from multicast.sender.transport import RtpTransport

_RESEND_GAP = 0.15
"""A group's members ask for the same packet at about the same time, and one answer serves them all."""
_RESEND_AGE = 3.0


class RtpSender(Cursor):
    """`epoch` is the Unix time of the clock's zero. Call `tick` at the `timer`'s deadline, or a little later."""

    def __init__(
        self, stream: Stream, wire: RtpTransport, now: float, *, epoch: float, rng: random.Random, group: bool = False
    ) -> None:
        super().__init__(stream, wire, rng)
        self.audience = Audience(stream.media.nominal_bitrate, group=group)
        self._description = rtcp.SourceDescription(ssrc=self.ssrc, cname=random_cname(rng)).serialize()
        self.timer = RtcpTimer(stream.media.nominal_bitrate, now, rng, sender=True)
        self._epoch = epoch
        self._resent_at: dict[int, float] = {}

    def tick(self, now: float) -> None:
        if self.timer.is_due(now):
            receivers = self.audience.count(now)
            self.timer.set_members(1 + receivers, now)
            self.timer.sent(self._report(receivers, now), now)

    def say_goodbye(self, now: float) -> None:
        self._go_alone()
        self._send_due(now)  # What its chorus was still gathering.
        if self.packets_sent:  # RFC 3550 section 6.3.7: no BYE from one who never spoke.
            self._report(self.audience.count(now), now, rtcp.Goodbye(ssrcs=(self.ssrc,)).serialize())

    def receive_rtcp(self, datagram: bytes, address: str, now: float) -> None:
        try:
            packets = rtcp.parse_compound(datagram)
        except PacketError:
            return
        if not packets or not isinstance(packets[0], rtcp.ReceiverReport):  # appendix A.2
            return
        if (path := self.audience.hear(address, packets[0].ssrc, now)) is None:
            return
        for packet in packets:
            if isinstance(packet, rtcp.ReceiverReport) and path.is_spokesman(packet.ssrc):
                self._take_report(path, packet, now)
            elif isinstance(packet, rtcp.Nack) and packet.media_ssrc == self.ssrc:
                self._resend(path, packet.sequences, now)
            elif isinstance(packet, rtcp.PictureLoss) and packet.media_ssrc == self.ssrc:
                self.stream.keyframe_wanted |= path.keyframe_requests.take(now)
            elif isinstance(packet, rtcp.Goodbye):
                path.leave(packet.ssrcs)

    def _move(self, now: float) -> None:
        self.audience.forget_progress()
        super()._move(now)

    def _take_report(self, path: Path, report: rtcp.ReceiverReport, now: float) -> None:
        for block in report.blocks:
            if block.ssrc == self.ssrc:
                newest = self.find(block.highest_sequence & 0xFFFF)
                rtt = block.round_trip(rtcp.ntp_timestamp(self._epoch + now))
                return path.report(rtt, block.fraction_lost / 256, newest.bytes_so_far if newest else None, now)

    def _resend(self, path: Path, sequences: tuple[int, ...], now: float) -> None:
        self._resent_at = {index: at for index, at in self._resent_at.items() if now - at < _RESEND_GAP}
        for packet in map(self.find, sequences if self.wire.repair else ()):
            if packet is None or packet.index in self._resent_at or now - packet.sent_at > _RESEND_AGE:
                continue
            if not self.audience.may_resend(path, len(packet.payload), now):
                return
            self._resent_at[packet.index] = now
            self.send_parity(repeat(packet.index, packet.record), now)

    def _report(self, receivers: int, now: float, goodbye: bytes = b"") -> int:
        self._settle()
        ntp = rtcp.ntp_timestamp(self._epoch + now)
        report = rtcp.SenderReport(
            ssrc=self.ssrc,
            ntp_timestamp=ntp,
            rtp_timestamp=self.stream.timestamp(now),
            packet_count=self.packets_sent % 2**32,
            octet_count=self.bytes_sent % 2**32,
        )
        datagram = report.serialize() + self._description
        if self.audience.is_group:
            size = round(self.timer.average_size)
            group = rtcp.GroupSize(ssrc=self.ssrc, ntp_timestamp=ntp, average_size=size, receivers=receivers)
            datagram += group.serialize()
        if not self.stalled:
            self.wire.rtcp(datagram + goodbye)
        return len(datagram)
