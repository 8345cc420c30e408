"""A sender and a receiver on a simulated clock."""

import math
import random
from functools import cache
from typing import NamedTuple

from multicast.receiver.rtp_receiver import RtpReceiver
from multicast.rtp.payloads import FORMATS
from multicast.sdp.description import MediaDescription
from multicast.sender.rtp_sender import RtpSender
from multicast.sender.stream import RtpStream
from multicast.sender.transport import RtpTransport
from tests.footage import encode_with_ffmpeg, scene

FPS = 30
KEYINT = 15


class Datagram(NamedTuple):
    data: bytes
    is_rtcp: bool


class BatchTransport:
    """A route is a function that takes a datagram."""

    def __init__(self, coalescing_seconds=0.0):
        self.coalescing_seconds = coalescing_seconds

    def prepare(self, routes):
        return lambda packets: [
            write(row.tobytes()) for rows in packets for write, row in zip(routes, rows, strict=True)
        ]


BATCH_TRANSPORT = BatchTransport()


def media_of(bitstream, **fields):
    return MediaDescription(encoding=FORMATS[bitstream].encodings[0], **fields)


@cache
def pictures(bitstream, reordered=False):
    """Sixty pictures from FFmpeg's encoders, of several slices and packets each."""
    frames = scene(60)
    if bitstream == "h263":
        return encode_with_ffmpeg(frames, "h263p", g=str(KEYINT), ps="500", structured_slices="1", qmax="3")
    b_frames = "bframes=3:b-adapt=0" if reordered else "bframes=0"
    parameters = f"keyint={KEYINT}:scenecut=0:qp=10:slice-max-size=1500:{b_frames}"
    return encode_with_ffmpeg(frames, "libx264", preset="veryfast", **{"x264-params": parameters})


def send(coded, bitstream, *, start=0.0, bitrate=4_000_000, rng=None, goodbye=True):
    """Return all that a sender emits, as (time, Datagram)."""
    rng, sent, now = rng or random.Random(1), [], start
    stream = RtpStream(media_of(bitstream, bitrate=bitrate), rng.getrandbits(32))
    transport = RtpTransport(
        *(lambda data, kind=kind: sent.append((now, Datagram(data, kind))) for kind in (False, True))
    )
    sender = RtpSender(stream, transport, start, epoch=0.0, rng=rng)
    sender.start(start)

    def run_until(end):
        nonlocal now
        while stream.pacer.deadline < end:
            stream.poll(now := stream.pacer.deadline)
            sender.rtcp.poll(now)

    for place, picture in enumerate(coded):
        run_until(start + place / FPS)
        stream.send(picture.data, start + picture.index / FPS, place == 0 or picture.keyframe, start + place / FPS)
    run_until(math.inf)
    sender.send_bye(now := now + 0.1)
    return sent if goodbye else sent[:-1]


def receive(arrivals, bitstream, *, delay=0.5):
    """Return the receiver, and what it played as (time, ReceivedPicture)."""
    receiver = RtpReceiver(media_of(bitstream), delay)
    played, now = [], 0.0

    def play_until(end):
        nonlocal now
        while (due := receiver.deadline) is not None and due <= end:
            now = max(now, due)
            while picture := receiver.next_picture(now):
                played.append((now, picture))

    for arrival, datagram in sorted(arrivals, key=lambda pair: pair[0]):
        play_until(arrival)
        now = arrival
        (receiver.receive_rtcp if datagram.is_rtcp else receiver.receive_rtp)(datagram.data, now)
    play_until(now + 100)
    return receiver, played


def expected(coded, bitstream):
    """The pictures as they come through an undisturbed link, where start codes may change their length."""
    payload_format = FORMATS[bitstream]({})
    return [payload_format.depacketize(payload_format.packetize(picture.data, 60_000)) for picture in coded]


def rtp_only(sent):
    return [(time, datagram) for time, datagram in sent if not datagram.is_rtcp]


class NearWrap(random.Random):
    """Starts the sequence number 20 packets before its wrap, and the timestamp half a second before its own."""

    def getrandbits(self, bits):
        return {16: 2**16 - 20, 32: 2**32 - 45_000}.get(bits) or super().getrandbits(bits)
