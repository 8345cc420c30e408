"""Compound RTCP packets, and what a sender makes of those from its observers."""

import random

from multicast.rtp import rtcp
from multicast.rtp.packet import PacketError, RtpPacket
from multicast.sdp.description import MediaDescription
from multicast.sender.rtp_sender import RtpSender
from multicast.sender.stream import RtpStream
from multicast.sender.transport import RtpTransport
from tests.fuzz.budget import Budget
from tests.fuzz.inputs import join, split

BUDGET = Budget()


def seeds():
    sender = _sender()
    source, last = sender.ssrc, sender.cursor.next_sequence - 1
    report = rtcp.ReceiverReport(ssrc=7, blocks=(rtcp.ReportBlock(source, 25, 3, last, 90, 0x7E81_0000, 100),))
    others = [
        rtcp.SourceDescription(ssrc=7, cname="observer"),
        rtcp.Nack(ssrc=7, media_ssrc=source, sequences=(last - 2, last, last + 40)),
        rtcp.Pli(ssrc=7, media_ssrc=source),
        rtcp.SenderReport(ssrc=7, ntp_timestamp=2**63, rtp_timestamp=5, packet_count=1, octet_count=9),
        rtcp.ReceiverSummary(ssrc=7, ntp_timestamp=2**63, average_size=100, receivers=12),
        rtcp.Bye(ssrcs=(7,)),
    ]
    datagrams = [rtcp.serialize_compound([report, other]) for other in others]
    return [*datagrams, join(datagrams)]


def check(data):
    sender = _sender(group=len(data) % 2 == 1)
    for now, datagram in enumerate(split(data), 1):
        _check_round_trip(datagram)
        sender.rtcp.receive(datagram, f"10.0.0.{len(datagram) % 3}", now)
        sender.rtcp.poll(now)


def _check_round_trip(datagram):
    try:
        packets = rtcp.parse_compound(datagram)
    except PacketError:
        return
    for packet in packets:
        if isinstance(packet, rtcp.Nack):  # It names a set.
            (again,) = rtcp.parse_compound(packet.serialize())
            assert set(again.sequences) == set(packet.sequences)
        elif "\N{REPLACEMENT CHARACTER}" not in getattr(packet, "cname", ""):
            assert rtcp.parse_compound(packet.serialize()) == [packet]


def _sender(group=False):
    """One that has sent a few packets. All that it writes must parse."""
    stream = RtpStream(MediaDescription(encoding="H264", bitrate=400_000), origin=0)
    transport = RtpTransport(RtpPacket.parse, rtcp.parse_compound, RtpPacket.parse)
    sender = RtpSender(stream, transport, 0.0, epoch=0.0, rng=random.Random(1), group=group)
    sender.start(0.0)
    for number in range(3):
        stream.send(b"\0\0\1\x65slice", number / 10, number == 0, number / 10)
        stream.poll(number / 10)
    return sender
