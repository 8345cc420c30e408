"""WebRTC's negotiation, feedback format, ICE, DTLS and limits, without sockets."""

import random
from dataclasses import replace
from ipaddress import ip_address

import av
import numpy as np
import pytest
from aioice import stun
from aiortc import sdp as aiortc_sdp
from hypothesis import given
from hypothesis import strategies as st

from grencoder import GovemError
from grencoder.media.audio import AudioEncoder
from multicast.rtp import rtcp
from multicast.rtp.packet import PacketError, pack_header
from multicast.rtp.transport_feedback import TransportFeedback
from multicast.sdp.description import MediaDescription
from multicast.server.webrtc_admission import OverloadError, WebRtcAdmission
from multicast.server.webrtc_settings import IceServer, WebRtcSettings
from multicast.webrtc.answer import LocalTransport, negotiate, write_answer
from multicast.webrtc.dtls import DtlsEndpoint, DtlsError, DtlsIdentity
from multicast.webrtc.header_extensions import PLAYOUT_DELAY, TRANSPORT_CC
from multicast.webrtc.ice import ConnectivityCheck, IceCredentials
from multicast.webrtc.offer import IncompatibleOfferError, OfferError, parse_offer
from multicast.webrtc.opus import OpusTranscoder
from multicast.webrtc.peer import PeerTransport
from tests.multicast.simulation import session_of

SERVER, PLAYER = DtlsIdentity(), DtlsIdentity()
AAC = MediaDescription.of_audio(AudioEncoder(64_000).config, 64_000)
HIGH, MAIN, BASELINE = "64000d", "4d400d", "42c00d"


def ladder_of(*profiles):
    session = session_of(*[384_000] * len(profiles))
    parameters = session.media[0].parameters
    media = (replace(session.media[0], parameters=parameters | {"profile-level-id": one}) for one in profiles)
    return replace(session, media=tuple(media))


SILENT = ladder_of(BASELINE)
WITH_AUDIO = replace(SILENT, media=(*SILENT.media, AAC))
TRANSPORT = f"""a=ice-ufrag:abcd
a=ice-pwd:0123456789012345678901
a=fingerprint:sha-256 {PLAYER.fingerprint.digest.hex(":").upper()}
a=setup:actpass
a=rtcp-mux
a=recvonly
"""
VIDEO = f"""m=video 9 UDP/TLS/RTP/SAVPF 96 100 101 102 103
a=mid:v
{TRANSPORT}a=extmap:4 {TRANSPORT_CC}
a=extmap:15 {PLAYOUT_DELAY}
a=rtcp-fb:102 transport-cc
a=rtpmap:96 VP8/90000
a=rtpmap:100 H264/90000
a=fmtp:100 packetization-mode=0;profile-level-id=42e01f
a=rtpmap:101 H264/90000
a=fmtp:101 packetization-mode=1;profile-level-id=4d001f
a=rtpmap:102 H264/90000
a=fmtp:102 packetization-mode=1;profile-level-id=42e01f
a=rtpmap:103 rtx/90000
a=fmtp:103 apt=102
"""
AUDIO = f"m=audio 9 UDP/TLS/RTP/SAVPF 111\na=mid:a\n{TRANSPORT}a=rtpmap:111 opus/48000/2\n"
OFFER = f"v=0\no=- 1 1 IN IP4 127.0.0.1\ns=-\nt=0 0\na=group:BUNDLE v a\n{VIDEO}{AUDIO}"


def answer_to(text, session):
    offer = parse_offer(text.encode())
    local = LocalTransport(IceCredentials.generate(), SERVER.fingerprint, [ip_address("192.0.2.1")], 8080)
    return aiortc_sdp.SessionDescription.parse(write_answer(offer, negotiate(offer, session, random.Random(1)), local))


