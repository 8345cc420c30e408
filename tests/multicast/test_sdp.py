import re
import threading
from dataclasses import replace
from fractions import Fraction
from ipaddress import IPv4Address, ip_address

import pytest
from hypothesis import given
from hypothesis import strategies as st

from grencoder import EncoderSettings, GovemError
from grencoder.media.audio import AacConfig
from multicast.net.addresses import StreamAddress, candidate_addresses
from multicast.sdp.description import MediaDescription, SdpError, SessionDescription
from multicast.sdp.files import read_sdp, write_sdp
from multicast.sdp.parser import parse_sdp
from tests.multicast.link import pictures

ADDRESS = StreamAddress(IPv4Address("239.255.42.7"), 15012, ttl=9)
FROM_FFMPEG = """SDP:
v=0
o=- 0 0 IN IP4 127.0.0.1
s=No Name
t=0 0
a=tool:libavformat
m=audio 5006 RTP/AVP 97
c=IN IP4 239.1.1.2/16
a=rtpmap:97 opus/48000/2
m=video 5004 RTP/AVP 96
c=IN IP4 239.1.1.1/16
b=AS:200
a=rtpmap:96 H264/90000
a=fmtp:96 packetization-mode=1; sprop-parameter-sets=Z0LADdoFglsB,aM48gA==; profile-level-id=42C00D
"""


def session(codec="h264", name="Finale \N{EN DASH} 決勝"):
    settings = EncoderSettings(width=176, height=144, codec=codec, fps=Fraction(25, 2))
    media = MediaDescription.of_video(settings, pictures(settings.bitstream)[0].data)
    media = replace(media, bitrate=400_000, address=ADDRESS)
    return SessionDescription(name=name, media=(media,), origin=IPv4Address("10.0.0.1"), session_id=5)


def test_the_text_follows_the_standards_order():
    assert session("h263p", "live").serialize().split("\r\n") == [
        "v=0",
        "o=- 5 5 IN IP4 10.0.0.1",
        "s=live",
        "t=0 0",
        "a=type:broadcast",
        "a=recvonly",
        "m=video 15012 RTP/AVP 96",
        "c=IN IP4 239.255.42.7/9",
        "b=AS:420",
        "b=TIAS:400000",
        "a=rtpmap:96 H263-1998/90000",
        "a=fmtp:96 QCIF=2;CPCF=60,1000,0,2,0,0,0,0;K=1",
        "a=framesize:96 176-144",
        "a=framerate:12.5",
        "",
    ]


