"""What programs/world.c draws, worked out by casting rays, and how to get it."""

import os
import subprocess
from contextlib import closing

import numpy as np

from gles_wrapper.frame_builder import FrameBuilder
from gles_wrapper.launcher import shim_environment
from gles_wrapper.library import shim_path
from gles_wrapper.ring import SLOT_COUNT, Ring
from grencoder import Camera
from grencoder.frame import FAR

FIXED, WHOLE, APART, BLOCK, TRANSPOSED, COLUMNS, BUILT_IN = range(7)
RENDERBUFFER, TEXTURE = 1, 2
WORLD = {"world": 1, "width": 144, "height": 96}

PROJECTION = np.array([[1.2, 0, 0, 0], [0, 1.8, 0, 0], [0, 0, -10.5 / 9.5, -10 / 9.5], [0, 0, -1, 0]])
RECTANGLES = [((-3, 3), (-2, 1), -4), ((-0.6, 0.4), (-0.5, 0.3), -2)]


def camera(number):
    c, s = np.cos(0.02 * number), np.sin(0.02 * number)
    move = np.eye(4)
    move[:2, 3] = -0.1 * number, 0.03 * number
    return Camera(PROJECTION, np.array([[c, 0, s, 0], [0, 1, 0, 0], [-s, 0, c, 0], [0, 0, 0, 1]]) @ move)


def cast(number, width, height):
    """Return luma and depth."""
    x, y = np.meshgrid((2 * np.arange(width) + 1) / width - 1, 1 - (2 * np.arange(height) + 1) / height)
    to_world = np.linalg.inv(camera(number).view)
    rays = np.stack([x / 1.2, y / 1.8, -np.ones_like(x)], axis=-1) @ to_world[:3, :3].T
    luma, depth = np.full(x.shape, 16.0), np.full(x.shape, float(FAR))
    for (left, right), (bottom, top), z in RECTANGLES:
        distance = z / rays[..., 2]
        x, y = (to_world[axis, 3] + distance * rays[..., axis] for axis in (0, 1))
        hit = (left < x) & (x < right) & (bottom < y) & (y < top)
        shade = 0.299 * (0.5 + 0.4 * np.sin(3 * y)) + 0.587 * (0.5 + 0.4 * np.sin(4 * x + 2 * y)) - 0.114 * z / 8
        luma[hit] = 16 + 219 * shade[hit]
        depth[hit] = FAR * (PROJECTION[2, 3] / distance[hit] - PROJECTION[2, 2] + 1) / 2
    return luma, depth


def hud_square(width, height):
    mask = np.zeros((height, width), bool)
    mask[5 * height // 8 : 7 * height // 8, width // 8 : 3 * width // 8] = True
    return mask


def play(command, env=None, size=None, world_pass=None, uniform=None):
    """Return four frames and the last one's findings. The game must draw the same with the shim as without it.

    The ring holds them all, and the game pauses for longer than a frame, so none is missed however slow we are.
    """
    command, env = [*command, f"frames={SLOT_COUNT}", "pause_us=9000"], {**os.environ, **(env or {})}
    builder = FrameBuilder(size, world_pass, uniform)
    with closing(Ring(1000, size, builder.named_pass)) as ring:
        alone, under_shim = (
            subprocess.run(command, env=env, stdout=subprocess.PIPE, check=True).stdout.split()
            for env in (env, shim_environment(env, shim_path(), ring.address))
        )
        assert alone == under_shim
        assert len(alone) == ring.waiting() == SLOT_COUNT
        frames = []
        while ring.waiting():
            with ring.oldest() as readback:
                frames.append(builder.build(readback, 0))
    return frames, builder.findings


def assert_mostly(close, share=0.96):
    """Pixels on an outline may go either way."""
    assert close.mean() > share


def assert_world(frame, number, hud=True, under_hud=True):
    luma, depth = cast(number, frame.width, frame.height)
    square = hud_square(frame.width, frame.height) & hud
    assert_mostly(np.abs(frame.y - np.where(square, 235, luma)) < 10, 0.92)
    assert_mostly((np.abs(frame.depth - depth) < 40)[~square | under_hud])
    if hud:
        assert frame.hud[square].all()
        assert_mostly(frame.hud == square, 0.985)
    else:
        assert frame.hud is None


def assert_camera(frames):
    """It may be withheld until it has proved itself."""
    for number in (3, 4):
        found, true = frames[number - 1].camera, camera(number)
        np.testing.assert_allclose(found.projection, true.projection, atol=1e-4)
        np.testing.assert_allclose(found.view, true.view, atol=1e-4)
