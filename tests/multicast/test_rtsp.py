"""The server's side of RTSP, on connections without sockets."""

import random
import re
import time
from base64 import b64encode
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from grencoder.media.audio import AacConfig
from multicast import ServerSettings
from multicast.net.reactor import DeadlineTimer
from multicast.rtp.packet import RtpPacket
from multicast.rtp.rtcp import ReceiverReport, parse_compound
from multicast.rtp.sample import Sample
from multicast.rtsp.control import Control
from multicast.rtsp.messages import Interleaved, Request, Response, RtspParser, interleave
from multicast.sdp.description import MediaDescription
from multicast.sender.transport import RtpTransport
from multicast.server.access import PublishingKey
from multicast.server.registry import Registry
from multicast.server.rtsp_responder import RtspResponder
from tests.multicast.link import pictures, rtp_only, send
from tests.multicast.simulation import fake_picture, session_of

URL = "rtsp://server/live"
TCP = "RTP/AVP/TCP;unicast;interleaved=0-1"
BARE_SDP = b"v=0\r\nm=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=control:streamid=0\r\n"


class Client:
    def __init__(self, registry):
        self.address, self.closed, self.messages, self.udp = "10.0.0.2", False, [], []
        self.rtt, self.unsent = 0.0, 0
        self._parser = RtspParser()
        self.responder = RtspResponder(registry, self, time.monotonic())

    def write(self, data):
        self.messages += self._parser.feed(data)

    def close(self):
        self.closed = True

    def open_udp(self, stack, flow, use):
        self.udp.append(flow.ports)
        use(RtpTransport(len, len))
        return 8554

    def round_trip(self):
        return self.rtt

    def unsent_bytes(self):
        return self.unsent

    def allow_backlog(self, size):
        pass

    def send(self, data, later=0.0):
        self.responder.receive(data, time.monotonic() + later)

    def ask(self, method, url=URL, body=b"", later=0.0, **headers):
        self.send(Request(method, url, headers={"CSeq": "1", **headers}, body=body).serialize(), later)
        return [one for one in self.messages if isinstance(one, Response)][-1]

    def play(self):
        assert [self.ask("SETUP", f"{URL}/trackID=0", Transport=TCP).status, self.ask("PLAY").status] == [200, 200]
        return self

    def record(self, sdp=BARE_SDP):
        steps = [
            self.ask("ANNOUNCE", URL + "?key=secret", sdp),
            self.ask("SETUP", URL + "?key=secret/streamid=0", Transport=TCP),
        ]
        assert [step.status for step in (*steps, self.ask("RECORD"))] == [200] * 3
        return self

    def publish(self, coded):
        for _, datagram in rtp_only(send(coded, "h264")):
            self.send(interleave(0, datagram.data))

    @property
    def packets(self):
        return [RtpPacket.parse(one.data) for one in self.messages if isinstance(one, Interleaved) and one.channel == 0]


@pytest.fixture(scope="module", autouse=True)
def no_reactor():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(DeadlineTimer, "poll", lambda self: None)
        yield


def new_registry():
    return Registry(ServerSettings(), PublishingKey("secret"), None)


def drain(registry, start=0):
    for step in range(100 * start, 100 * (start + 2)):
        registry.get("live").distributor.poll(time.monotonic() + step / 100)


@pytest.fixture
def live():
    registry = new_registry()
    Client(registry).record().publish(pictures("h264")[:20])
    return registry


def test_the_very_first_describe_has_real_parameter_sets_though_the_publisher_announced_none():
    registry = new_registry()
    publisher = Client(registry).record()
    assert Client(registry).ask("DESCRIBE").status == 404
    publisher.publish(pictures("h264")[:1])
    sets = session_of(1).media[0].parameters["sprop-parameter-sets"]
    assert f"sprop-parameter-sets={sets}\r\n" in Client(registry).ask("DESCRIBE").body.decode()


