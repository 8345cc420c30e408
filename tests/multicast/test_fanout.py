"""Sending to many at once must be the same, to the byte, as sending to each."""

import random
import socket
from contextlib import ExitStack, closing

import numpy as np
import pytest

from multicast.emulation.namespace import Namespace
from multicast.rtsp.messages import interleave
from multicast.sender import fanout as chorus
from multicast.sender.rtp_sender import RtpSender
from multicast.sender.stream import Stream
from multicast.sender.transport import RtpTransport
from multicast.server.batch_transport import TCP_CARRIER, UdpCarrier
from tests.multicast.link import CARRIER, FPS, KEYINT, Carrier, NearWrap, media_of, pictures


class Listener:
    """Its wire fills up in the middle of a write, once it has taken `room` datagrams."""

    def __init__(self, stream, carrier, rng):
        self.media, self.others, self.room = [], [], None
        wire = RtpTransport(self.take, self.others.append, self.others.append, carrier, self.take)
        self.outlet = RtpSender(stream, wire, 0.0, epoch=0.0, rng=rng)

    def take(self, data):
        self.media.append(data)
        if len(self.media) == self.room:
            self.outlet.stalled = True


def broadcast(carrier, count, meddle=lambda now, listeners, streams: None):
    streams = [Stream(media_of("h264", bitrate=1_500_000), 0) for _ in range(2)]
    streams[0].repair.redundancy = 0.2
    listeners = [Listener(streams[0], carrier, (random.Random if n else NearWrap)(n)) for n in range(count)]
    for listener in listeners:
        listener.outlet.start(0.0)
    for step in range(10 * 150):
        now, tick = step / 10 / FPS, step // 10
        for stream in streams:
            if step % 10 == 0:
                stream.send(pictures("h264")[tick % 60].data, now, tick % KEYINT == 0, now)
            stream.poll(now)
        meddle(now, listeners, streams)
    for listener in listeners:
        listener.outlet.say_goodbye(now)
    return listeners, streams


@pytest.mark.parametrize("seed", range(3))
def test_observers_who_stall_pause_and_switch_get_what_each_would_get_alone(seed, monkeypatch):
    monkeypatch.setattr(chorus, "MAX_MEMBERS", 3)

    def received(carrier):
        rng = random.Random(seed)

        def meddle(now, listeners, streams):
            listener, luck = rng.choice(listeners), rng.randrange(100)
            outlet = listener.outlet
            if luck == 0:
                listener.room = len(listener.media) + 3
            elif luck == 1:
                outlet.wanted = rng.choice(streams)
            elif luck == 2:
                outlet.stop()
            elif luck < 20:
                outlet.stalled = False
                outlet.tick(now) if outlet.is_running else outlet.start(now)

        return [(one.media, one.others) for one in broadcast(carrier, 8, meddle)[0]]

    alone = received(None)
    assert min(len(media) for media, _ in alone) > 100
    assert received(CARRIER) == alone


def test_a_stream_has_a_follower_for_each_chorus_and_none_once_all_have_left():
    counts = set()
    listeners, streams = broadcast(CARRIER, 300, lambda now, _, streams: counts.add(len(streams[0].followers)))
    assert counts == {2}
    for listener in listeners:
        listener.outlet.stop()
    assert not streams[0].followers


@pytest.mark.parametrize(("count", "most_writes"), [(3, 2000), (4, 5 / 0.06 + 1)])
def test_only_a_crowd_waits_for_a_patient_carrier_and_it_loses_nothing(count, most_writes, monkeypatch):
    monkeypatch.setattr(chorus, "CROWD", 4)
    writes = []

    class Counting(Carrier):
        def prepare(self, routes):
            return lambda packets: (writes.append(1), CARRIER.prepare(routes)(packets))

    assert broadcast(Counting(0.06), count)[0][0].media == broadcast(None, 1)[0][0].media
    assert most_writes / 10 < len(writes) <= most_writes


def packets_for(count):
    return [np.random.default_rng(size).integers(256, size=(count, size), dtype=np.uint8) for size in (13, 1200)]


@pytest.mark.parametrize(("family", "host"), [(socket.AF_INET, "127.0.0.1"), (socket.AF_INET6, "::1")])
def test_udp_takes_each_row_to_its_own_port_past_one_that_the_kernel_refuses(family, host):
    with closing(Namespace()) as namespace, namespace.entered(), ExitStack() as stack:
        sender, *receivers = (stack.enter_context(socket.socket(family, socket.SOCK_DGRAM)) for _ in range(3))
        for receiver in receivers:
            receiver.bind((host, 0))
            receiver.settimeout(10)
        carrier, packets = UdpCarrier(sender), packets_for(3)
        ports = receivers[0].getsockname()[1], 0, receivers[1].getsockname()[1]
        carrier.prepare([carrier.route_to((host, port)) for port in ports])(packets)
        for receiver, row in zip(receivers, (0, 2), strict=True):
            assert [receiver.recv(2000) for _ in packets] == [rows[row].tobytes() for rows in packets]


def test_tcp_gives_each_connection_one_write_on_its_own_channel():
    written, packets = ([], []), packets_for(2)
    TCP_CARRIER.prepare([(written[0].append, 0), (written[1].append, 254)])(packets)
    for row, channel in enumerate((0, 254)):
        assert written[row] == [b"".join(interleave(channel, rows[row].tobytes()) for rows in packets)]
