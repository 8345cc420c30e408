"""Pan and zoom: the five messages, the router that acts on them, and tiles in RTP.

Each message opens with a byte that says what it is.
"""

from ipaddress import ip_address

from grencoder.zoom import CodedTile, Layout, Viewport
from multicast.net.addresses import StreamAddress
from multicast.rtp.sample import Sample
from multicast.rtsp.side_channel_error import SideChannelError
from multicast.zoom.messages import Announcement, ClientFrame, Subscription, TileFrame, ViewportRequest
from multicast.zoom.packets import TileDepacketizer, TilePacketizer
from multicast.zoom.router import TileRouter, TileSubscriber
from tests.fuzz.budget import Budget
from tests.fuzz.inputs import join, split
from tests.fuzz.media import track

BUDGET = Budget(longest_input=8000, memory=2_000_000)

_KINDS = (TileFrame, ViewportRequest, Subscription, Announcement, ClientFrame, bytes)
_LAYOUT = Layout((32, 32), ((32, 32), (64, 48)))
_GROUPS = StreamAddress(ip_address("239.255.1.0"), 15_000, source=ip_address("10.0.0.1"))


class _Listener:
    """An observer's link, and the tiles' groups. All that the router sends to either must parse."""

    address, stalled_for = _GROUPS, 0.0

    def send(self, first, datagram=None, *, text=False):
        if datagram is None:
            (Announcement if text else ClientFrame).parse(first)


def seeds():
    tiles = [CodedTile(3, data, keyframe) for data, keyframe in track("h264")[1][:3]]
    tile_frames = [TileFrame(serial, _LAYOUT, (0.5, 0.25), [tile]) for serial, tile in enumerate(tiles)]
    request, packetizer = ViewportRequest(Viewport(0.7, 0.7, 2.0), (0.1, 0.0), frozenset({2})), TilePacketizer(_LAYOUT)
    conversations = [
        [request, *tile_frames],
        [Subscription(_LAYOUT, frozenset({1, 3}), frozenset({3})), Subscription(everything=True)],
        [Announcement(_LAYOUT, (0.5, 0.5), _GROUPS), ClientFrame(90_000, tiles)],
        [packet for serial, tile in enumerate(tiles) for packet in packetizer.packets(tile, serial, 3000 * serial)],
    ]
    return [join(map(_tagged, messages)) for messages in conversations]


def check(data):
    router, depacketizer = TileRouter(0.0, _Listener), TileDepacketizer(_LAYOUT)
    router.subscribers |= {TileSubscriber(_Listener(), True, wants_groups) for wants_groups in (False, True)}
    for number, tagged in enumerate(filter(None, split(data))):
        kind, body = _KINDS[tagged[0] % len(_KINDS)], tagged[1:]
        if kind is bytes:
            _check_packet(depacketizer, body, 3000 * number)
        elif message := _parse(kind, body):
            _act_on(message, router, number / 30)


def _tagged(message):
    return bytes([_KINDS.index(type(message))]) + (message if type(message) is bytes else message.serialize())


def _parse(kind, body):
    try:
        message = kind.parse(body)
    except SideChannelError:
        return None
    assert kind.parse(message.serialize()) == message
    return message


def _act_on(message, router, now):
    match message:
        case TileFrame():
            router.take_tile_frame(message, now)
            router.take_overview(Sample(0, b"overview", now, True), now)
        case ViewportRequest():
            for subscriber in router.subscribers:
                router.take_request(subscriber, message, now)
        case Announcement(layout, focus, groups):
            assert all(number < len(layout.tiles) for number in Viewport(*focus, 3.0).tiles(layout, focus))
            if groups:
                assert 0 < groups.port < 2**16
                assert groups.group.version == groups.source.version
    if subscription := router.subscription(now, delayed=False):
        assert Subscription.parse(subscription.serialize()) == subscription


def _check_packet(depacketizer, datagram, until):
    depacketizer.receive(datagram)
    numbers = {tile.number for _, tile in depacketizer.take(until)} | depacketizer.broken(until)
    assert all(0 <= number < _LAYOUT.tile_count for number in numbers)