@pytest.mark.parametrize("url", ["/trackID=0", "/trackID=0?token=a", "?token=a/trackID=0", "?token=a&b=c/", ""])
def test_setup_takes_the_track_before_or_after_a_query(live, url):
    client = Client(live)
    client.ask("DESCRIBE")
    assert (client.ask("SETUP", URL + url, Transport=TCP).status, client.ask("PLAY").status) == (200, 200)
    drain(live)
    assert {packet.payload_type for packet in client.packets} == {96}


@pytest.mark.parametrize("sign", ["RTCP", "OPTIONS", "GET_PARAMETER", "SET_PARAMETER", None])
def test_each_sign_of_life_keeps_a_session(live, sign):
    client = Client(live).play()
    if sign == "RTCP":
        client.send(interleave(1, ReceiverReport(ssrc=1).serialize()), later=50)
    elif sign:
        assert client.ask(sign, later=50).status == 200
    client.responder.tick(time.monotonic() + 100)
    assert (client.closed, len(live.get("live").observers)) == ((False, 1) if sign else (True, 0))


@pytest.mark.parametrize(
    ("query", "password", "status"),
    [("", None, 401), ("?key=", None, 401), ("?key=s%C3%A9cret", None, 401), ("", b"wrong", 401), ("", b"secret", 200)],
)
def test_nobody_publishes_without_the_key(query, password, status):
    registry, login = (
        new_registry(),
        {"Authorization": "Basic " + b64encode(b"u:" + password).decode()} if password else {},
    )
    assert Client(registry).ask("ANNOUNCE", URL + query, BARE_SDP, **login).status == status
    assert (registry.get("live") is None) == (status == 401)


@pytest.mark.parametrize("query", ["", "?key=None"])
def test_a_server_with_no_key_takes_no_publisher(query):
    assert (
        Client(Registry(ServerSettings(), PublishingKey(None), None)).ask("ANNOUNCE", URL + query, BARE_SDP).status
        == 401
    )


def test_a_live_publisher_is_not_displaced_and_the_next_one_continues_the_same_stream(live):
    observer = Client(live).play()
    assert Client(live).ask("ANNOUNCE", URL + "?key=secret", BARE_SDP).status == 403
    live.get("live").publisher_slot.publisher.disconnect()
    Client(live).record().publish(pictures("h264")[:20])
    drain(live)
    packets = observer.packets
    assert sum(packet.marker for packet in packets) == 40
    assert len({(packet.ssrc, (packet.sequence - n) % 2**16) for n, packet in enumerate(packets)}) == 1
    stamps = [(packet.timestamp - packets[0].timestamp) % 2**32 for packet in packets]
    assert stamps == sorted(stamps)


def test_a_newcomer_starts_at_once_from_the_cached_keyframe(live):
    drain(live)
    client = Client(live)
    client.ask("SETUP", f"{URL}/trackID=0", Transport=TCP)
    info = client.ask("PLAY", later=2).headers["rtp-info"]
    assert f"seq={client.packets[0].sequence};rtptime={client.packets[0].timestamp}" in info
    drain(live, 2)
    assert sum(packet.marker for packet in client.packets) == 5


def on_air(session):
    registry = new_registry()
    registry.open("live").start(session)
    return registry, registry.get("live").distributor


def broadcast(distributor, start, ticks, audio_lag=0.0):
    """At 30 pictures a second, with a keyframe every two seconds."""
    session, rng = distributor.session, random.Random(1)
    for tick in ticks:
        now, keyframe = start + tick / 30, tick % 60 == 0
        for track, media in enumerate(session.renditions):
            distributor.write(Sample(track, fake_picture(media, 100 + track, keyframe, rng), now, keyframe), now)
        if session.audio:
            distributor.write(Sample(len(session.renditions), bytes(30), now - audio_lag, True), now)
        for step in range(3):
            distributor.poll(now + step / 100)