@pytest.mark.parametrize("codec", ["h263p", "h264"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\r\n", "\n", "\r", " \n\n  "])
def test_files_read_the_same_however_they_were_saved(tmp_path, codec, encoding, line_end):
    path = tmp_path / "my stream.sdp"
    path.write_bytes(session(codec).serialize().replace("\r\n", line_end).encode(encoding))
    assert read_sdp(path) == session(codec)


@given(st.text())
def test_a_name_stays_text(name):
    hostile = session(name=f"{name}\r\nc=IN IP4 10.9.9.9\x1b")
    assert len(hostile.serialize().splitlines()) == len(session().serialize().splitlines())
    assert parse_sdp(hostile.serialize()).media == hostile.media


@pytest.mark.parametrize(("group", "source"), [("232.1.1.1", "10.0.0.1"), ("ff35::8000:1", "fd00::1")])
def test_renditions_repair_and_audio_are_read_back_and_a_plain_player_sees_one_video(group, source):
    addresses = [StreamAddress(ip_address(group) + n, 5000 + 2 * n, source=ip_address(source)) for n in range(6)]
    (video,), audio = session().media, MediaDescription.of_audio(AacConfig(48_000, 2), 64_000)
    media = (replace(one, address=addresses.pop(), repair=addresses.pop()) for one in (video, video, audio))
    whole = replace(session(), media=tuple(media), keyframe_interval=2.0)
    lines = whole.serialize().splitlines()
    assert parse_sdp(whole.serialize()) == whole
    assert [line.split()[0] for line in lines if line.startswith("m=")] == ["m=video", "m=audio"]
    assert f"a=source-filter: incl IN IP{ip_address(group).version} {ip_address(group) + 5} {source}" in lines


def test_ffmpegs_description_is_read():
    parsed = parse_sdp(FROM_FFMPEG)
    (media,) = parsed.media
    assert (parsed.origin, media.address) == (None, StreamAddress(IPv4Address("239.1.1.1"), 5004, 16))
    assert media.parameters["sprop-parameter-sets"] == "Z0LADdoFglsB,aM48gA=="


def test_the_sessions_address_serves_a_stream_without_its_own_and_the_first_known_format_is_taken():
    text = "v=0\nc=IN IP4 127.0.0.1\nm=video 6000 RTP/AVP 98 99\na=rtpmap:98 VP8/90000\na=rtpmap:99 h263-2000/90000"
    (media,) = parse_sdp(text).media
    assert (str(media.address), media.payload_type, media.encoding) == ("127.0.0.1:6000", 99, "H263-2000")


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("v=0", "", "no v=0 line"),
        ("m=video", "m=text", "no video stream"),
        ("5004", "port", "m=video line is malformed"),
        ("5004", "70000", "port 70000"),
        ("5004 RTP/AVP", "5004 RTP/SAVP", "RTP/SAVP is not supported"),
        ("H264/", "VP8/", "its video is VP8"),
        ("a=rtpmap:96", "a=x", "payload type 96"),
        ("c=IN IP4 239.1.1.1/16", "", "no valid c= line"),
        ("239.1.1.1", "example.org", "example.org is no IP address"),
        ("mode=1", "mode=2", "packetization-mode=2"),
        ("Z0LADdoFglsB", "Z", "not base64"),
        ("No Name", "long" * 20_000, "over 64 KiB"),
    ],
    ids=lambda text: text[:20],
)
def test_what_cannot_be_played_is_named(tmp_path, old, new, complaint):
    path = tmp_path / "bad.sdp"
    path.write_text(FROM_FFMPEG.replace(old, new))
    with pytest.raises(GovemError, match=f"bad.sdp: .*{re.escape(complaint)}"):
        read_sdp(path)


def test_a_description_cut_anywhere_is_refused_or_has_the_right_address():
    text, outcomes = session().serialize(), set()
    for length in range(len(text)):
        try:
            outcomes.add(parse_sdp(text[:length]).media[0].address)
        except SdpError:
            outcomes.add(None)
    assert outcomes == {None, ADDRESS}


def test_a_reader_never_sees_half_a_file(tmp_path):
    path, versions = tmp_path / "live.sdp", [session(), session("h263p")]
    write_sdp(path, versions[0])
    writer = threading.Thread(target=lambda: [write_sdp(path, version) for version in versions * 100])
    writer.start()
    seen = {path.read_bytes()}
    while writer.is_alive():
        seen.add(path.read_bytes())
    assert seen <= {version.serialize().encode() for version in versions}
    assert list(tmp_path.iterdir()) == [path]


def test_a_link_is_written_through(tmp_path):
    (tmp_path / "link.sdp").symlink_to("real.sdp")
    write_sdp(tmp_path / "link.sdp", session())
    assert read_sdp(tmp_path / "real.sdp") == session()


def test_another_kind_of_file_is_never_replaced(tmp_path):
    (path := tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(GovemError, match="is no SDP file"):
        write_sdp(path, session())
    assert path.read_text() == "mine"


def test_the_pool_shares_no_group_or_port_and_each_channel_starts_at_its_own_place():
    pool = candidate_addresses("live", None, None, 1)
    assert len({address.group for address in pool}) == len(pool) == 250
    assert len({port for address in pool for port in (address.port, address.rtcp_port)}) == 500
    assert str(pool[0]) == "239.255.42.158:15314", "saved SDP files depend on it"
    assert candidate_addresses("final", None, None, 1)[0] != pool[0]


@pytest.mark.parametrize(
    ("group", "port", "ttl", "option"),
    [
        ("10.0.0.1", None, 1, "--group"),
        ("224.0.0.1", None, 1, "--group"),
        ("ff02::1", None, 1, "--group"),
        (None, 5005, 1, "--port"),
        (None, 0, 1, "--port"),
        (None, None, 256, "--ttl"),
    ],
)
def test_bad_addresses_are_refused(group, port, ttl, option):
    with pytest.raises(GovemError, match=option):
        candidate_addresses("live", group, port, ttl)
