"""What a publisher sends after RECORD: RTP, RTCP and side data, through to the observers' RTP, HLS and MPEG-TS.

The first byte picks the streams. Each message opens with its interleaved channel.
"""

import time
from contextlib import closing, suppress

from multicast.hls.presentation import MASTER, NotYetError
from multicast.rtsp.messages import interleave
from multicast.rtsp.side_channel import SideData, to_chunks
from tests.fuzz.budget import Budget
from tests.fuzz.inputs import join, split
from tests.fuzz.media import datagrams
from tests.fuzz.server import URL, Peer, connection, handshake, request, session_of

BUDGET = Budget(memory=3_000_000)

_STREAMS = (("h264",), ("h263p",), ("h264", "aac"))


def seeds():
    side_data = to_chunks(SideData("tiles", b"a bundle").as_sample(1.0))
    inputs = []
    for number, codecs in enumerate(_STREAMS):
        tracks = [
            [bytes([2 * track + is_rtcp]) + datagram for is_rtcp, datagram in datagrams(codec)]
            for track, codec in enumerate(codecs)
        ]
        messages = [message for moment in zip(*tracks, strict=False) for message in moment]
        inputs.append(bytes([number]) + join([*messages, side_data[1:2] + side_data[4:]]))
    return inputs


def check(data):
    session = session_of(*_STREAMS[sum(data[:1]) % len(_STREAMS)])
    with connection() as (registry, publisher), closing(Peer(registry)) as observer:
        publisher.send(b"".join(handshake(session)))
        assert set(publisher.statuses) == {200}
        channel = registry.get("live")
        channel.side_data_handlers["tiles"] = _check_side_data
        for message in filter(None, split(data[1:])):
            publisher.send(interleave(message[0], message[1:]))
            if channel.distributor and not observer.statuses:
                url = URL if len(data) % 2 else f"{URL}/trackID=0"
                observer.send(request("SETUP", url, Transport="RTP/AVP/TCP") + request("PLAY"))
        if channel.distributor:
            _check_delivery(channel.distributor)


def _check_side_data(data, captured_at):
    assert abs(captured_at) < 2**40, "the channel's clock would overflow"


def _check_delivery(distributor):
    for step in range(3):
        distributor.poll(time.monotonic() + step)
    with suppress(NotYetError):
        distributor.hls.get(MASTER)
        distributor.hls.get("0.m3u8")