@pytest.mark.parametrize("joins_at", [62, 100])
@pytest.mark.parametrize("audio_lag", [-0.01, 0.01, 0.25])
def test_for_android_no_packet_is_stamped_before_rtptime_and_all_streams_share_a_cname(joins_at, audio_lag):
    session = session_of(384_000)
    audio = MediaDescription.of_audio(AacConfig.parse(bytes.fromhex("1190")), 32_000)
    registry, distributor = on_air(replace(session, media=(*session.media, audio)))
    start, client = time.monotonic(), Client(registry)
    broadcast(distributor, start, range(joins_at), audio_lag)
    for track in (0, 1):
        client.ask("SETUP", f"{URL}/trackID={track}", Transport=f"RTP/AVP/TCP;interleaved={2 * track}")
    info = client.ask("PLAY", later=joins_at / 30).headers["rtp-info"]
    broadcast(distributor, start, range(joins_at, 150), audio_lag)
    sent = [one for one in client.messages if isinstance(one, Interleaved)]
    for track, rtptime in enumerate(map(int, re.findall(r"rtptime=(\d+)", info))):
        stamps = [RtpPacket.parse(one.data).timestamp for one in sent if one.channel == 2 * track]
        assert (stamps[0] - rtptime) % 2**32 < 2000
        assert all((stamp - rtptime) % 2**32 < 2**20 for stamp in stamps)
    names = {(one.channel, parse_compound(one.data)[1].cname) for one in sent if one.channel % 2}
    assert len(names) == 2
    assert len({cname for _, cname in names}) == 1


@pytest.mark.parametrize(
    ("rtt", "query", "track", "first_tick"),
    [(0.02, "", 0, 0), (0.3, "", 2, 60), (0.6, "", 3, 60), (0.6, "?rendition=0", 0, 0)],
)
def test_a_long_round_trip_starts_low_and_with_no_backlog(rtt, query, track, first_tick):
    registry, distributor = on_air(session_of(384_000, 280_000, 176_000, 112_000))
    start, client = time.monotonic(), Client(registry)
    broadcast(distributor, start, range(40))
    client.rtt = rtt
    client.ask("SETUP", f"{URL}/trackID=0{query}", Transport=TCP)
    client.ask("PLAY", later=40 / 30)
    broadcast(distributor, start, range(40, 300))
    assert [observer.stats().track for observer in registry.get("live").observers.values()] == [track]
    assert sum(packet.marker for packet in client.packets) == 300 - first_tick


def test_a_player_by_tcp_that_never_reports_is_moved_by_its_backlog():
    registry, distributor = on_air(session_of(384_000, 280_000))
    start, client, tracks = time.monotonic(), Client(registry).play(), []
    for second in range(20):
        client.unsent = 16_000 if second < 4 else 0
        client.responder.tick(start + second)
        broadcast(distributor, start, range(30 * second, 30 * (second + 1)))
        tracks += [observer.stats().track for observer in registry.get("live").observers.values()]
    assert (tracks[0], tracks[5], tracks[-1]) == (0, 1, 0)


def test_controls_reach_only_a_publisher_that_takes_them():
    for extra, count in ((b"", 0), (b"a=x-govem-adapt:queue\r\n", 1)):
        publisher = Client(registry := new_registry()).record(BARE_SDP.replace(b"m=", extra + b"m="))
        publisher.publish(pictures("h264")[:1])
        registry.get("live").publisher_slot.send_control(Control(roi_strength=2.5))
        asked = [Control.parse(one.body) for one in publisher.messages if isinstance(one, Request)]
        assert asked == [Control(roi_strength=2.5)] * count


