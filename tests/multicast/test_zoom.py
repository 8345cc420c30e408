"""The tiles' messages, packets and hub, with no I/O."""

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
from multicast.rtsp.messages import Parser
from multicast.rtsp.side_channel import MAX_SIDE_DATA_BYTES, ChunkReader, SideData, to_chunks
from multicast.zoom.groups import first_group
from multicast.zoom.messages import OVERVIEW, Announcement, Bundle, Demand, Parcel, Request
from multicast.zoom.packets import Assembler, Packetizer
from multicast.zoom.router import KEYFRAME_GAP, Hub, Watcher

LAYOUT = Layout((160, 96), ((128, 64), (128, 64)))
ADDRESS = StreamAddress(ip_address("239.192.4.0"), 15000, source=ip_address("10.0.0.1"))
LEFT, RIGHT = Viewport(0, 0, 4), Viewport(1, 1, 4)
START = b"\0\0\0\1"


def tile(number, keyframe, size=50):
    sets = START + b"\x67sps" + START + b"\x68pps" if keyframe else b""
    return CodedTile(number, sets + START + (b"\x65" if keyframe else b"\x41") + b"\x88" * size, keyframe)


MESSAGES = [
    Bundle(7, LAYOUT, (0.25, 0.5), [tile(1, True), tile(2, False)]),
    Demand(LAYOUT, frozenset({1, 2}), frozenset({2})),
    Demand(everything=True),
    Request(LEFT, (0.1, -0.1), frozenset({3})),
    Announcement(LAYOUT, (0.5, 0.5), ADDRESS),
    Parcel(2**32 - 1, [tile(OVERVIEW, True)]),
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
        Request.parse(b'{"version":1,"x":0,"y":0,"zoom":2,%b}' % fields.encode())


def test_an_aside_crosses_rtsp_in_chunks_within_a_limit():
    sample, reader = SideData("tiles", random.Random(1).randbytes(200_000)).as_sample(12.5), ChunkReader()
    *before, last = (reader.feed(chunk.data) for chunk in Parser().feed(to_chunks(sample)))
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
    packetizer = Packetizer(LAYOUT)
    return [list(packetizer.packets(one, serial, stamp(serial))) for serial, one in pictures.items()]


def stamp(serial):
    return (3000 * serial - 7000) % 2**32


def assembled(packets, layout=LAYOUT):
    assembler = Assembler(layout)
    for packet in packets:
        assembler.receive(packet)
    return assembler


def test_packets_in_any_order_give_the_pictures_at_their_time():
    pictures = {serial: tile(9, serial == 0, 3000) for serial in range(5)}
    packets = [packet for some in stream(pictures) for packet in some] * 2 + [b"", b"\x80junk"]
    random.Random(1).shuffle(packets)
    assembler = assembled(packets)
    assert max(map(len, packets)) <= MAX_PACKET_SIZE
    for serial, picture in pictures.items():
        assert assembler.take(stamp(serial)) == [(stamp(serial), picture)]
    assert assembled(packets, replace(LAYOUT, mode="instant")).take(stamp(9)) == []


@pytest.mark.parametrize("lost", [0, 1, 2])
def test_after_a_loss_nothing_is_decoded_until_a_keyframe_is_asked_for_and_comes(lost):
    packets = stream({serial: tile(9, serial in (0, 6), 3000) for serial in range(7)})
    del packets[1][lost]
    assembler = assembled(packet for some in packets[:6] for packet in some)
    assert [at for at, _ in assembler.take(stamp(5))] == [stamp(0)]
    assert assembler.broken(stamp(5)) == {9}
    for packet in packets[6]:
        assembler.receive(packet)
    assert assembler.broken(stamp(5)) == set()
    assert [at for at, _ in assembler.take(stamp(6))] == [stamp(6)]


def test_a_frame_that_the_group_was_not_sent_is_a_gap():
    packets = stream({0: tile(9, True), 2: tile(9, False)})
    assert len(assembled(packets[0] + packets[1]).take(stamp(2))) == 1


class Line:
    """Stands for a WebSocket, and for the groups."""

    address, stalled_for = ADDRESS, 0.0

    def __init__(self):
        self.sent = []

    def send(self, *message, text=False):
        parse = Announcement.parse if text else Parcel.parse
        self.sent.append(parse(*message) if len(message) == 1 else message)


class Show:
    """A hub, and a publisher that does as it is asked."""

    def __init__(self):
        self.groups = Line()
        self.hub, self.now, self.serial = Hub(0.0, lambda: self.groups), 0.0, 0
        self.wanted, self.asked, self.keyframes = set(), set(), []
        self.frame()

    def join(self, viewport, *, groups=False):
        watcher = Watcher(Line(), wants_overview=not groups, wants_groups=groups)
        self.hub.watchers.add(watcher)
        self.hub.take_request(watcher, Request(viewport), self.now)
        return watcher

    def frame(self, count=1, *, lost=False):
        for _ in range(count):
            tiles = [tile(number, number in self.asked) for number in sorted(self.wanted)]
            self.keyframes += self.asked
            if not lost:
                self.hub.take_bundle(Bundle(self.serial, LAYOUT, (0.5, 0.5), tiles), self.now)
            self.hub.take_overview(Sample(0, b"%d" % self.serial, self.now, self.serial % 30 == 0), self.now)
            self.now, self.serial, self.asked = self.now + 1 / 30, self.serial + 1, set()
            if demand := self.hub.demand(self.now, delayed=False):
                self.wanted, self.asked = demand.tiles, demand.keyframes


def latest(watcher):
    return {one.number: one.keyframe for one in watcher.link.sent[-1].tiles if one.number != OVERVIEW}


def test_the_publisher_is_asked_for_what_is_watched_and_no_more():
    show = Show()
    assert not show.wanted
    left, _, right = show.join(LEFT), show.join(LEFT), show.join(Viewport(7, 7, 4))
    show.frame(3)
    assert show.wanted == LEFT.tiles(LAYOUT) | RIGHT.tiles(LAYOUT)
    assert (latest(left).keys(), latest(right).keys()) == (LEFT.tiles(LAYOUT), RIGHT.tiles(LAYOUT))
    show.hub.watchers.remove(right)
    show.frame()
    assert show.wanted == LEFT.tiles(LAYOUT)


def test_a_newcomer_gets_the_overview_from_its_keyframe_and_tiles_from_theirs():
    show = Show()
    show.join(LEFT)
    show.frame(34)
    newcomer = show.join(LEFT)
    show.frame(2)
    announcement, *parcels = newcomer.link.sent
    assert announcement.layout == LAYOUT
    assert [int(parcel.tiles[0].data) for parcel in parcels] == list(range(30, 37))
    assert [len(parcel.tiles) for parcel in parcels[:-1]] == [1] * 6
    assert latest(newcomer) == dict.fromkeys(LEFT.tiles(LAYOUT), True)


def test_a_crowd_that_keeps_asking_gets_few_keyframes():
    show = Show()
    crowd, number = [show.join(LEFT) for _ in range(20)], min(LEFT.tiles(LAYOUT))
    for _ in range(60):
        for watcher in crowd:
            show.hub.take_request(watcher, Request(LEFT, missing=frozenset({number})), show.now)
        show.frame()
    assert 4 <= show.keyframes.count(number) <= 2 / KEYFRAME_GAP + 1


def test_a_lost_bundle_is_mended_by_keyframes():
    show = Show()
    watcher = show.join(LEFT)
    show.frame(20)
    show.frame(lost=True)
    assert latest(watcher) == {}
    show.frame()
    assert latest(watcher) == dict.fromkeys(LEFT.tiles(LAYOUT), True)


def test_a_stalled_observer_loses_tiles_first_and_then_everything_and_recovers():
    show = Show()
    slow, other = show.join(LEFT), show.join(LEFT)
    show.frame(5)
    slow.link.stalled_for = 0.1
    show.frame()
    assert [one.number for one in slow.link.sent[-1].tiles] == [OVERVIEW]
    slow.link.stalled_for, count = 3.0, len(slow.link.sent)
    show.frame(10)
    assert (len(slow.link.sent), latest(other).keys()) == (count, LEFT.tiles(LAYOUT))
    slow.link.stalled_for = 0.0
    show.frame(45)
    assert slow.link.sent[count].tiles[0].keyframe
    assert latest(slow).keys() == LEFT.tiles(LAYOUT)


def test_a_tile_goes_to_its_group_once_for_all_and_by_socket_when_groups_are_barred():
    show = Show()
    crowd = [show.join(LEFT, groups=True) for _ in range(5)]
    show.frame(5)
    show.groups.sent.clear()
    show.frame()
    assert sorted(number for number, _ in show.groups.sent) == sorted(LEFT.tiles(LAYOUT))
    assert crowd[0].link.sent == [Announcement(LAYOUT, (0.5, 0.5), ADDRESS)]
    show.groups = None
    show.frame(10)
    assert crowd[0].link.sent[1].groups is None
    assert latest(crowd[0]).keys() == LEFT.tiles(LAYOUT)
