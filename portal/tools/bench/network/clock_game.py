"""A demo game with the time of each frame drawn across its top, so that a screen shows its own delay."""

import time

import numpy as np
from numpy.typing import ArrayLike

SIZE = 352, 288
BITS, CELL = 22, 16


def delay_of(cells: ArrayLike, seen_at: float) -> float:
    """From the brightness of each cell, and the Unix time at which they were seen."""
    drawn = sum(1 << bit for bit in np.flatnonzero(np.asarray(cells) > 128).tolist())
    return (round(1000 * seen_at) - drawn) % 2**BITS / 1000


def main() -> None:
    from gles_wrapper import Camera, submit_frame  # Only the game's own process loads GL.
    from govem_demos import open_game
    from govem_demos.engine.bindings import gl

    with open_game("gears", SIZE, 1) as game:
        for _ in game.play(30):
            milliseconds = round(1000 * time.time())
            gl.glEnable(gl.GL_SCISSOR_TEST)
            for bit in range(BITS):
                gl.glScissor(CELL * bit, SIZE[1] - CELL, CELL, CELL)
                gl.glClearBufferfv(gl.GL_COLOR, 0, np.full(4, milliseconds >> bit & 1, np.float32))
            gl.glDisable(gl.GL_SCISSOR_TEST)
            submit_frame(Camera(game.projection, game.view))
