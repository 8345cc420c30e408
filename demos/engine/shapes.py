"""Meshes from a few numbers. A mesh is an array with a row for each corner of each anticlockwise triangle."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .matrices import Matrix, unit

Mesh = NDArray[np.float64]
Color = tuple[float, float, float]
Triple = tuple[float, float, float]

LAYOUT = {"position": 3, "normal": 3, "texel": 3, "material": 4, "rig": 2}
"""The columns of a mesh, under the names that shaders use. The last three come from `Material`."""
POSITION, NORMAL = slice(0, 3), slice(3, 6)
SQUARE_CORNERS = np.array([(-1, -1, 0), (1, -1, 0), (1, 1, 0), (-1, 1, 0)])


class Material(NamedTuple):
    """The look of a surface, stored in each of its vertices."""

    color: Color = (1, 1, 1)
    layer: int = 0
    """Which layer of the game's texture array."""
    repeat: float | None = None
    """The length over which the texture repeats. None stretches it once over each face."""
    glow: float = 0
    """From 0, lit by the scene, to 1, shining by itself."""
    tint: float = 0
    """How much of its instance's colour it takes."""
    joint: int = 0
    """Which joint of an animated model moves it."""


def join(*meshes: Mesh) -> Mesh:
    return np.concatenate(meshes)


def placed(mesh: Mesh, matrix: Matrix) -> Mesh:
    """Rotate and move a mesh."""
    result = mesh.copy()
    result[:, POSITION] = mesh[:, POSITION] @ matrix[:3, :3].T + matrix[:3, 3]
    result[:, NORMAL] = mesh[:, NORMAL] @ matrix[:3, :3].T
    return result


def polygons(corners: ArrayLike, material: Material) -> Mesh:
    """Flat convex faces, from an array indexed [face, corner, axis]. Textures stand upright on them."""
    points = np.asarray(corners, dtype=np.float64)
    normals = unit(np.cross(points, np.roll(points, -1, axis=1)).sum(axis=1))
    x, y, _ = normals.T
    across = unit(np.where((np.hypot(x, y) < 1e-6)[:, None], (1, 0, 0), np.stack([-y, x, 0 * x], axis=1)))
    uv = points @ np.stack([across, np.cross(normals, across)], axis=2)
    if material.repeat is None:
        uv = (uv - uv.min(axis=1, keepdims=True)) / np.maximum(np.ptp(uv, axis=1, keepdims=True), 1e-9)
    return _fans(np.concatenate([points, np.broadcast_to(normals[:, None], points.shape), uv], axis=2), material)


def sleeve(rings: ArrayLike, material: Material) -> Mesh:
    """Flat faces between rings of points, from the bottom up, each anticlockwise from above."""
    points = np.asarray(rings, dtype=np.float64)
    return polygons(_quads(np.concatenate([points, points[:, :1]], axis=1)), material)


def loft(rings: ArrayLike, material: Material, top: Material | None = None) -> Mesh:
    """A sleeve with both ends closed."""
    points = np.asarray(rings, dtype=np.float64)
    return join(sleeve(points, material), polygons(points[-1:], top or material), polygons(points[:1, ::-1], material))


def box(base: Triple, size: Triple, material: Material, top: Material | None = None, *, taper: float = 1) -> Mesh:
    """A box that stands on the point `base`. Its top is `taper` times as wide as its bottom."""
    ring = SQUARE_CORNERS * size / 2
    return loft(np.array([ring, ring * taper + (0, 0, size[2])]) + base, material, top)


def column(base: Triple, profile: Sequence[tuple[float, float]], sides: int, material: Material) -> Mesh:
    """A faceted solid of revolution, from pairs of radius and height."""
    return loft(_revolve(profile, (np.arange(sides) + 0.5) / sides) + base, material)


def lathe(profile: ArrayLike, sides: int, material: Material) -> Mesh:
    """A smooth surface of revolution, from pairs of radius and height."""
    return surface(_revolve(profile, np.linspace(0, 1, sides + 1)), material)


def surface(grid: NDArray[np.float64], material: Material) -> Mesh:
    """A smooth tube through rings of points, each of which ends on its first point."""
    around = np.roll(grid[:, :-1], -1, axis=1) - np.roll(grid[:, :-1], 1, axis=1)
    normals = unit(np.cross(np.concatenate([around, around[:, :1]], axis=1), np.gradient(grid, axis=0)))
    uv = np.stack(np.meshgrid(np.linspace(0, 1, grid.shape[1]), np.linspace(0, 1, grid.shape[0])), axis=2)
    return _fans(_quads(np.concatenate([grid, normals, uv], axis=2)), material)


def _revolve(profile: ArrayLike, turns: NDArray[np.floating]) -> NDArray[np.float64]:
    radii, heights = np.asarray(profile, dtype=np.float64).T[:, :, None]
    # A ring of no size would have no normal.
    ring = np.maximum(radii, 1e-4) * np.exp(2j * np.pi * turns)
    return np.stack([ring.real, ring.imag, np.broadcast_to(heights, ring.shape)], axis=2)


def _quads(grid: NDArray[np.float64]) -> NDArray[np.float64]:
    corners = np.stack([grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]], axis=2)
    return corners.reshape(-1, 4, grid.shape[2])


def _fans(faces: NDArray[np.float64], material: Material) -> Mesh:
    """Cut faces, whose corners hold position, normal and texture coordinates, into triangles of a material."""
    fan = [corner for second in range(1, faces.shape[1] - 1) for corner in (0, second, second + 1)]
    rows = faces[:, fan].reshape(-1, faces.shape[2])
    rows[:, -2:] /= material.repeat or 1
    attributes = (material.layer, *material.color, material.glow, material.tint, material.joint)
    return np.hstack([rows, np.tile(attributes, (len(rows), 1))])


SQUARE = polygons([SQUARE_CORNERS], Material())
"""For sprites and for whatever fills the screen."""
