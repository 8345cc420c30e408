"""Parses a readback from the shim, and brings it to one size and to OpenGL's usual conventions."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from gles_wrapper.camera_candidates import Matrix, MatrixSample
from gles_wrapper.hud import hud_mask
from gles_wrapper.layout import HEADER_BYTES, DepthConvention, Plane, ReadbackHeader, Rectangle, fits
from gles_wrapper.passes import Pass
from grencoder import Camera, Frame, GovemError, frame_from_rgb
from grencoder.frame import FAR


@dataclass(frozen=True, eq=False)
class Readback:
    """One frame's raw pixels as they were read out of GL, with its render passes and matrices.

    The planes have their top row first. `pixels` is a view into the memory that the shim wrote.
    """

    pixels: NDArray[np.uint8]
    depth: NDArray[np.uint16] | None
    depth_status: int
    hud: NDArray[np.bool_] | None
    camera: Camera | None
    """The one that the game submitted, if it did."""
    passes: list[Pass]
    world: Pass | None
    matrix_samples: list[MatrixSample]
    from_clip: Matrix
    """From the game's clip space to the one that `pixels` and `depth` have."""
    used_bytes: int

    @classmethod
    def parse(cls, memory: NDArray[np.uint8]) -> Self:
        """A game can overwrite the memory at any time, so the header is copied and then checked."""
        header = ReadbackHeader.from_buffer_copy(memory.data)
        pixels = _samples(memory, header.color, (4,))
        if pixels is None or not fits(header.screen_width, header.screen_height):
            raise _damaged(header.color)
        passes = [Pass.from_report(report) for report in header.passes[: header.pass_count]]
        from_clip = _to_screen(header) @ _to_usual_depth(header.convention)
        planes = (header.color, header.depth, header.backdrop_depth, header.before_hud, header.after_hud)
        depth = _depth(memory, header)
        matrix_samples = [
            MatrixSample(sample.name.decode(errors="replace"), sample.weight, np.reshape(sample.values[:], (4, 4)).T)
            for sample in header.matrix_samples[: header.matrix_sample_count]
        ]
        return cls(
            pixels=pixels[::-1],
            depth=depth,
            depth_status=header.depth_status,
            hud=_with_weapon(_hud(memory, header, pixels), depth, header),
            camera=_submitted_camera(header, from_clip),
            passes=passes,
            world=passes[header.world] if 0 <= header.world < len(passes) else None,
            matrix_samples=matrix_samples,
            from_clip=from_clip,
            used_bytes=max(_end(plane) for plane in planes if plane.sample_bytes),
        )

    @property
    def size(self) -> tuple[int, int]:
        return self.pixels.shape[1], self.pixels.shape[0]

    def to_frame(self, size: tuple[int, int] | None, camera: Camera | None) -> Frame:
        """The frame shares no memory with the shim."""
        return frame_from_rgb(self.pixels, size, depth=self.depth, camera=camera, hud=self.hud)


def _damaged(plane: Plane) -> GovemError:
    return GovemError(
        f"the game handed over a damaged frame ({plane.width}x{plane.height}, {plane.sample_bytes} bytes a sample): "
        "it may be overwriting memory; start it again"
    )


def _end(plane: Plane) -> int:
    return plane.offset + plane.sample_bytes * plane.width * plane.height


def _samples(memory: NDArray[np.uint8], plane: Plane, sizes: tuple[int, ...]) -> NDArray[np.uint8] | None:
    if not plane.sample_bytes:
        return None
    in_bounds = plane.offset >= HEADER_BYTES and _end(plane) <= len(memory)
    if not (in_bounds and fits(plane.width, plane.height) and plane.sample_bytes in sizes):
        raise _damaged(plane)
    return memory[plane.offset : _end(plane)].reshape(plane.height, plane.width, -1)


def _depth(memory: NDArray[np.uint8], header: ReadbackHeader) -> NDArray[np.uint16] | None:
    depth = _depth_plane(memory, header, header.depth, header.convention.reversed)
    backdrop = _depth_plane(memory, header, header.backdrop_depth, False)
    if depth is None or backdrop is None:
        return backdrop if depth is None else depth
    return np.where(depth == FAR, backdrop, depth)


