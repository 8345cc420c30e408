"""RTSP: messages and interleaved frames, Transport, URLs and controls, and the server that answers them."""

from contextlib import suppress

from grencoder import GovemError
from multicast.rtp.rtcp import ReceiverReport
from multicast.rtsp.control import Control
from multicast.rtsp.messages import Request, Response, RtspError, RtspParser, interleave
from multicast.rtsp.transport import REPAIR, parse_transports
from multicast.rtsp.urls import ServerUrl, Target, is_channel_name
from tests.fuzz.budget import Budget
from tests.fuzz.inputs import join, split
from tests.fuzz.server import KEY, URL, connection, handshake, request, session_of

BUDGET = Budget(longest_input=10_000)


def seeds():
    login = ServerUrl.parse("rtsps://me:word@[::1]:322/a%20b?rendition=0", key=KEY)
    play = [request("PLAY"), request("PAUSE"), request("GET_PARAMETER", Session="1f"), request("TEARDOWN")]
    describe = request("DESCRIBE", f"{URL}?token=t&rendition=0", **{"User-Agent": "ExoPlayer"})
    by_tcp = request("SETUP", f"{URL}/trackID=0", Transport="RTP/AVP;multicast,RTP/AVP/TCP;interleaved=0-1")
    by_udp = request("SETUP", f"{URL}?a=b/trackID=1", Transport=f"RTP/AVP;client_port=5000-5001;destination=;{REPAIR}")
    control = Control(keyframe=True, roi_strength=0.5, importance=True, rendition=1, bitrate=200_000, qp=30, levels=3)
    conversations = [
        [request("OPTIONS", Require="x"), describe, by_tcp, interleave(1, ReceiverReport(ssrc=7).serialize()), *play],
        [request("DESCRIBE", f"{URL}?multicast=1"), by_udp, *play],
        [request("SETUP", Transport="RTP/AVP;unicast;client_port=5000"), play[0]],
        [request("ANNOUNCE", login.url, b"v=0", **login.headers)],
        handshake(session_of("h263p")),
        [request("SET_PARAMETER", body=control.serialize()), Response(404, headers={"CSeq": "2"}).serialize()],
    ]
    return [join(messages) for messages in conversations]


def check(data):
    pieces = split(data)
    messages = _read(pieces)
    whole = b"".join(pieces)
    assert messages == _read([whole[: len(whole) // 3], whole[len(whole) // 3 :]]), "it matters how the bytes came"
    for message in messages:
        if isinstance(message, Request):
            _check_request(message)
    with connection() as (registry, peer):
        registry.open("live").start(session_of("h264", "h263p", "aac"))
        for piece in pieces:
            peer.send(piece)
        assert len(peer.statuses) <= sum(isinstance(message, Request) for message in messages) + 1


def _read(pieces):
    parser, messages = RtspParser(), []
    try:
        for piece in pieces:
            for message in parser.feed(piece):
                messages.append(message)
    except RtspError as error:
        messages.append(error.status)
    return messages


def _check_request(message):
    with suppress(RtspError):
        target = Target.parse(message.url)
        assert is_channel_name(target.channel)
        target.secret(message.headers.get("authorization", ""))
    with suppress(GovemError):
        url = ServerUrl.parse(message.url, channel="live")
        assert ServerUrl.parse(url.url)[:3] == url[:3]
    for transport in parse_transports(message.headers.get("transport", "")):
        with suppress(RtspError):
            assert all(0 < port < 2**16 for port in transport.pair("client_port", 1, 65_535) or ())
    try:
        control = Control.parse(message.body)
    except ValueError:
        return
    assert Control.parse(control.serialize()) == control
