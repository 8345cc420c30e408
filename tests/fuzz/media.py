"""Tiny streams for seeds: the shorter a seed, the more often a change hits one of its headers."""

import random
from functools import cache

from grencoder import EncoderSettings
from grencoder.media.audio import AacConfig, silent_frame
from multicast.sdp.description import MediaDescription
from multicast.sender.rtp_sender import RtpSender
from multicast.sender.stream import RtpStream
from multicast.sender.transport import RtpTransport
from tests.footage import encode_with_ffmpeg, scene

SIZE = 32, 32
FPS = 5

_ENCODERS = {"h264": "libx264", "h263p": "h263p"}
_OPTIONS = {
    "h264": {"x264-params": "keyint=3:bframes=0:qp=45:slices=2", "preset": "ultrafast"},
    "h263p": {"g": "3", "qmin": "31", "structured_slices": "1"},
}
_AUDIO = AacConfig(24_000, 1)


@cache
def track(codec):
    """The description of "h264", "h263p" or "aac", and a second of its samples as (data, keyframe)."""
    if codec == "aac":
        return MediaDescription.of_audio(_AUDIO, 24_000), [(silent_frame(_AUDIO), True)] * FPS
    pictures = encode_with_ffmpeg(scene(FPS, SIZE), _ENCODERS[codec], **_OPTIONS[codec])
    samples = [(_without_credits(picture.data), picture.keyframe) for picture in pictures]
    settings = EncoderSettings(width=SIZE[0], height=SIZE[1], codec=codec, fps=FPS)
    return MediaDescription.of_video(settings, samples[0][0]), samples


def datagrams(codec, redundancy=0.0):
    """All that a sender of the track emits, as (is_rtcp, datagram)."""
    (media, samples), sent = track(codec), []
    stream = RtpStream(media, origin=2**32 - 20_000)
    stream.fec.redundancy = redundancy
    transport = RtpTransport(
        *(lambda data, is_rtcp=is_rtcp: sent.append((is_rtcp, data)) for is_rtcp in (False, True, False))
    )
    sender = RtpSender(stream, transport, 0.0, epoch=0.0, rng=random.Random(1))
    sender.start(0.0)
    sender.rtcp.poll(0.0)
    for number in range(2 * FPS):
        if number < len(samples):
            data, keyframe = samples[number]
            stream.send(data, number / FPS, keyframe, number / FPS)
        stream.poll(number / FPS)
    sender.send_bye(2.0)
    return sent


def _without_credits(picture):
    """x264 tells its options in an SEI unit of 600 bytes."""
    return b"\0\0\1".join(unit for unit in picture.split(b"\0\0\1") if b"x264" not in unit)