@pytest.mark.parametrize(
    ("transport", "status"),
    [
        ("RTP/AVP;unicast;client_port=5000-5001;destination=10.0.0.2", 200),
        ("RTP/AVP;unicast;client_port=5000-5001;destination=10.0.0.3", 403),
        ("RTP/AVP;unicast;client_port=53-54", 400),
        ("RTP/AVP;unicast;client_port=65535", 400),
        ("RTP/AVP;multicast", 461),
        ("RTP/SAVP;unicast;client_port=5000-5001", 461),
    ],
)
def test_udp_goes_only_to_the_address_that_asks(live, transport, status):
    client = Client(live)
    assert client.ask("SETUP", f"{URL}/trackID=0", Transport=transport).status == status
    assert len(client.udp) == len(live.get("live").observers) == (status == 200)


def test_android_is_offered_h264_by_unicast():
    registry, session = new_registry(), session_of(384_000, 192_000)
    h263 = replace(session.media[0], encoding="H263-1998", parameters={})
    registry.open("live").start(replace(session, media=(h263, session.media[1])))
    usual, android = (
        Client(registry).ask("DESCRIBE", **{"User-Agent": agent}).body.decode()
        for agent in ("Lavf", "AndroidXMedia3/1.4.1")
    )
    assert [re.findall(r"rtpmap:96 (.*)/", sdp) for sdp in (usual, android)] == [["H263-1998"], ["H264"]]
    assert re.findall(r"c=(.*)\r", android) == ["IN IP4 0.0.0.0"]


@pytest.mark.parametrize(
    ("data", "status"),
    [
        (b"GET / HTTP/1.1\r\n\r\n", 400),
        (b"OPTIONS * RTSP/2.0\r\nCSeq: 1\r\n\r\n", 505),
        (b"OPTIONS * RTSP/1.0\r\n\r\n", 400),
        (b"OPTIONS * RTSP/1.0\r\nCSeq 1\r\n\r\n", 400),
        (b"OPTIONS * RTSP/1.0\r\nCSeq: 1\r\nContent-Length: -1\r\n\r\n", 400),
        (b"ANNOUNCE * RTSP/1.0\r\nCSeq: 1\r\nContent-Length: 65537\r\n\r\n", 413),
        (b"A" * 8192, 413),
        (b"OPTIONS * RTSP/1.0\r\nCSeq: 1\r\n\r\n" * 200, 503),
    ],
    ids=lambda value: str(value)[:30],
)
def test_bad_input_gets_an_error_and_the_door(live, data, status):
    client = Client(live)
    client.send(data)
    assert (client.messages[-1].status, client.closed) == (status, True)


@pytest.mark.parametrize("packet", [b"\x80", b"\x80\x60" + bytes(60_000)], ids=["cut", "endless picture"])
def test_a_publishers_bad_rtp_ends_its_connection(packet):
    publisher = Client(new_registry()).record()
    publisher.send(interleave(0, packet) * 70)
    assert (publisher.messages[-1].status, publisher.closed) == (400, True)


def test_a_request_may_come_bytewise_but_not_for_ever(live):
    client = Client(live)
    for byte in b"OPTIONS * RTSP/1.0\nCSeq: 7\nContent-Length: 2\n\nabOPTI":
        client.send(bytes([byte]))
    assert ([one.headers["cseq"] for one in client.messages], client.closed) == (["7"], False)
    client.responder.tick(time.monotonic() + 11)
    assert client.closed


@given(st.data())
def test_a_damaged_dialogue_raises_nothing(data):
    requests = [("ANNOUNCE", "2?key=secret"), ("TEARDOWN", ""), ("DESCRIBE", ""), ("SETUP", "/trackID=0"), ("PLAY", "")]
    sdp, registry = session_of(64_000).serialize().encode(), new_registry()
    headers = {"CSeq": "1", "Transport": TCP}
    wire = bytearray(
        b"".join(Request(method, URL + end, headers=headers, body=sdp).serialize() for method, end in requests)
    )
    for _ in range(8):
        wire[data.draw(st.integers(0, len(wire) - 1))] = data.draw(st.integers(0, 255))
    registry.open("live").start(session_of(64_000))
    (client := Client(registry)).send(bytes(wire))
    client.responder.close()
    assert [(channel.name, channel.observers) for channel in registry] == [("live", {})]
