"""Does a codec's output decode to the picture that went in?"""

import numpy as np

from grencoder import EncoderSettings, Frame, GovemError, create_encoder
from grencoder.media.scaling import planes_of
from portal.player.decoder import Decoder

_WIDTH, _HEIGHT, _FRAMES = 176, 144, 3
_MAX_MEAN_ERROR = 4
"""In 8-bit luma. A working codec stays far below it on so plain a picture."""


def check_codec(codec: str) -> str:
    settings = EncoderSettings(width=_WIDTH, height=_HEIGHT, codec=codec)
    encoder = create_encoder(settings)
    decoder = Decoder(settings.bitstream)
    frames = [_ripples(shift) for shift in range(_FRAMES)]
    pictures = [picture for frame in frames for picture in encoder.encode(frame)] + encoder.flush()
    decoded = [video for picture in pictures for video in decoder.decode(picture.data)] + decoder.flush()
    if len(decoded) != _FRAMES or any(
        np.abs(planes_of(video)[0].astype(int) - frame.y).mean() > _MAX_MEAN_ERROR
        for video, frame in zip(decoded, frames, strict=True)
    ):
        raise GovemError("its pictures do not decode to what went in: install govem again with pip")
    return "encodes, and FFmpeg decodes it"


def _ripples(shift: int) -> Frame:
    rows, columns = np.mgrid[:_HEIGHT, :_WIDTH]
    luma = 128 + 80 * np.sin((columns + shift) / 12) * np.cos(rows / 16)
    gray = np.full((_HEIGHT // 2, _WIDTH // 2), 128, np.uint8)
    return Frame(luma.astype(np.uint8), gray, gray, depth=(400 * rows).astype(np.uint16))
