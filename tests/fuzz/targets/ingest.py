"""What a publisher sends after RECORD: RTP, RTCP and asides, through to the observers' RTP, HLS and MPEG-TS.

The first byte picks the streams. Each message opens with its interleaved channel.
"""

import time
from contextlib import closing, suppress

from multicast.asides import Aside, to_chunks
from multicast.hls.presentation import MASTER, NotYetError
from multicast.rtsp.messages import interleave
from tests.fuzz.budget import Budget
from tests.fuzz.inputs import join, split
from tests.fuzz.media import datagrams
from tests.fuzz.server import URL, Peer, connection, handshake, request, session_of

BUDGET = Budget(memory=3_000_000)

_STREAMS = (("h264",), ("h263p",), ("h264", "aac"))


def seeds():
    aside = to_chunks(Aside("tiles", b"a bundle").as_sample(1.0))
    inputs = []
    for number, codecs in enumerate(_STREAMS):
        tracks = [
            [bytes([2 * track + is_rtcp]) + datagram for is_rtcp, datagram in datagrams(codec)]
            for track, codec in enumerate(codecs)
        ]
        messages = [message for moment in zip(*tracks, strict=False) for message in moment]
        inputs.append(bytes([number]) + join([*messages, aside[1:2] + aside[4:]]))
    return inputs


def check(data):
    session = session_of(*_STREAMS[sum(data[:1]) % len(_STREAMS)])
    with connection() as (registry, publisher), closing(Peer(registry)) as observer:
        publisher.send(b"".join(handshake(session)))
        assert set(publisher.statuses) == {200}
        channel = registry.get("live")
        channel.asides["tiles"] = _check_aside
        for message in filter(None, split(data[1:])):
            publisher.send(interleave(message[0], message[1:]))
            if channel.relay and not observer.statuses:
                url = URL if len(data) % 2 else f"{URL}/trackID=0"
                observer.send(request("SETUP", url, Transport="RTP/AVP/TCP") + request("PLAY"))
        if channel.relay:
            _check_delivery(channel.relay)


def _check_aside(data, captured_at):
    assert abs(captured_at) < 2**40, "the channel's clock would overflow"


def _check_delivery(relay):
    for step in range(3):
        relay.poll(time.monotonic() + step)
    with suppress(NotYetError):
        relay.hls.get(MASTER)
        relay.hls.get("0.m3u8")
