"""FFmpeg's decoders, through PyAV."""

import av

from grencoder.settings import SIZE_LIMITS

_, _WIDEST, _TALLEST = SIZE_LIMITS["h264"]
_PADDING = 64


class Decoder:
    """It conceals what is missing from a picture, and passes over one that makes no sense."""

    def __init__(self, bitstream: str) -> None:
        context = av.CodecContext.create(bitstream, "r")
        assert isinstance(context, av.VideoCodecContext)
        context.thread_count = 1  # Frame threads add delay, and slice threads turn concealment off.
        # A header of a few bytes can claim a picture that would fill the memory.
        context.options = {"max_pixels": str((_WIDEST + _PADDING) * (_TALLEST + _PADDING))}
        self._context = context
        self.errors = 0

    def decode(self, picture: bytes) -> list[av.VideoFrame]:
        """Return the frames that are ready, in the order of showing."""
        packet = av.Packet(len(picture))  # FFmpeg's own buffer has the padding that its decoders read into.
        packet.update(picture)
        return self._decode(packet)

    def flush(self) -> list[av.VideoFrame]:
        return self._decode(None)

    def _decode(self, packet: av.Packet | None) -> list[av.VideoFrame]:
        try:
            return self._context.decode(packet)
        except av.FFmpegError:
            self.errors += 1
            return []
