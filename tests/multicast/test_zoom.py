"""The tiles' messages, packets and router, with no I/O."""

import random
from contextlib import suppress
from dataclasses import replace
from ipaddress import ip_address
from itertools import pairwise

import pytest

from grencoder.zoom import CodedTile, Layout, Viewport
from multicast.net.addresses import StreamAddress
from multicast.rtp.packet import MAX_PACKET_SIZE, PacketError
from multicast.rtp.sample import Sample
from multicast.rtsp.messages import RtspParser
from multicast.rtsp.side_channel import MAX_SIDE_DATA_BYTES, ChunkReassembler, SideData, to_chunks
from multicast.zoom.groups import first_group
from multicast.zoom.messages import OVERVIEW, Announcement, ClientFrame, Subscription, TileFrame, ViewportRequest
from multicast.zoom.packets import TileDepacketizer, TilePacketizer
from multicast.zoom.router import MIN_KEYFRAME_SECONDS, TileRouter, TileSubscriber

LAYOUT = Layout((160, 96), ((128, 64), (128, 64)))
ADDRESS = StreamAddress(ip_address("239.192.4.0"), 15000, source=ip_address("10.0.0.1"))
LEFT, RIGHT = Viewport(0, 0, 4), Viewport(1, 1, 4)
START = b"\0\0\0\1"


def tile(number, keyframe, size=50):
    sets = START + b"\x67sps" + START + b"\x68pps" if keyframe else b""
    return CodedTile(number, sets + START + (b"\x65" if keyframe else b"\x41") + b"\x88" * size, keyframe)


MESSAGES = [
    TileFrame(7, LAYOUT, (0.25, 0.5), [tile(1, True), tile(2, False)]),
    Subscription(LAYOUT, frozenset({1, 2}), frozenset({2})),
    Subscription(everything=True),
    ViewportRequest(LEFT, (0.1, -0.1), frozenset({3})),
    Announcement(LAYOUT, (0.5, 0.5), ADDRESS),
    ClientFrame(2**32 - 1, [tile(OVERVIEW, True)]),
]


@pytest.mark.parametrize("message", MESSAGES, ids=lambda message: type(message).__name__)
def test_a_message_survives_the_trip_and_damage_is_a_value_error(message):
    data, parse, rng = message.serialize(), type(message).parse, random.Random(1)
    assert parse(data) == message
    for length in range(len(data)):
        with suppress(ValueError):
            assert parse(data[:length]) != message
        with suppress(ValueError):
            parse(data[:length] + bytes([rng.choice(b'09-.e[]{}",n\xff')]) + data[length + 1 :])


@pytest.mark.parametrize(
    "fields",
    [
        '"x":NaN',
        '"x":1e999',
        '"x":"1"',
        '"x":' + "9" * 400,
        '"version":2',
        '"missing":[1024]',
        '"lead":3',
        '"x":' + "[" * 2000,
    ],
    ids=lambda fields: fields[:16],
)
def test_a_malformed_request_is_refused(fields):
    with pytest.raises(ValueError, match=r"malformed|finite|version|no such tile"):
        ViewportRequest.parse(b'{"version":1,"x":0,"y":0,"zoom":2,%b}' % fields.encode())


def test_side_data_crosses_rtsp_in_chunks_within_a_limit():
    sample, reader = SideData("tiles", random.Random(1).randbytes(200_000)).as_sample(12.5), ChunkReassembler()
    *before, last = (reader.feed(chunk.data) for chunk in RtspParser().feed(to_chunks(sample)))
    assert (before, last) == ([None] * 3, sample)
    with pytest.raises(PacketError, match="over"):
        reader.feed(b"\1" + bytes(MAX_SIDE_DATA_BYTES + 1))


