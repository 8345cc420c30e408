"""Pan and zoom: the five messages, the hub that acts on them, and tiles in RTP.

Each message opens with a byte that says what it is.
"""

from ipaddress import ip_address

from grencoder.zoom import CodedTile, Layout, Viewport
from multicast.net.addresses import StreamAddress
from multicast.rtp.sample import Sample
from multicast.zoom.messages import Announcement, Bundle, Demand, Parcel, Request
from multicast.zoom.packets import Assembler, Packetizer
from multicast.zoom.router import Hub, Watcher
from tests.fuzz.budget import Budget
from tests.fuzz.inputs import join, split
from tests.fuzz.media import track

BUDGET = Budget(longest_input=8000, memory=2_000_000)

_KINDS = (Bundle, Request, Demand, Announcement, Parcel, bytes)
_LAYOUT = Layout((32, 32), ((32, 32), (64, 48)))
_GROUPS = StreamAddress(ip_address("239.255.1.0"), 15_000, source=ip_address("10.0.0.1"))


class _Listener:
    """An observer's link, and the tiles' groups. All that the hub sends to either must parse."""

    address, stalled_for = _GROUPS, 0.0

    def send(self, first, datagram=None, *, text=False):
        if datagram is None:
            (Announcement if text else Parcel).parse(first)


def seeds():
    tiles = [CodedTile(3, data, keyframe) for data, keyframe in track("h264")[1][:3]]
    bundles = [Bundle(serial, _LAYOUT, (0.5, 0.25), [tile]) for serial, tile in enumerate(tiles)]
    request, packetizer = Request(Viewport(0.7, 0.7, 2.0), (0.1, 0.0), frozenset({2})), Packetizer(_LAYOUT)
    conversations = [
        [request, *bundles],
        [Demand(_LAYOUT, frozenset({1, 3}), frozenset({3})), Demand(everything=True)],
        [Announcement(_LAYOUT, (0.5, 0.5), _GROUPS), Parcel(90_000, tiles)],
        [packet for serial, tile in enumerate(tiles) for packet in packetizer.packets(tile, serial, 3000 * serial)],
    ]
    return [join(map(_tagged, messages)) for messages in conversations]


def check(data):
    hub, assembler = Hub(0.0, _Listener), Assembler(_LAYOUT)
    hub.watchers |= {Watcher(_Listener(), True, wants_groups) for wants_groups in (False, True)}
    for number, tagged in enumerate(filter(None, split(data))):
        kind, body = _KINDS[tagged[0] % len(_KINDS)], tagged[1:]
        if kind is bytes:
            _check_packet(assembler, body, 3000 * number)
        elif message := _parse(kind, body):
            _act_on(message, hub, number / 30)


def _tagged(message):
    return bytes([_KINDS.index(type(message))]) + (message if type(message) is bytes else message.serialize())


def _parse(kind, body):
    try:
        message = kind.parse(body)
    except ValueError:
        return None
    assert kind.parse(message.serialize()) == message
    return message


def _act_on(message, hub, now):
    match message:
        case Bundle():
            hub.take_bundle(message, now)
            hub.take_overview(Sample(0, b"overview", now, True), now)
        case Request():
            for watcher in hub.watchers:
                hub.take_request(watcher, message, now)
        case Announcement(layout, focus, groups):
            assert all(number < len(layout.tiles) for number in Viewport(*focus, 3.0).tiles(layout, focus))
            if groups:
                assert 0 < groups.port < 2**16
                assert groups.group.version == groups.source.version
    if demand := hub.demand(now, delayed=False):
        assert Demand.parse(demand.serialize()) == demand


def _check_packet(assembler, datagram, until):
    assembler.receive(datagram)
    numbers = {tile.number for _, tile in assembler.take(until)} | assembler.broken(until)
    assert all(0 <= number < _LAYOUT.tile_count for number in numbers)