def _depth_plane(
    memory: NDArray[np.uint8], header: ReadbackHeader, plane: Plane, is_reversed: bool
) -> NDArray[np.uint16] | None:
    samples = _samples(memory, plane, (2, 4))
    if samples is None:
        return None
    high_words = samples.view(np.uint16)[:, :, -1 if np.little_endian else 0]
    return _place(~high_words if is_reversed else high_words.copy(), header, header.shown, FAR)[::-1]


def _hud(memory: NDArray[np.uint8], header: ReadbackHeader, pixels: NDArray[np.uint8]) -> NDArray[np.bool_] | None:
    before, after = (_samples(memory, plane, (4,)) for plane in (header.before_hud, header.after_hud))
    after = pixels if after is None else after
    if before is None or before.shape != after.shape or (mask := hud_mask(before, after)) is None:
        return None
    return _place(mask, header, header.shown if header.hud_is_off_screen else _whole(header), False)[::-1]


def _with_weapon(
    hud: NDArray[np.bool_] | None, depth: NDArray[np.uint16] | None, header: ReadbackHeader
) -> NDArray[np.bool_] | None:
    """A weapon in a depth range of its own is drawn over the world too, and does not move with it."""
    near, far = header.convention.range
    far_end = 1 - near if header.convention.reversed else far
    if depth is None or not 0 < header.weapon_depth < far_end:
        return hud
    weapon = depth <= int(min(header.weapon_depth, 1) * FAR)
    return weapon if hud is None else hud | weapon


def _whole(header: ReadbackHeader) -> Rectangle:
    return Rectangle(0, 0, header.screen_width, header.screen_height)


def _place(plane: np.ndarray, header: ReadbackHeader, shown: Rectangle, fill: int) -> np.ndarray:
    """Lay a plane over the part of the screen where it is shown, at the size of the colour."""
    color = header.color
    if bytes(shown) == bytes(_whole(header)) and plane.shape == (color.height, color.width):
        return plane
    rows = _sources(color.height, header.screen_height, shown.y, shown.height, plane.shape[0])
    columns = _sources(color.width, header.screen_width, shown.x, shown.width, plane.shape[1])
    return np.pad(plane, 1, constant_values=fill)[rows].take(columns, axis=1)


def _sources(count: int, screen: int, start: int, length: int, samples: int) -> NDArray[np.intp]:
    """For each of `count` pixels across the screen, the nearest sample of a plane with a border of one."""
    share = ((np.arange(count) + 0.5) * screen / count - start) / (length or 1)
    return np.clip(np.floor(share * samples), -1, samples).astype(np.intp) + 1


def _to_screen(header: ReadbackHeader) -> Matrix:
    shown, width, height = header.shown, header.screen_width, header.screen_height
    matrix = np.diag([shown.width / width, shown.height / height, 1, 1])
    matrix[:2, 3] = (2 * shown.x + shown.width) / width - 1, (2 * shown.y + shown.height) / height - 1
    return matrix


def _to_usual_depth(convention: DepthConvention) -> Matrix:
    """Afterwards z from -1 to 1 is depth from 0 to FAR, whatever glDepthRange and glClipControl made of it."""
    near, far = np.nan_to_num(convention.range[:]).clip(0, 1)
    slope, offset = (far - near, near) if convention.zero_to_one else ((far - near) / 2, (far + near) / 2)
    sign = -1 if convention.reversed else 1
    matrix = np.diag([1, -1 if convention.top_down else 1, sign * 2 * slope, 1])
    matrix[2, 3] = sign * (2 * offset - 1)
    return matrix


def _submitted_camera(header: ReadbackHeader, from_clip: Matrix) -> Camera | None:
    """GL draws with floats, so nothing beyond their range is a camera. Nor can what is within it overflow here."""
    projection, view = matrices = np.array(header.camera).reshape(2, 4, 4)
    if not header.has_camera or not (np.abs(matrices) <= np.finfo(np.float32).max).all():
        return None
    return Camera(from_clip @ projection.T, view.T)