@pytest.mark.parametrize("pool", ["239.255.42.1", "232.1.1.1", "ff35::8000:1"])
def test_channels_get_blocks_of_groups_that_do_not_meet(pool):
    firsts = [first_group(ip_address(pool) + place) for place in range(250)]
    assert min(int(later) - int(earlier) for earlier, later in pairwise(firsts)) >= 1024
    assert {(first + 1023).packed[0] for first in firsts} == {ip_address(pool).packed[0]}


def stream(pictures):
    """The packets of each of {serial: picture}. The timestamps wrap."""
    packetizer = TilePacketizer(LAYOUT)
    return [list(packetizer.packets(picture, serial, stamp(serial))) for serial, picture in pictures.items()]


def stamp(serial):
    return (3000 * serial - 7000) % 2**32


def assembled(packets, layout=LAYOUT):
    depacketizer = TileDepacketizer(layout)
    for packet in packets:
        depacketizer.receive(packet)
    return depacketizer


def test_packets_in_any_order_give_the_pictures_at_their_time():
    pictures = {serial: tile(9, serial == 0, 3000) for serial in range(5)}
    packets = [packet for some in stream(pictures) for packet in some] * 2 + [b"", b"\x80junk"]
    random.Random(1).shuffle(packets)
    depacketizer = assembled(packets)
    assert max(map(len, packets)) <= MAX_PACKET_SIZE
    for serial, picture in pictures.items():
        assert depacketizer.take(stamp(serial)) == [(stamp(serial), picture)]
    assert assembled(packets, replace(LAYOUT, mode="instant")).take(stamp(9)) == []


@pytest.mark.parametrize("lost", [0, 1, 2])
def test_after_a_loss_nothing_is_decoded_until_a_keyframe_is_asked_for_and_comes(lost):
    packets = stream({serial: tile(9, serial in (0, 6), 3000) for serial in range(7)})
    del packets[1][lost]
    depacketizer = assembled(packet for some in packets[:6] for packet in some)
    assert [at for at, _ in depacketizer.take(stamp(5))] == [stamp(0)]
    assert depacketizer.broken(stamp(5)) == {9}
    for packet in packets[6]:
        depacketizer.receive(packet)
    assert depacketizer.broken(stamp(5)) == set()
    assert [at for at, _ in depacketizer.take(stamp(6))] == [stamp(6)]


def test_a_frame_that_the_group_was_not_sent_is_a_gap():
    packets = stream({0: tile(9, True), 2: tile(9, False)})
    assert len(assembled(packets[0] + packets[1]).take(stamp(2))) == 1


class FakeTransport:
    """A fake transport, which stands for a WebSocket and for the groups."""

    address, stalled_for = ADDRESS, 0.0

    def __init__(self):
        self.sent = []

    def send(self, *message, text=False):
        parse = Announcement.parse if text else ClientFrame.parse
        self.sent.append(parse(*message) if len(message) == 1 else message)


class RouterHarness:
    """A router, and a publisher that does as it is asked."""

    def __init__(self):
        self.groups = FakeTransport()
        self.router, self.now, self.serial = TileRouter(0.0, lambda: self.groups), 0.0, 0
        self.wanted, self.asked, self.keyframes = set(), set(), []
        self.frame()

    def join(self, viewport, *, groups=False):
        subscriber = TileSubscriber(FakeTransport(), wants_overview=not groups, wants_groups=groups)
        self.router.subscribers.add(subscriber)
        self.router.take_request(subscriber, ViewportRequest(viewport), self.now)
        return subscriber

    def frame(self, count=1, *, lost=False):
        for _ in range(count):
            tiles = [tile(number, number in self.asked) for number in sorted(self.wanted)]
            self.keyframes += self.asked
            if not lost:
                self.router.take_tile_frame(TileFrame(self.serial, LAYOUT, (0.5, 0.5), tiles), self.now)
            self.router.take_overview(Sample(0, b"%d" % self.serial, self.now, self.serial % 30 == 0), self.now)
            self.now, self.serial, self.asked = self.now + 1 / 30, self.serial + 1, set()
            if subscription := self.router.subscription(self.now, delayed=False):
                self.wanted, self.asked = subscription.tiles, subscription.keyframes


