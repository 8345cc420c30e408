"""A picture with its depth and camera, in the form in which it is warped."""

import math
from dataclasses import dataclass
from typing import Self

import av
import numpy as np
from numpy.typing import ArrayLike, NDArray

from grencoder.errors import GovemError
from grencoder.frame import FAR, Camera, Frame, window_matrix
from grencoder.media.scaling import Size, to_video_frame

Matrix = NDArray[np.float64]
Pixels = NDArray[np.uint8]
Floats = NDArray[np.float32]

UNKNOWN = -1.0
"""The inverse depth of a pixel that shows nothing of the world."""

_LUMA = np.array([65.481, 128.553, 24.966], np.float32) / 255
_SMOOTH_CHROMA = 0x2 | 0x2000 | 0x40000  # Bilinear, FULL_CHR_H_INT and ACCURATE_RND: as a browser decodes WebP.
_MAX_MATRIX_ENTRY, _MAX_STRETCH = 1e12, 1e4
EDGE_BEND = 0.03
"""Inverse depth is linear across a plane, so a second difference of this share of it marks a step in depth."""


@dataclass(frozen=True, eq=False)
class View:
    """A picture with its inverse depth and camera (video plus depth).

    Pixels are RGB rows, top row first. Inverse depth is one over the distance along the line of sight, and 0 for the
    sky. It is linear across a plane, as window depth is, but knows no near or far plane. The camera's view is rigid.
    """

    pixels: Pixels
    inverse_depth: Floats
    camera: Camera

    @classmethod
    def from_frame(cls, frame: Frame) -> Self:
        """What the HUD covers is unknown."""
        if frame.depth is None or frame.camera is None:
            raise GovemError("the frame lacks depth or a camera: `govem inspect` shows what the game offers")
        camera, offset, slope = _decompose(frame.camera)
        inverse_depth = np.maximum((frame.depth * np.float32(2 / FAR) - np.float32(1 + offset)) / np.float32(slope), 0)
        inverse_depth[frame.depth == FAR] = 0
        if frame.hud is not None:
            inverse_depth[frame.hud] = UNKNOWN
        return cls(to_pixels(to_video_frame(frame)), inverse_depth, camera)

    @property
    def size(self) -> Size:
        return self.pixels.shape[1], self.pixels.shape[0]

    @property
    def luma(self) -> NDArray[np.uint8]:
        """In video's range, as a `Frame` has it."""
        return (self.pixels @ _LUMA + np.float32(16.5)).astype(np.uint8)

    @property
    def typical_inverse_depth(self) -> float:
        """The median over the world, or 1 where none shows."""
        sample = self.inverse_depth[::8, ::8]
        return float(np.median(sample[sample > 0])) if (sample > 0).any() else 1.0


def to_pixels(video: av.VideoFrame) -> Pixels:
    rgb = video.reformat(format="rgb24", interpolation=_SMOOTH_CHROMA, threads=1)
    return np.ascontiguousarray(rgb.to_ndarray())


def to_window(camera: Camera, size: Size) -> Matrix:
    """Takes a point of the world to homogeneous (x, y, inverse depth, w), with pixel centres at whole numbers."""
    matrix = window_matrix(*size) @ camera.projection @ camera.view
    matrix[2] = 0, 0, 0, 1
    return matrix


def is_valid_camera(camera: Camera) -> bool:
    """Whether it has a perspective that can be undone, in numbers that single precision holds."""
    if not (np.abs([camera.projection, camera.view]) < _MAX_MATRIX_ENTRY).all():
        return False
    stretches = np.linalg.svd((camera.projection @ camera.view)[[0, 1, 3], :3], compute_uv=False)
    return bool(stretches[0] < _MAX_STRETCH and stretches[-1] > 1 / _MAX_STRETCH)


def look_at(eye: ArrayLike, target: ArrayLike, up: ArrayLike) -> Matrix:
    back = _unit(np.subtract(eye, target))
    right = _unit(np.cross(np.asarray(up, np.float64), back))
    view = np.eye(4)
    view[:3, :3] = right, np.cross(back, right), back
    view[:3, 3] = -view[:3, :3] @ np.asarray(eye)
    return view


def swung(camera: Camera, yaw: float, pitch: float, pivot: float) -> Camera:
    """Turn right and up, in degrees, about the point that lies `pivot` ahead."""
    (cos_y, sin_y), (cos_p, sin_p) = ((math.cos(a), math.sin(a)) for a in map(math.radians, (yaw, pitch)))
    turn = np.eye(4)
    turn[:3, :3] = np.array([[1, 0, 0], [0, cos_p, sin_p], [0, -sin_p, cos_p]]) @ np.array(
        [[cos_y, 0, sin_y], [0, 1, 0], [-sin_y, 0, cos_y]]
    )
    turn[:3, 3] = pivot * (turn[:3, 2] - (0, 0, 1))
    return Camera(camera.projection, turn @ camera.view)


def widened(camera: Camera, factor: float) -> Camera:
    return Camera(np.diag([1 / factor, 1 / factor, 1, 1]) @ camera.projection, camera.view)


def _decompose(camera: Camera) -> tuple[Camera, float, float]:
    """Split anew into a projection and a rigid view, since a game may give only their product, or scale its world.

    Also return the offset and slope by which depth, from -1 to 1, follows from inverse depth.
    """
    with np.errstate(all="ignore"):
        clip = camera.projection @ camera.view
        clip = clip / np.linalg.norm(clip[3, :3])
        offset = clip[2, :3] @ clip[3, :3]
        slope = clip[2, 3] - offset * clip[3, 3]
        if not (np.isfinite(clip).all() and abs(np.linalg.det(clip[[0, 1, 3], :3])) > 1e-9 and abs(slope) > 0):
            raise GovemError("the game's camera has no perspective, so there is nothing to look around")
    eye = np.linalg.solve(clip[[0, 1, 3], :3], -clip[[0, 1, 3], 3])
    view = look_at(eye, eye + clip[3, :3], clip[1, :3])
    return Camera(clip @ np.linalg.inv(view), view), float(offset), float(slope)


def _unit(vector: NDArray[np.float64]) -> NDArray[np.float64]:
    return vector / np.linalg.norm(vector)
