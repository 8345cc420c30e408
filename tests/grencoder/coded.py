"""Run one of our encoders and keep what it believes a decoder will show."""

from typing import NamedTuple

import av
import numpy as np

from grencoder import EncoderSettings, Frame, create_encoder
from grencoder.common.encoder import TrellisEncoder
from grencoder.media.scaling import planes_of

STRICT = {"err_detect": "crccheck+bitstream+buffer+explode+careful+compliant+aggressive"}


class Coded(NamedTuple):
    """An encoder's settings, its pictures in decoding order, and the analysis of each frame."""

    settings: EncoderSettings
    pictures: list
    analyses: list

    @property
    def reconstructions(self):
        return [analysis.reconstruction for analysis in self.analyses]

    @property
    def bits(self):
        return np.array([8 * len(picture.data) for picture in self.pictures])

    def modes(self):
        return {analysis.mode_names[mode] for analysis in self.analyses for mode in np.unique(analysis.modes)}


def code(frames, before_each=None, **settings):
    encoder = create_encoder(EncoderSettings(width=frames[0].width, height=frames[0].height, **settings))
    pictures, analyses = [], []
    is_ours = isinstance(encoder, TrellisEncoder)
    if is_ours:  # One call may code several pictures, and `analysis` tells of the last alone.
        code_picture = encoder._code_picture

        def code_and_analyze(*arguments):
            picture = code_picture(*arguments)
            analyses.append(encoder.analysis())
            return picture

        encoder._code_picture = code_and_analyze
    for index, frame in enumerate(frames):
        pictures += encoder.encode(frame, keyframe=bool(before_each and before_each(encoder, index)))
        if not is_ours:
            analyses.append(encoder.analysis())
    pictures += encoder.flush()
    return Coded(encoder.settings, pictures, sorted(analyses, key=lambda analysis: analysis.index))


def decode_strictly(coded, **options):
    """FFmpeg's pictures. Any complaint, even a warning, fails the test."""
    decoder = av.CodecContext.create(coded.settings.bitstream, "r")
    decoder.options, decoder.thread_count = STRICT | options, 1
    log_level = av.logging.get_level()
    av.logging.set_level(av.logging.WARNING)
    try:
        with av.logging.Capture() as log:
            videos = [video for picture in coded.pictures for video in decoder.decode(av.Packet(picture.data))]
            if coded.settings.max_bframes:
                videos += decoder.decode(None)
    finally:
        av.logging.set_level(log_level)
    assert [line for line in log if line[0] <= av.logging.WARNING] == []
    assert len(videos) == len(coded.pictures), "a picture was lost or held back"
    assert not any(video.is_corrupt for video in videos)
    return videos


def differences(videos, coded):
    """For each picture, all samples of the decoder's minus the encoder's."""
    return [
        np.concatenate([(a.astype(int) - b).ravel() for a, b in zip(planes_of(video), (r.y, r.u, r.v), strict=True)])
        for video, r in zip(videos, coded.reconstructions, strict=True)
    ]


def motion_vectors(coded):
    """For each picture, FFmpeg's record of every inter block: centre, size and vector."""
    sides = [video.side_data.get("MOTION_VECTORS") for video in decode_strictly(coded, flags2="+export_mvs")]
    return [side.to_ndarray().copy() for side in sides if side is not None]


def jumble(count, size, seed):
    """Hard footage: patches of noise, flat colour, extremes and smooth texture that each move their own way."""
    random = np.random.default_rng(seed)
    width, height = size
    side = int(random.choice([8, 16, 24]))
    cells = (-(-height // side), -(-width // side))

    def per_pixel(values):
        return np.kron(values, np.ones((side, side), int))[:height, :width]

    kinds, speed_x, speed_y = (
        per_pixel(random.integers(0, 6, cells)),
        *map(per_pixel, random.integers(-9, 9, (2, *cells))),
    )
    depth = per_pixel(random.integers(0, 1 << 16, cells)).astype(np.uint16)
    y, x = np.indices((height, width))
    frames = []
    for index in range(count):
        across, down = x + index * speed_x / 3, y + index * speed_y / 3
        texture = 128 + 70 * np.sin(across / 3) * np.cos(down / 5) + 40 * np.sin((across + down) / 7)
        noise = random.integers(0, 256, x.shape)
        flat = per_pixel(random.choice([0, 90, 255], cells))
        luma = np.choose(kinds, [noise, 255 * (noise > 127), flat, texture, texture, (2 * x + y) % 256]).astype(
            np.uint8
        )
        frames.append(Frame(luma, luma[::2, ::2].copy(), 255 - luma[1::2, 1::2], depth=depth))
    return frames


def pan(count, size, across, down, seed=0):
    """A smooth texture that slides by whole samples."""
    width, height = size
    random = np.random.default_rng(seed)
    waves = random.normal(0, np.geomspace(0.01, 0.4, 12)[:, None], (12, 2))
    y, x = np.indices((height, width))
    gray = np.full((height // 2, width // 2), 128, np.uint8)
    textures = (
        sum(np.sin(a * (x + index * across) + b * (y + index * down)) for a, b in waves) for index in range(count)
    )
    return [Frame((128 + 18 * texture).clip(0, 255).astype(np.uint8), gray, gray) for texture in textures]
