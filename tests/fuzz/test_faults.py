"""One small input for each kind of fault that the parsers once had."""

import json
import struct

import pytest

from grencoder import GovemError
from grencoder.media.audio import AacConfig, adts_frames
from multicast.rtp.packet import PacketError
from multicast.rtp.payloads.aac import AacFormat
from multicast.rtp.payloads.h264 import H264Format
from multicast.rtsp.side_channel import ChunkReassembler
from multicast.rtsp.urls import ServerUrl
from multicast.sdp.description import SdpError
from multicast.sdp.parser import parse_sdp
from multicast.zoom.messages import Announcement, ViewportRequest

SDP = "v=0\nm=video 5004 RTP/AVP 96\nc=IN IP4 239.1.1.1/16\na=rtpmap:96 H264/90000\na=fmtp:96 packetization-mode=1\n"


@pytest.mark.parametrize("word", ["RTP/AVP", "239.1.1.1", "H264", "mode=1"])
def test_a_refusal_quotes_little_of_a_long_word(word):
    with pytest.raises(SdpError) as refusal:
        parse_sdp(SDP.replace(word, word + "x" * 5000))
    assert len(str(refusal.value)) < 150


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (SDP.replace("/16", "/256"), "TTL 256"),
        (SDP + "a=source-filter: incl IN IP4 239.1.1.1 fd00::1", "mix IPv4 and IPv6"),
        (SDP + "a=x-govem-repair:1 ff35::1 5006", "mix IPv4 and IPv6"),
    ],
    ids=["ttl", "source", "repair"],
)
def test_an_address_that_no_socket_takes_is_refused(text, complaint):
    with pytest.raises(SdpError, match=complaint):
        parse_sdp(text)


def test_an_address_loses_its_zone():
    (media,) = parse_sdp(SDP.replace("IP4 239.1.1.1/16", "IP6 ff35::1%" + "z" * 99)).media
    assert str(media.address) == "[ff35::1]:5004"


@pytest.mark.parametrize("line", ["framerate:0.00001", "framerate:999", "framesize:96 0-0", "framesize:96 99999-2"])
def test_a_size_or_rate_that_no_stream_has_is_passed_over(line):
    assert parse_sdp(f"{SDP}a={line}") == parse_sdp(SDP)


def test_a_nal_unit_cannot_pass_for_an_aggregation_packet():
    assert H264Format({}).packetize(b"\0\0\1\x18\0\2\x67x" + b"\0\0\1\x65slice", 8) == [b"\x65slice"]


def test_parameter_sets_too_long_for_mp4_are_refused():
    with pytest.raises(ValueError, match="parameter sets are over"):
        H264Format.parameters_of(b"\0\0\1\x67" + b"x" * 70_000)


def test_one_timestamp_holds_only_so_many_frames_of_audio():
    payload = (16 * 1000).to_bytes(2) + b"\0\x08" * 1000 + b"x" * 1000
    audio = AacFormat(AacFormat.parameters_of(AacConfig(48_000, 2))).depacketize([payload] * 50)
    assert [frame[-1:] for frame in adts_frames(audio)] == [b"x"] * 256


def test_an_asides_time_cannot_overflow_a_clock():
    with pytest.raises(PacketError, match="no time"):
        ChunkReassembler().feed(b"\0" + struct.pack("!d", 1e308) + b"tiles\0")


def test_a_url_that_is_no_text_is_refused():
    with pytest.raises(GovemError, match="malformed"):
        ServerUrl.parse("rtsp://server/caf\udce9")


@pytest.mark.parametrize("groups", [["239.1.1.1", 0.5, "10.0.0.1"], ["239.1.1.1", 5004, "fd00::1"]])
def test_groups_of_tiles_that_no_socket_can_join_are_refused(groups):
    layout = {"overview": [32, 32], "tile_sizes": [[32, 32]], "mode": "efficient"}
    with pytest.raises(ValueError, match=r"no such port|no multicast addresses"):
        Announcement.parse(json.dumps({"version": 1, "layout": layout, "focus": [0, 0], "groups": groups}).encode())


def test_a_long_tile_message_is_refused_unread():
    with pytest.raises(ValueError, match="is over"):
        ViewportRequest.parse(json.dumps({"version": 1, "x": 0, "y": 0, "zoom": 1, "missing": [0] * 100_000}).encode())
