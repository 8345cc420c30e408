"""A reference as bytes: its camera, its colour as WebP, which every browser decodes, and its depth as facets."""

import struct
from fractions import Fraction

import av
import numpy as np
from numpy.typing import NDArray

from grencoder.errors import GovemError
from grencoder.frame import Camera
from grencoder.free_camera import facets
from grencoder.free_camera.view import UNKNOWN, Pixels, View, is_valid_camera, to_pixels

_HEADER = struct.Struct("<HHI32f")
_SIDES = range(4, 2049)
_WEBP = {"quality": "60", "compression_level": "2"}
_BLOCK_SIDE = 16
_CHANGE_THRESHOLD, _CHANGED_SAMPLES = 16, 6


def pack(view: View) -> bytes:
    codec = av.CodecContext.create("libwebp", "w")
    assert isinstance(codec, av.VideoCodecContext)
    codec.width, codec.height = view.size
    codec.pix_fmt = "yuv420p"
    codec.time_base = Fraction(1)
    codec.options = dict(_WEBP)
    video = av.VideoFrame.from_ndarray(view.pixels, format="rgb24").reformat(format="yuv420p", threads=1)
    color = b"".join(map(bytes, [*codec.encode(video), *codec.encode(None)]))
    header = _HEADER.pack(*view.size, len(color), *view.camera.projection.flat, *view.camera.view.flat)
    return header + color + facets.pack(view.inverse_depth, view.typical_inverse_depth)


def unpack(data: bytes, base: View | None = None) -> View:
    """With a `base`, the data is a patch: what it leaves unknown stays as the base has it."""
    try:
        width, height, length, *numbers = _HEADER.unpack_from(data)
        camera = Camera(*np.reshape(numbers, (2, 4, 4)))
        if not (width in _SIDES and height in _SIDES and is_valid_camera(camera)):
            raise ValueError("its size or its camera is impossible")
        codec = av.CodecContext.create("webp", "r")
        assert isinstance(codec, av.VideoCodecContext)
        codec.options = {"max_pixels": str((width + 64) * (height + 64))}
        (video,) = [*codec.decode(av.Packet(data[_HEADER.size : _HEADER.size + length])), *codec.decode(None)]
        if (video.width, video.height) != (width, height) or (base and base.size != (width, height)):
            raise ValueError("its parts differ in size")
        view = View(to_pixels(video), facets.unpack(data[_HEADER.size + length :], (height, width)), camera)
    except (ValueError, struct.error, av.FFmpegError) as error:
        raise GovemError(f"a reference view is damaged ({error}): use the same govem at both ends") from None
    if base is not None:
        kept = view.inverse_depth < 0
        view.pixels[kept] = base.pixels[kept]
        view.inverse_depth[kept] = base.inverse_depth[kept]
    return view


def changed(before: Pixels, after: Pixels) -> NDArray[np.bool_]:
    """The pixels of those macroblocks in which two pictures from one camera differ visibly."""
    height, width, _ = after.shape
    differs = (np.maximum(before, after) - np.minimum(before, after) > _CHANGE_THRESHOLD).reshape(height, -1)
    rows = np.add.reduceat(differs, range(0, height, _BLOCK_SIDE), axis=0, dtype=np.uint16)
    blocks = np.add.reduceat(rows, range(0, 3 * width, 3 * _BLOCK_SIDE), axis=1) >= _CHANGED_SAMPLES
    return blocks.repeat(_BLOCK_SIDE, 0).repeat(_BLOCK_SIDE, 1)[:height, :width]


def patch(view: View, area: NDArray[np.bool_]) -> View:
    """The rest is one flat colour, which costs next to nothing. Filters reach a little way over the area's rim."""
    rim = area.copy()
    for axis in (0, 1):
        rim |= np.roll(rim, 2, axis) | np.roll(rim, -2, axis)
    pixels = np.where(rim[..., None], view.pixels, view.pixels[::8, ::8].mean(axis=(0, 1)).astype(np.uint8))
    return View(pixels, np.where(area, view.inverse_depth, np.float32(UNKNOWN)), view.camera)