@pytest.mark.parametrize("text", [OFFER, OFFER.replace("\n", "\r\n"), "\N{ZERO WIDTH NO-BREAK SPACE}" + OFFER])
def test_the_answer_takes_our_profile_with_its_rtx_and_opus(text):
    video, audio = answer_to(text, WITH_AUDIO).media
    assert [(codec.payloadType, codec.name) for codec in video.rtp.codecs] == [(102, "H264"), (103, "rtx")]
    assert [line for line in str(video).splitlines() if "extmap" in line] == [f"a=extmap:4 {TRANSPORT_CC}"]
    assert video.ssrc_group[0].items == [source.ssrc for source in video.ssrc]
    assert len({source.cname for source in video.ssrc + audio.ssrc}) == 1
    assert (video.direction, video.dtls.role, video.ice.iceLite) == ("sendonly", "client", True)
    assert [(candidate.ip, candidate.port) for candidate in video.ice_candidates] == [("192.0.2.1", 8080)]
    assert audio.rtp.codecs[0].name == "opus"


def offering(*profiles):
    numbers = range(96, 96 + len(profiles))
    codecs = "".join(
        f"a=rtpmap:{number} H264/90000\na=fmtp:{number} packetization-mode=1;profile-level-id={profile}\n"
        for number, profile in zip(numbers, profiles, strict=True)
    )
    media = f"m=video 9 UDP/TLS/RTP/SAVPF {' '.join(map(str, numbers))}\na=mid:v\n{TRANSPORT}{codecs}"
    return parse_offer(f"v=0\n{media}".encode())


@pytest.mark.parametrize(
    ("offered", "rendition", "answered", "renditions"),
    [
        ("42001f 42e01f 4d001f f4001f", None, "f4001f", [0, 1, 2]),
        ("42001f 42e01f 4d001f f4001f 64001f", None, "64001f", [0, 1, 2]),
        ("640c1f 42e01f", None, "640c1f", [0, 1, 2]),
        ("42e01f 4D001F", None, "4d001f", [1, 2]),
        ("42001f 42e01f", None, "42e01f", [2]),
        ("42001f", None, "42001f", [2]),
        ("4de01f nonsense", None, "4de01f", [2]),
        ("640c1f 42e01f", 2, "42e01f", [2]),
    ],
)
def test_a_player_gets_the_renditions_that_its_profiles_decode(offered, rendition, answered, renditions):
    agreed = negotiate(offering(*offered.split()), ladder_of(HIGH, MAIN, BASELINE), random.Random(1), rendition)
    assert (agreed.video.codec.parameters["profile-level-id"], agreed.renditions) == (answered, renditions)


@pytest.mark.parametrize(("session", "rendition"), [(ladder_of(HIGH), None), (ladder_of(HIGH, BASELINE), 0)])
def test_a_player_that_decodes_no_rendition_is_told_why(session, rendition):
    with pytest.raises(IncompatibleOfferError, match="is High, and the offer has only Constrained Baseline: watch"):
        negotiate(offering("42e01f"), session, random.Random(1), rendition)


def test_transport_wide_numbers_go_only_to_a_player_that_will_report_them():
    assert "extmap" not in str(answer_to(OFFER.replace("a=rtcp-fb:102 transport-cc\n", ""), SILENT))


def test_a_section_without_media_is_rejected_unless_the_bundle_rests_on_it():
    assert [media.port for media in answer_to(OFFER, SILENT).media] == [9, 0]
    audio_first = OFFER.replace("BUNDLE v a", "BUNDLE a v").replace(VIDEO + AUDIO, AUDIO + VIDEO)
    audio, video = answer_to(audio_first, SILENT).media
    assert (audio.port, audio.direction, len(audio.ice_candidates), video.direction) == (9, "inactive", 1, "sendonly")


@pytest.mark.parametrize(
    ("old", "new", "error", "cause"),
    [
        ("v=0", "{}", OfferError, "no SDP offer"),
        ("a=ice-ufrag:abcd", "a=ice-ufrag:", OfferError, "ice-ufrag"),
        ("sha-256", "md5", OfferError, "fingerprint"),
        ("a=mid:a", "a=mid:v", OfferError, "same a=mid"),
        ("a=mid:a", "a=mid:a b", OfferError, "a=mid"),
        ("m=audio 9", "m=audio nine", OfferError, "m= line"),
        (AUDIO, 9 * AUDIO, OfferError, "1 to 8"),
        ("s=-", "s=" + 40_000 * "x", OfferError, "32 KiB"),
        ("s=-", 2000 * "\n", OfferError, "1,000 lines"),
        ("BUNDLE v", "BUNDLE x v", OfferError, "BUNDLE"),
        ("H264", "AV1", IncompatibleOfferError, "vp8, av1, rtx: add H.264"),
        ("a=recvonly", "a=sendonly", IncompatibleOfferError, "receives no video"),
        ("a=rtcp-mux\n", "", IncompatibleOfferError, "rtcp-mux"),
    ],
    ids=lambda value: str(value)[:16],
)
def test_a_bad_offer_is_refused_with_its_cause(old, new, error, cause):
    with pytest.raises(error, match=cause) as refusal:
        answer_to(OFFER.replace(old, new), SILENT)
    assert refusal.type is error


