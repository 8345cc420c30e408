"""Sending to many at once must be the same, to the byte, as sending to each."""

import random
import socket
from contextlib import ExitStack, closing

import numpy as np
import pytest

from multicast.emulation.namespace import Namespace
from multicast.rtsp.messages import interleave
from multicast.sender import fanout
from multicast.sender.rtp_sender import RtpSender
from multicast.sender.stream import RtpStream
from multicast.sender.transport import RtpTransport
from multicast.server.batch_transport import TCP_BATCH_TRANSPORT, UdpBatchTransport
from tests.multicast.link import BATCH_TRANSPORT, FPS, KEYINT, BatchTransport, NearWrap, media_of, pictures


class Listener:
    """Its transport fills up in the middle of a write, once it has taken `room` datagrams."""

    def __init__(self, stream, batch, rng):
        self.media, self.others, self.room = [], [], None
        transport = RtpTransport(self.take, self.others.append, self.others.append, batch, self.take)
        self.sender = RtpSender(stream, transport, 0.0, epoch=0.0, rng=rng)

    def take(self, data):
        self.media.append(data)
        if len(self.media) == self.room:
            self.sender.set_stalled(True)


def broadcast(batch, count, meddle=lambda now, listeners, streams: None):
    streams = [RtpStream(media_of("h264", bitrate=1_500_000), 0) for _ in range(2)]
    streams[0].fec.redundancy = 0.2
    listeners = [Listener(streams[0], batch, (random.Random if n else NearWrap)(n)) for n in range(count)]
    for listener in listeners:
        listener.sender.start(0.0)
    for step in range(10 * 150):
        now, tick = step / 10 / FPS, step // 10
        for stream in streams:
            if step % 10 == 0:
                stream.send(pictures("h264")[tick % 60].data, now, tick % KEYINT == 0, now)
            stream.poll(now)
        meddle(now, listeners, streams)
    for listener in listeners:
        listener.sender.send_bye(now)
    return listeners, streams


@pytest.mark.parametrize("seed", range(3))
def test_observers_who_stall_pause_and_switch_get_what_each_would_get_alone(seed, monkeypatch):
    monkeypatch.setattr(fanout, "MAX_MEMBERS", 3)

    def received(batch):
        rng = random.Random(seed)

        def meddle(now, listeners, streams):
            listener, luck = rng.choice(listeners), rng.randrange(100)
            sender = listener.sender
            if luck == 0:
                listener.room = len(listener.media) + 3
            elif luck == 1:
                sender.switch_to(rng.choice(streams))
            elif luck == 2:
                sender.stop()
            elif luck < 20:
                sender.set_stalled(False)
                sender.rtcp.poll(now) if sender.is_running else sender.start(now)

        return [(one.media, one.others) for one in broadcast(batch, 8, meddle)[0]]

    alone = received(None)
    assert min(len(media) for media, _ in alone) > 100
    assert received(BATCH_TRANSPORT) == alone


def test_a_stream_has_a_subscriber_for_each_batch_and_none_once_all_have_left():
    counts = set()
    listeners, streams = broadcast(
        BATCH_TRANSPORT, 300, lambda now, _, streams: counts.add(len(streams[0].subscribers))
    )
    assert counts == {2}
    for listener in listeners:
        listener.sender.stop()
    assert not streams[0].subscribers


@pytest.mark.parametrize(("count", "most_writes"), [(3, 2000), (4, 5 / 0.06 + 1)])
def test_only_a_crowd_waits_for_a_coalescing_transport_and_it_loses_nothing(count, most_writes, monkeypatch):
    monkeypatch.setattr(fanout, "MIN_MEMBERS_TO_COALESCE", 4)
    writes = []

    class Counting(BatchTransport):
        def prepare(self, routes):
            return lambda packets: (writes.append(1), BATCH_TRANSPORT.prepare(routes)(packets))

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
        batch, packets = UdpBatchTransport(sender), packets_for(3)
        ports = receivers[0].getsockname()[1], 0, receivers[1].getsockname()[1]
        batch.prepare([batch.route_to((host, port)) for port in ports])(packets)
        for receiver, row in zip(receivers, (0, 2), strict=True):
            assert [receiver.recv(2000) for _ in packets] == [rows[row].tobytes() for rows in packets]


def test_tcp_gives_each_connection_one_write_on_its_own_channel():
    written, packets = ([], []), packets_for(2)
    TCP_BATCH_TRANSPORT.prepare([(written[0].append, 0), (written[1].append, 254)])(packets)
    for row, channel in enumerate((0, 254)):
        assert written[row] == [b"".join(interleave(channel, rows[row].tobytes()) for rows in packets)]
