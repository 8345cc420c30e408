import pytest
from hypothesis import given
from hypothesis import strategies as st

from multicast.rtp import rtcp
from multicast.rtp.packet import PacketError, RtpPacket, unwrap
from multicast.rtp.rtcp import (
    Bye,
    SenderReport,
    SourceDescription,
    ntp_timestamp,
    parse_compound,
    serialize_compound,
)

PACKET = RtpPacket(payload_type=96, sequence=0x1234, timestamp=0xDEADBEEF, ssrc=7, marker=True, payload=b"abc")
# Two contributing sources, one word of extension, and three bytes of padding.
DRESSED = bytes.fromhex("b2e0 1234 deadbeef 00000007 00000001 00000002 bede0001 11223344 616263 000003")
COMPOUND = [
    SenderReport(ssrc=7, ntp_timestamp=0x0102030405060708, rtp_timestamp=9, packet_count=10, octet_count=11),
    SourceDescription(ssrc=7, cname="ab"),
    Bye(ssrcs=(7,)),
]
COMPOUND_BYTES = bytes.fromhex(
    "80c80006 00000007 01020304 05060708 00000009 0000000a 0000000b81ca0003 00000007 01026162 0000000081cb0001 00000007"
)


def test_rtp_has_the_layout_of_the_standard():
    wire = bytes.fromhex("80e0 1234 deadbeef 00000007 616263")
    assert PACKET.serialize() == wire
    assert RtpPacket.parse(wire) == PACKET


def test_rtp_sources_extension_and_padding_are_not_payload():
    assert RtpPacket.parse(DRESSED) == PACKET


@pytest.mark.parametrize("length", range(28))
def test_rtp_cut_inside_its_header_is_refused(length):
    with pytest.raises(PacketError):
        RtpPacket.parse(DRESSED[:length])


@pytest.mark.parametrize("parse", [RtpPacket.parse, parse_compound])
def test_other_versions_are_refused(parse):
    with pytest.raises(PacketError, match="version 1"):
        parse(b"\x40" + COMPOUND_BYTES[1:])


@pytest.mark.parametrize("bits", [16, 32])
@given(near=st.integers(-(2**40), 2**40), step=st.integers(-(2**15), 2**15 - 1))
def test_unwrap_recovers_a_counter_from_its_low_bits(bits, near, step):
    assert unwrap((near + step) % 2**bits, near, bits) == near + step


def test_rtcp_has_the_layout_of_the_standard():
    assert serialize_compound(COMPOUND) == COMPOUND_BYTES
    assert parse_compound(COMPOUND_BYTES) == COMPOUND


@given(st.text(max_size=60))
def test_a_name_of_any_length_ends_in_a_zero_on_a_word_boundary(name):
    wire = SourceDescription(ssrc=1, cname=name).serialize()
    assert (len(wire) % 4, wire[-1]) == (0, 0)
    assert parse_compound(wire)[0].cname == name


def test_rtcp_of_other_types_is_passed_over():
    assert parse_compound(bytes.fromhex("80cc0001 00000009") + COMPOUND_BYTES) == COMPOUND


@pytest.mark.parametrize("length", sorted(set(range(len(COMPOUND_BYTES))) - {0, 28, 44}))
def test_rtcp_cut_inside_a_packet_is_refused(length):
    with pytest.raises(PacketError):
        parse_compound(COMPOUND_BYTES[:length])


@pytest.mark.parametrize("wire", ["80c80001 00000007", "82cb0001 00000007", "81ca0002 00000007 01096162"])
def test_rtcp_that_promises_more_than_it_holds_is_refused(wire):
    with pytest.raises(PacketError):
        parse_compound(bytes.fromhex(wire))


def test_ntp_time_counts_from_1900_and_wraps_in_2036():
    assert ntp_timestamp(0.5) == 0x83AA7E80_80000000
    assert ntp_timestamp(2_085_978_497) == 1 << 32


FEEDBACK = {
    "81c90007 00000009 00000007 40000003 00010005 0000000a 11112222 00008000": rtcp.ReceiverReport(
        ssrc=9, blocks=(rtcp.ReportBlock(7, 64, 3, 0x10005, 10, 0x11112222, 0x8000),)
    ),
    "81cd0004 00000009 00000007 ffff8001 00100000": rtcp.Nack(ssrc=9, media_ssrc=7, sequences=(65535, 0, 15, 16)),
    "81ce0002 00000009 00000007": rtcp.Pli(ssrc=9, media_ssrc=7),
    "80d10006 00000007 00000007 00000001 00000002 0c020064 000003e8": rtcp.ReceiverSummary(
        ssrc=7, ntp_timestamp=2**32 + 2, average_size=100, receivers=1000
    ),
}


@pytest.mark.parametrize(("wire", "packet"), FEEDBACK.items())
def test_feedback_has_the_layout_of_its_standard_and_is_refused_when_cut(wire, packet):
    data = bytes.fromhex(wire)
    assert (packet.serialize(), parse_compound(data)) == (data, [packet])
    for length in range(1, len(data)):
        with pytest.raises(PacketError):
            parse_compound(data[:length])


def test_the_round_trip_is_that_of_the_standards_example():
    block = rtcp.ReportBlock(0, 0, 0, 0, 0, last_report=0xB7052000, delay_since_report=0x00054000)
    assert block.round_trip(0xB7108000 << 16) == 6.125
