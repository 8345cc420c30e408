"""FFmpeg's decoders, through PyAV."""

from fractions import Fraction

import av

from grencoder.media.containers import new_decoder

_TIME_BASE = Fraction(1, 90_000)


class Decoder:
    """A video decoder. It conceals what is missing from a picture, and passes over one that makes no sense."""

    def __init__(self, bitstream: str) -> None:
        self._context = new_decoder(bitstream)
        self.errors = 0

    def decode(self, picture: bytes, seconds: float = 0.0) -> list[av.VideoFrame]:
        """Return the frames that are ready, in the order of showing. The `time` of each is its picture's `seconds`."""
        packet = av.Packet(len(picture))  # FFmpeg's own buffer has the padding that its decoders read into.
        packet.update(picture)
        packet.pts = round(seconds / _TIME_BASE)
        return self._decode(packet)

    def flush(self) -> list[av.VideoFrame]:
        return self._decode(None)

    def _decode(self, packet: av.Packet | None) -> list[av.VideoFrame]:
        try:
            frames = self._context.decode(packet)
        except av.FFmpegError:
            self.errors += 1
            return []
        for frame in frames:
            frame.time_base = _TIME_BASE
        return frames
