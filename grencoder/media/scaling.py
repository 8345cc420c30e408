"""Bring a picture of any size to the stream's size, keeping its shape between black bars."""

import threading
from functools import lru_cache
from typing import Any, cast

import av
import numpy as np
from av.video.reformatter import Colorspace, VideoReformatter
from numpy.typing import NDArray

from grencoder.errors import GovemError
from grencoder.frame import FAR, Camera, Frame

Size = tuple[int, int]

_BLACK = (16, 128, 128)


def frame_from_rgb(
    pixels: NDArray[np.uint8],
    size: Size | None = None,
    *,
    depth: NDArray[np.uint16] | None = None,
    camera: Camera | None = None,
    hud: NDArray[np.bool_] | None = None,
) -> Frame:
    """Convert RGB or RGBA rows, top row first, to a frame of `size` (width, height), or of their own size."""
    if pixels.ndim != 3 or pixels.shape[2] not in (3, 4) or pixels.dtype != np.uint8 or pixels.size == 0:
        raise GovemError(f"the pixels are {pixels.dtype} of shape {pixels.shape}: give uint8 rows of RGB or RGBA")
    height, width, channels = pixels.shape
    for name, plane in (("depth", depth), ("hud", hud)):
        if plane is not None and (plane.ndim != 2 or plane.size == 0):
            raise GovemError(f"the {name} has shape {plane.shape}: give rows of pixels")
    size = size or (width, height)
    # OpenGL's rows, seen upside down, are converted where they lie, and the smaller result is turned over.
    order = -1 if pixels.strides[0] < 0 and size[1] % 2 == 0 else 1
    rows = np.ascontiguousarray(pixels[::order])
    video = av.VideoFrame.from_numpy_buffer(rows, format="rgba" if channels == 4 else "rgb24")
    return _letterbox(video, size, depth, camera, hud, order)


def fit_frame(frame: Frame, size: Size) -> Frame:
    """Scale colour, depth, camera and HUD alike to `size` (width, height)."""
    if (frame.width, frame.height) == tuple(size):
        return frame
    return _letterbox(to_video_frame(frame), size, frame.depth, frame.camera, frame.hud)


def to_video_frame(frame: Frame) -> av.VideoFrame:
    video = av.VideoFrame(frame.width, frame.height, "yuv420p")
    for target, source in zip(planes_of(video), (frame.y, frame.u, frame.v), strict=True):
        target[:] = source
    return video


def planes_of(video: av.VideoFrame) -> list[NDArray[np.uint8]]:
    """View the planes of an 8-bit planar picture, without their padding."""
    return [
        np.ndarray((plane.height, plane.width), np.uint8, memoryview(cast(Any, plane)), strides=(plane.line_size, 1))
        for plane in video.planes
    ]


def _letterbox(
    video: av.VideoFrame,
    size: Size,
    depth: np.ndarray | None,
    camera: Camera | None,
    hud: np.ndarray | None,
    order: int = 1,
) -> Frame:
    width, height = size
    if width < 1 or height < 1:
        raise GovemError(f"a frame cannot be {width}x{height}: give a size of at least one pixel")
    scale = min(width / video.width, height / video.height)
    left, inner_width = _center(video.width * scale, width)
    top, inner_height = _center(video.height * scale, height)
    scaled = _reformatter(threading.get_ident(), video.format.name, video.width, video.height, width, height).reformat(
        video,
        inner_width,
        inner_height,
        "yuv420p",
        interpolation="BICUBIC",
        dst_colorspace=Colorspace.ITU601,
        threads=1,
    )
    y, u, v = (
        _surround(plane[::order], (-(-height // step), -(-width // step)), top // step, left // step, black)
        for plane, step, black in zip(planes_of(scaled), (1, 2, 2), _BLACK, strict=True)
    )
    if depth is not None:
        depth = _surround(_nearest(depth, inner_width, inner_height), (height, width), top, left, FAR)
    if hud is not None:
        hud = _surround(_nearest(hud, inner_width, inner_height), (height, width), top, left, False)
    if camera is not None:
        to_inner = np.diag([inner_width / width, inner_height / height, 1.0, 1.0])
        to_inner[:2, 3] = (2 * left + inner_width) / width - 1, 1 - (2 * top + inner_height) / height
        camera = Camera(to_inner @ camera.projection, camera.view)
    return Frame(y, u, v, depth=depth, camera=camera, hud=hud)


def _center(length: float, room: int) -> tuple[int, int]:
    """Return start and length, both even so that the bars end on a chroma sample."""
    if length > room - 1:
        return 0, room
    even = max(2, 2 * round(length / 2))
    return (room - even) // 4 * 2, even


def _nearest(plane: np.ndarray, width: int, height: int) -> np.ndarray:
    """Depth is sampled, never blended: a blend at an edge would be a surface that does not exist."""
    down, rest_down = divmod(plane.shape[0], height)
    across, rest_across = divmod(plane.shape[1], width)
    if rest_down == rest_across == 0:
        return plane[down // 2 :: down, across // 2 :: across]
    rows, columns = (
        (2 * np.arange(n) + 1) * old // (2 * n) for n, old in zip((height, width), plane.shape, strict=True)
    )
    return plane[rows].take(columns, axis=1)


def _surround(plane: np.ndarray, shape: tuple[int, int], top: int, left: int, fill: int) -> np.ndarray:
    if plane.shape == shape:
        return plane.copy()
    padded = np.full(shape, fill, plane.dtype)
    padded[top : top + plane.shape[0], left : left + plane.shape[1]] = plane
    return padded


@lru_cache(16)
def _reformatter(thread: int, *conversion: object) -> VideoReformatter:
    """Setting up a scaler costs more than running it, so each thread keeps one for each rendition and zoom level."""
    return VideoReformatter()