FEEDBACK = bytes.fromhex(
    "8fcd0008 00000001 00000008"
    "fffe 0012 000002 00"  # From 65534, 18 packets, at twice 64 ms.
    "2002"  # A run of two with small deltas,
    "9000"  # 14 of one bit, of which the second came,
    "e400"  # and of two bits: a large delta and a small one.
    "04 08 0c fffc 10 00000000"
)


def test_feedback_is_read_in_each_kind_of_chunk_and_refused_when_cut():
    (feedback,) = rtcp.parse_compound(FEEDBACK)
    assert feedback.base_sequence == 65_534
    assert feedback.arrivals == pytest.approx([0.129, 0.131, None, 0.134, *[None] * 12, 0.133, 0.137])
    for words in range(7):
        with pytest.raises(PacketError):
            rtcp.parse_compound(FEEDBACK[:2] + words.to_bytes(2) + FEEDBACK[4 : 4 + 4 * words])


@pytest.mark.parametrize(
    "datagram", [3 * FEEDBACK, FEEDBACK[:14] + bytes.fromhex("1000 00000200 1000") + FEEDBACK[22:]]
)
def test_feedback_that_would_cost_more_work_than_any_browsers_is_refused(datagram):
    with pytest.raises(PacketError):
        rtcp.parse_compound(datagram)


@given(st.lists(st.none() | st.integers(1000, 20_000), min_size=1, max_size=100))
def test_feedback_comes_back_as_it_was_written(ticks):
    arrivals = [tick and tick / 4000 for tick in ticks]
    (feedback,) = rtcp.parse_compound(rtcp.serialize_transport_feedback(TransportFeedback(1, 8, 7, arrivals)))
    assert feedback.arrivals == pytest.approx(arrivals)


def check_for(transport, *, password=None, ufrag="abcd"):
    attributes = {"USERNAME": f"{transport.credentials.ufrag}:{ufrag}"}
    message = stun.Message(stun.Method.BINDING, stun.Class.REQUEST, attributes=attributes)
    message.add_message_integrity((password or transport.credentials.password).encode())
    return ConnectivityCheck.parse(bytes(message))


def test_nothing_is_sent_to_an_address_that_lacks_the_password():
    transport, sent = PeerTransport(parse_offer(OFFER.encode()), SERVER, 0.0), []
    for check in (check_for(transport, password="wrong"), check_for(transport, ufrag="else")):
        assert not transport.receive_check(check, ("192.0.2.9", 9), sent.append, 1.0)
    assert not sent
    assert transport.receive_check(check_for(transport), ("192.0.2.9", 9), sent.append, 1.0)
    response = stun.parse_message(sent[0])
    assert response.check_message_integrity(transport.credentials.password.encode())
    assert response.attributes["XOR-MAPPED-ADDRESS"] == ("192.0.2.9", 9)
    assert sent[1][0] == 22  # The ClientHello follows at once.


def shake_hands(*, we_are_client, expected=PLAYER.fingerprint, lost_flights=()):
    """Each turn takes 0.2 s. Return both ends, and the turn in which ours had its keys."""
    to_player, to_server, keyed_at = [], [], None
    ours = DtlsEndpoint(SERVER, expected, to_player.append, is_client=we_are_client)
    theirs = DtlsEndpoint(PLAYER, SERVER.fingerprint, to_server.append, is_client=not we_are_client)
    ours.start(0.0)
    theirs.start(0.0)
    for turn in range(1, 8):
        now = turn / 5 + 1e-6 * turn
        for end, queue in ((theirs, to_player), (ours, to_server)):
            arrived, queue[:] = [] if end is theirs and turn in lost_flights else list(queue), []
            for datagram in arrived:
                assert len(datagram) <= 1200
                end.receive(datagram, now)
        keyed_at = keyed_at or (ours.srtp and turn)
        if now >= ours.deadline:
            ours.resend_flight(now)
    return ours, theirs, keyed_at


