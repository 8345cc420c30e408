"""RTP packets, the payload formats with their H.263 and H.264 header readers, and the whole receiver.

The first byte picks the format. Each datagram opens with a byte that gives its way in and the time since the last.
"""

import math
import random

from grencoder.media.audio import adts_frames
from multicast.receiver.rtp_receiver import RtpReceiver
from multicast.rtp.packet import PacketError, RtpPacket
from multicast.rtp.payloads.h264 import length_prefixed
from multicast.rtp.rtcp import parse_compound
from tests.fuzz.budget import Budget
from tests.fuzz.inputs import join, split
from tests.fuzz.media import datagrams, track

BUDGET = Budget(memory=8_000_000)  # As for FEC.

_CODECS = ("h264", "h263p", "aac")
_RTP, _RTCP, _OTHER_RENDITION = range(3)
_PACKET_SIZE = 40


def seeds():
    inputs = []
    for number, codec in enumerate(_CODECS):
        arrivals = [bytes([4 << 2 | is_rtcp]) + datagram for is_rtcp, datagram in datagrams(codec, redundancy=0.5)]
        switch = bytes([_OTHER_RENDITION]) + arrivals[4][1:]
        for kept in (arrivals, arrivals[:3] + arrivals[4:], [*arrivals[:4], switch, *arrivals[5:]], _fragments(codec)):
            inputs.append(bytes([number]) + join(kept))
    return inputs


def check(data):
    media, _ = track(_CODECS[sum(data[:1]) % len(_CODECS)])
    arrivals = [(message[0], message[1:]) for message in split(data[1:]) if message]
    payloads = [_check_packet(datagram) for _, datagram in arrivals]
    _check_format(media.payload_format(), payloads)
    pictures = list(_play(RtpReceiver(media, delay=0.5, eager=len(data) % 2 == 1, rng=random.Random(1)), arrivals))
    assert all(picture.data and math.isfinite(picture.time) for picture in pictures)
    assert not pictures or pictures[0].keyframe


def _fragments(codec):
    media, ((picture, _), *_) = track(codec)
    payloads = media.payload_format().packetize(picture, 8 + len(picture) // 4)
    fields = {"payload_type": media.payload_type, "timestamp": 0, "ssrc": 1}
    return [b"\0" + RtpPacket(**fields, sequence=n, payload=payload).serialize() for n, payload in enumerate(payloads)]


def _check_packet(datagram):
    try:
        packet = RtpPacket.parse(datagram)
    except PacketError:
        return None
    assert RtpPacket.parse(packet.serialize()) == packet
    return packet.payload


def _check_format(payload_format, payloads):
    """What came out of packets goes through packets again unharmed, as it does in a server."""
    picture = payload_format.depacketize(payloads)
    assert len(picture) <= 4 * sum(len(payload) + 1 for payload in payloads if payload)
    assert payload_format.has_start(picture) or payload_format.as_entry_point(picture) is None
    essence = length_prefixed if payload_format.bitstream == "h264" else bytes  # Start codes may change their length.
    for sample in adts_frames(picture) if payload_format.kind == "audio" else [picture]:
        again = payload_format.packetize(sample, _PACKET_SIZE)
        assert all(0 < len(payload) <= _PACKET_SIZE for payload in again)
        assert essence(payload_format.depacketize(again)) == essence(sample)


def _play(receiver, arrivals):
    now = 0.0
    for opening, datagram in arrivals:
        now += (opening >> 2) ** 2 / 200
        if opening & 3 == _RTCP:
            receiver.receive_rtcp(datagram, now)
        elif opening & 3 == _OTHER_RENDITION and receiver.rtcp_feedback:
            receiver.switch_at_keyframe(datagram, now)
        else:
            receiver.receive_rtp(datagram, now)
        parse_compound(receiver.feedback(now) or b"")
        yield from iter(lambda now=now: receiver.next_picture(now), None)
    yield from iter(lambda: receiver.next_picture(now + 1e6), None)
    assert receiver.deadline is None, "a picture is held for ever"
