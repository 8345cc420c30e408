"""A channel's AAC as Opus, the only codec for sound that every WebRTC player has (RFC 7874)."""

from fractions import Fraction
from typing import NamedTuple

import av

from grencoder.media.audio import SAMPLE_RATE, AudioDecoder, to_audio_frame
from multicast.sdp.description import MediaDescription

PACKET_SECONDS = 0.06
"""At low rates the headers of shorter packets would weigh as much as the sound."""
_MIN_BITRATE, _MAX_BITRATE, _UNSTATED_BITRATE = 16_000, 96_000, 48_000
_MIN_STEREO_BITRATE = 40_000
_MAX_DRIFT = 0.05


class OpusPacket(NamedTuple):
    """An RTP payload (RFC 7587), and the time of its first sample."""

    payload: bytes
    time: float


def opus_bitrate(aac: MediaDescription) -> int:
    return min(max(aac.bitrate or _UNSTATED_BITRATE, _MIN_BITRATE), _MAX_BITRATE)


class OpusTranscoder:
    """The transcoder of one channel's sound. One thread at a time may use it."""

    def __init__(self, aac: MediaDescription) -> None:
        self._bitrate = opus_bitrate(aac)
        self._is_stereo = aac.aac.channels == 2 and self._bitrate >= _MIN_STEREO_BITRATE
        self._decoder = AudioDecoder()
        self._encoder: av.AudioCodecContext | None = None
        self._origin = 0.0
        self._samples = 0

    def transcode(self, frame: bytes, time: float) -> list[OpusPacket]:
        """Take an ADTS frame. After a gap or a step of the clock, the packets go on from the frame's own time."""
        if self._encoder is None or abs(self._origin + self._samples / SAMPLE_RATE - time) > _MAX_DRIFT:
            self._encoder = self._new_encoder()
            self._origin = time
            self._samples = 0
        packets = []
        for samples in filter(len, self._decoder.decode(frame)):
            block = to_audio_frame(samples)
            block.pts = self._samples
            self._samples += len(samples)
            packets += self._encoder.encode(block)
        return [OpusPacket(bytes(packet), self._origin + (packet.pts or 0) / SAMPLE_RATE) for packet in packets]

    def _new_encoder(self) -> av.AudioCodecContext:
        encoder = av.CodecContext.create("libopus", "w")
        assert isinstance(encoder, av.AudioCodecContext)
        encoder.sample_rate = SAMPLE_RATE
        encoder.layout = "stereo" if self._is_stereo else "mono"
        encoder.format = "s16"
        encoder.bit_rate = self._bitrate
        encoder.time_base = Fraction(1, SAMPLE_RATE)
        encoder.options = {"frame_duration": f"{1000 * PACKET_SECONDS:g}", "vbr": "constrained"}
        return encoder