def latest(subscriber):
    return {coded.number: coded.keyframe for coded in subscriber.socket.sent[-1].tiles if coded.number != OVERVIEW}


def test_the_publisher_is_asked_for_what_is_watched_and_no_more():
    harness = RouterHarness()
    assert not harness.wanted
    left, _, right = harness.join(LEFT), harness.join(LEFT), harness.join(Viewport(7, 7, 4))
    harness.frame(3)
    assert harness.wanted == LEFT.tiles(LAYOUT) | RIGHT.tiles(LAYOUT)
    assert (latest(left).keys(), latest(right).keys()) == (LEFT.tiles(LAYOUT), RIGHT.tiles(LAYOUT))
    harness.router.subscribers.remove(right)
    harness.frame()
    assert harness.wanted == LEFT.tiles(LAYOUT)


def test_a_newcomer_gets_the_overview_from_its_keyframe_and_tiles_from_theirs():
    harness = RouterHarness()
    harness.join(LEFT)
    harness.frame(34)
    newcomer = harness.join(LEFT)
    harness.frame(2)
    announcement, *client_frames = newcomer.socket.sent
    assert announcement.layout == LAYOUT
    assert [int(client_frame.tiles[0].data) for client_frame in client_frames] == list(range(30, 37))
    assert [len(client_frame.tiles) for client_frame in client_frames[:-1]] == [1] * 6
    assert latest(newcomer) == dict.fromkeys(LEFT.tiles(LAYOUT), True)


def test_a_crowd_that_keeps_asking_gets_few_keyframes():
    harness = RouterHarness()
    crowd, number = [harness.join(LEFT) for _ in range(20)], min(LEFT.tiles(LAYOUT))
    for _ in range(60):
        for subscriber in crowd:
            harness.router.take_request(subscriber, ViewportRequest(LEFT, missing=frozenset({number})), harness.now)
        harness.frame()
    assert 4 <= harness.keyframes.count(number) <= 2 / MIN_KEYFRAME_SECONDS + 1


def test_a_lost_tile_frame_is_mended_by_keyframes():
    harness = RouterHarness()
    subscriber = harness.join(LEFT)
    harness.frame(20)
    harness.frame(lost=True)
    assert latest(subscriber) == {}
    harness.frame()
    assert latest(subscriber) == dict.fromkeys(LEFT.tiles(LAYOUT), True)


def test_a_stalled_observer_loses_tiles_first_and_then_everything_and_recovers():
    harness = RouterHarness()
    slow, other = harness.join(LEFT), harness.join(LEFT)
    harness.frame(5)
    slow.socket.stalled_for = 0.1
    harness.frame()
    assert [coded.number for coded in slow.socket.sent[-1].tiles] == [OVERVIEW]
    slow.socket.stalled_for, count = 3.0, len(slow.socket.sent)
    harness.frame(10)
    assert (len(slow.socket.sent), latest(other).keys()) == (count, LEFT.tiles(LAYOUT))
    slow.socket.stalled_for = 0.0
    harness.frame(45)
    assert slow.socket.sent[count].tiles[0].keyframe
    assert latest(slow).keys() == LEFT.tiles(LAYOUT)


def test_a_tile_goes_to_its_group_once_for_all_and_by_socket_when_groups_are_barred():
    harness = RouterHarness()
    crowd = [harness.join(LEFT, groups=True) for _ in range(5)]
    harness.frame(5)
    harness.groups.sent.clear()
    harness.frame()
    assert sorted(number for number, _ in harness.groups.sent) == sorted(LEFT.tiles(LAYOUT))
    assert crowd[0].socket.sent == [Announcement(LAYOUT, (0.5, 0.5), ADDRESS)]
    harness.groups = None
    harness.frame(10)
    assert crowd[0].socket.sent[1].groups is None
    assert latest(crowd[0]).keys() == LEFT.tiles(LAYOUT)