@pytest.mark.parametrize(
    ("options", "turns"),
    [({"we_are_client": True}, 1), ({"we_are_client": False}, 2), ({"we_are_client": True, "lost_flights": (1, 3)}, 2)],
)
def test_both_ends_agree_on_keys_and_as_the_client_we_have_them_after_one_round_trip(options, turns):
    ours, theirs, keyed_at = shake_hands(**options)
    packet = pack_header(96, 1, 2, 3) + b"picture"
    protected = ours.srtp.outbound.protect(packet)
    assert b"picture" not in protected
    assert theirs.srtp.inbound.unprotect(protected) == packet
    assert keyed_at == turns
    assert ours.deadline == float("inf")


@pytest.mark.parametrize("we_are_client", [True, False])
def test_a_certificate_other_than_the_offers_gets_no_keys(we_are_client):
    with pytest.raises(DtlsError, match="not the one in its offer"):
        shake_hands(we_are_client=we_are_client, expected=SERVER.fingerprint)


def test_a_flood_from_one_address_leaves_room_for_others():
    admission = WebRtcAdmission(WebRtcSettings(max_sessions=2), max_handshakes=64)
    refusals = []
    for attempt in range(1000):
        try:
            admission.take_offer("192.0.2.1", attempt / 100)
            admission.begin_handshake("192.0.2.1")
        except OverloadError as error:
            refusals.append(error.is_own_fault)
    assert refusals == [True] * (1000 - 64)
    admission.take_offer("192.0.2.2", 10.0)
    admission.connected = 2
    with pytest.raises(OverloadError, match="its 2 WebRTC sessions"):
        admission.take_offer("192.0.2.2", 10.0)


def test_opus_keeps_the_time_of_the_sound_through_a_gap():
    encoder, transcoder, packets = AudioEncoder(64_000), OpusTranscoder(AAC), []
    for tenth in range(30):
        samples = np.zeros((4800, 2), np.int16)
        samples[:100] = 25_000 * (tenth in (5, 25))
        for frame, seconds in encoder.encode(samples):
            packets += transcoder.transcode(frame, 100 + seconds + 7 * (seconds > 1.5))
    decoder, clicks = av.CodecContext.create("libopus", "r"), []
    decoder.sample_rate, decoder.layout = 48_000, "stereo"
    for packet in packets:
        for frame in decoder.decode(av.Packet(packet.payload)):
            loud = np.flatnonzero(frame.to_ndarray().reshape(-1, 2)[:, 0] > 8000)
            clicks += [packet.time + loud[0] / 48_000] if len(loud) else []
    assert clicks == pytest.approx([100.5, 109.5], abs=0.01)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("stun:example.org:3478", ("stun:example.org:3478", None, None)),
        ("turn:ann:p%40ss:w@[2001:db8::1]:80?transport=tcp", ("turn:[2001:db8::1]:80?transport=tcp", "ann", "p@ss:w")),
        (" turns://ann:secret@example.org ", ("turns:example.org", "ann", "secret")),
    ],
)
def test_an_ice_server_is_read_with_its_credentials(text, expected):
    assert IceServer.parse(text) == expected


@pytest.mark.parametrize("text", ["example.org", "turn:example.org", 'turn:a:b"c@host', "turn:a:b%0D%0AX: y@host"])
def test_a_bad_ice_server_is_refused_without_its_password(text):
    with pytest.raises(GovemError, match="--ice-server") as refusal:
        IceServer.parse(text)
    assert ":b" not in str(refusal.value)


@pytest.mark.parametrize("address", ["example.org", "0.0.0.0", "239.1.1.1", "fe80::1%eth0"])
def test_a_public_address_must_be_one_that_a_browser_can_call(address):
    with pytest.raises(GovemError, match="give the IP address"):
        WebRtcSettings(public_addresses=(address,))
