from itertools import groupby, pairwise

import pytest

from grencoder import CodedPicture
from multicast.rtp.packet import RtpPacket
from multicast.rtp.payloads import FORMATS
from multicast.rtp.rtcp import Bye, SenderReport, SourceDescription, ntp_timestamp, parse_compound
from multicast.sender.pacer import MAX_BURST, Pacer
from tests.multicast.link import FPS, NearWrap, pictures, rtp_only, send


def stream(*sizes):
    return [CodedPicture(data=b"\0\0\1" + b"A" * size, index=n, keyframe=False) for n, size in enumerate(sizes)]


def peak_queue(sent, bitrate):
    """The most bytes that wait before a link of this rate, with their IP and UDP headers."""
    peak = level = previous = 0
    for time, datagram in sent:
        level = max(0, level - (time - previous) * bitrate / 8) + len(datagram.data) + 28
        peak, previous = max(peak, level), time
    return peak


@pytest.mark.parametrize("bitstream", FORMATS)
def test_packets_are_small_and_in_sequence_through_wrap_and_only_a_pictures_last_is_marked(bitstream):
    coded = pictures(bitstream)
    sent = rtp_only(send(coded, bitstream, rng=NearWrap()))
    packets = [RtpPacket.parse(datagram.data) for _, datagram in sent]
    assert max(len(datagram.data) for _, datagram in sent) <= 1200
    assert [packet.sequence for packet in packets] == [n % 2**16 for n in range(-20, len(packets) - 20)]
    groups = {stamp: [one.marker for one in group] for stamp, group in groupby(packets, lambda one: one.timestamp)}
    assert list(groups) == [(3000 * n - 45_000) % 2**32 for n in range(len(coded))]
    assert all(markers == [False] * (len(markers) - 1) + [True] for markers in groups.values())
    assert max(map(len, groups.values())) > 2


def test_a_packet_leaves_room_to_be_sent_again_as_repair():
    assert [len(datagram.data) for _, datagram in rtp_only(send(stream(1156, 1157), "h264"))] == [1168, 592, 592]


def test_keyframes_pass_a_shallow_queue():
    sent = send(stream(*[20_000, *[800] * 59] * 3), "h264", bitrate=270_000)
    assert peak_queue(sent, 384_000) < 3000


@pytest.mark.parametrize("bitrate", [64_000, None])
def test_a_stream_far_over_its_rate_is_never_over_a_second_late(bitrate):
    sent = rtp_only(send(stream(*[30_000] * 120), "h264", bitrate=bitrate))
    ends = [time for time, datagram in sent if RtpPacket.parse(datagram.data).marker]
    assert len(ends) == 120
    assert max(end - place / FPS for place, end in enumerate(ends)) <= 1.0


def test_at_a_fixed_quantizer_the_pace_follows_the_stream():
    sent = rtp_only(send(stream(*[40_000, *[4000] * 29] * 8), "h264", bitrate=None))
    assert sent[-1][0] < 8.0
    assert peak_queue(sent, 3_200_000) < 4000


@pytest.mark.parametrize("bitrate", [384_000, 100_000_000])
def test_a_late_timer_causes_no_flood(bitrate):
    pacer = Pacer(bitrate)
    pacer.push([RtpPacket(payload_type=96, sequence=0, timestamp=0, ssrc=1, payload=bytes(1000))] * 200, 0.0)
    pacer.pop(0.0)
    assert 1 <= len(pacer.pop(0.9)) <= MAX_BURST / 1000 + 1


def test_reports_recur_count_what_was_sent_and_end_in_a_goodbye():
    sent = send(stream(*[500] * 900), "h264", start=100.0)
    first = RtpPacket.parse(sent[0][1].data)
    reports = [(place, time, parse_compound(one.data)) for place, (time, one) in enumerate(sent) if one.is_rtcp]
    assert reports[0][1] == 100.0
    assert all(0.2 <= later[1] - earlier[1] <= 0.7 for earlier, later in pairwise(reports[:-1]))
    assert len(reports) >= 5
    for place, time, (report, description, *_) in reports:
        count = len(rtp_only(sent[:place]))
        assert report == SenderReport(
            ssrc=first.ssrc,
            ntp_timestamp=ntp_timestamp(time),
            rtp_timestamp=(first.timestamp + round((time - 100) * 90_000)) % 2**32,
            packet_count=count,
            octet_count=500 * count,
        )
        assert description == SourceDescription(ssrc=first.ssrc, cname=reports[0][2][1].cname)
    assert parse_compound(sent[-1][1].data)[2] == Bye(ssrcs=(first.ssrc,))


def test_the_goodbye_waits_for_the_queue():
    sent = send(stream(40_000), "h264", bitrate=384_000)
    assert RtpPacket.parse(sent[-2][1].data).marker
    assert sent[-1][0] > sent[-2][0] + 0.05 > 0.6


def test_a_sender_that_never_spoke_says_no_goodbye():
    assert send([], "h264") == []
