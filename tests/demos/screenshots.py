"""Screenshots of a game, as NumPy arrays with the top row first."""

from typing import NamedTuple

import numpy as np

from gles_wrapper import read_frame
from govem_demos import open_game
from govem_demos.engine.bindings import gl
from grencoder.frame import FAR


class Screenshot(NamedTuple):
    """A frame's colour and depth, and its matrix from world to clip space."""

    rgb: np.ndarray
    depth: np.ndarray
    camera: np.ndarray


def shoot(game, projection=None, view=None):
    """Draw the player's view, or the world from the given camera."""
    if view is None:
        projection, view = game.projection, game.view
        game.draw()
    else:
        game.draw_world(projection, view)
    width, height = game.window.width, game.window.height
    pixels = np.empty((height, width, 4), np.uint8)
    gl.glReadPixels(0, 0, width, height, gl.GL_RGBA, gl.GL_UNSIGNED_BYTE, pixels)
    return Screenshot(pixels[::-1, :, :3].astype(int), read_frame().depth, projection @ view)


def shots(name, times, size=(352, 288), seed=0):
    result = []
    with open_game(name, size, seed) as game:
        for seconds in times:
            game.advance(seconds)
            result.append(shoot(game))
    return result


def to_world(shot):
    """The rows, columns and homogeneous world points of the pixels that are neither sky nor HUD."""
    height, width = shot.depth.shape
    rows, columns = np.nonzero((shot.depth > 0) & (shot.depth < FAR))
    x, y = (2 * columns + 1) / width - 1, 1 - (2 * rows + 1) / height
    points = np.linalg.inv(shot.camera) @ [x, y, 2.0 * shot.depth[rows, columns] / FAR - 1, np.ones_like(x)]
    return rows, columns, points / points[3]


def mismatch(source, target, camera):
    """Carry the source's pixels through `camera` into the target: the median errors of colour and of depth."""
    height, width = target.depth.shape
    rows, columns, points = to_world(source)
    clip = camera @ points
    x, y, z = clip[:3] / clip[3]
    seen = (clip[3] > 0) & (np.abs(x) < 1) & (np.abs(y) < 1)
    assert seen.mean() > 0.4
    landing = ((1 - y[seen]) / 2 * height).astype(int), ((x[seen] + 1) / 2 * width).astype(int)
    color = np.abs(source.rgb[rows[seen], columns[seen]] - target.rgb[landing]).mean(axis=1)
    return np.median(color), np.median(np.abs((z[seen] + 1) / 2 * FAR - target.depth[landing]))
