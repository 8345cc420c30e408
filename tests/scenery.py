"""A ray-traced scene for the free camera: a red card before a patterned wall, under a sky."""

import numpy as np

from govem_demos.engine.matrices import perspective
from grencoder.free_camera.paths import CameraPath, Course
from grencoder.free_camera.view import View

PROJECTION = perspective(0.9, 4 / 3, 1, 50)
_RING = [(np.cos(turn), -6 + np.sin(turn), 0) for turn in np.arange(12) * np.pi / 6]
COURSE = Course(
    PROJECTION,
    [
        CameraPath("slide", [(-1, -6, 0), (3, -6, 0)], [(0, 0, 0), (0, 0, 0)], 10),
        CameraPath("ring", _RING, [(0, 0, 0)] * 12, 8, closed=True, on_foot=True),
    ],
    (160, 120),
)


def render(camera, size, card_at=0.0):
    width, height = size
    x, y = np.meshgrid((2 * np.arange(width) + 1) / width - 1, 1 - (2 * np.arange(height) + 1) / height)
    to_world = np.linalg.inv(camera.view)
    rays = (
        np.stack([x / camera.projection[0, 0], y / camera.projection[1, 1], -np.ones_like(x)], -1) @ to_world[:3, :3].T
    )
    pixels, inverse_depth = np.full((height, width, 3), (90, 140, 220), float), np.zeros((height, width))
    for depth in (4, 0):
        distance = (depth - to_world[1, 3]) / rays[..., 1]
        across, _, up = np.moveaxis(to_world[:3, 3] + distance[..., None] * rays, -1, 0)
        hit = up < 3 if depth else (abs(across - card_at) < 1) & (abs(up) < 1)
        wave = np.sin(5 * across) * np.cos(4 * up)
        color = (100 + 60 * wave, 130 + 70 * wave, 90 + 0 * up) if depth else (250 + 0 * up, 60 + 30 * up, 60 + 0 * up)
        pixels[hit], inverse_depth[hit] = np.stack(color, -1)[hit], 1 / distance[hit]
    return View(pixels.round().astype(np.uint8), inverse_depth.astype(np.float32), camera)


def render_all(request):
    return [render(camera, size) for camera, size in request]
