"""A cone, a drum, a ball and a ring that turn over a polished, inlaid table."""

import math
from enum import IntEnum

import numpy as np

from .engine.bindings import gl
from .engine.gpu import Model, blending, clear
from .engine.lighting import phong_program
from .engine.matrices import Matrix, Vector, X, Y, Z, eye_of, orbit, perspective, rotation, translation
from .engine.mixer import Metronome
from .engine.patterns import Image, U, V, blend, gray, noise, ramp, tiles
from .engine.shapes import SQUARE_CORNERS, Material, Mesh, box, column, join, lathe, placed, polygons
from .engine.synthesis import bell, drone
from .engine.window import OffscreenWindow
from .game import Game

_HALF = 4.0
"""Half the table's side. Its top is the plane z = 0."""
_MIRROR = np.diag([1.0, 1.0, -1.0, 1.0])


class _Layer(IntEnum):
    """A layer of the scene's texture array."""

    PLAIN, STRIPES, WOOD, INLAY = range(4)


class Reflect(Game):
    """The scene of four objects over a table, with stencilled planar reflections."""

    def __init__(self, window: OffscreenWindow, seed: int) -> None:
        super().__init__(window, seed)
        rng = np.random.default_rng(seed)
        self._start = rng.uniform(0, 60)
        self._program = program = phong_program(_materials(rng))
        self._top = Model(program, polygons([_HALF * SQUARE_CORNERS], Material((1.3, 1.3, 1.3), _Layer.INLAY)))
        self._frame = Model(program, _table_frame())
        self._objects = [Model(program, mesh) for mesh in _objects()]
        self._placements: list[Matrix] = []
        self.projection = perspective(math.radians(42), window.aspect, 2, 50)
        self.mixer.ambience = 0.08 * drone(196, 247, 294)
        self._knock = 0.6 * bell(0.18, 330)
        self._bounces = Metronome()

    def advance(self, seconds: float) -> None:
        t = seconds + self._start
        if self._bounces.ticks(2 * t / math.pi):
            self.mixer.play(self._knock)
        self.view = orbit(0.1, 11, 0.25 * t, 0.44 + 0.08 * math.sin(0.4 * t))
        self._placements = [
            translation(1.9, 1.7, 1.5) @ rotation(Z, t) @ rotation(X, 0.5 * math.sin(1.3 * t)),
            translation(-1.9, -1.7, 1.35) @ rotation(Z, 0.6 * t) @ rotation(Y, 1.1 * t),
            translation(1.8, -1.9, 0.8 + 1.3 * abs(math.sin(2 * t))) @ rotation(X, 0.6) @ rotation(Z, 2 * t),
            translation(-1.8, 1.9, 1.15) @ rotation(Z, -1.4 * t) @ rotation(X, math.pi / 2),
        ]

    def draw_world(self, projection: Matrix, view: Matrix) -> None:
        clear((0.07, 0.09, 0.14))
        camera, eye = projection @ view, eye_of(view)
        self._draw_reflections(camera, eye)
        # The top lies before all reflections, so the depth that remains is that of real things.
        self._program.use(camera=camera, eye=eye, model=np.eye(4), opacity=0.52)
        with blending(write_depth=True):
            self._top.draw()
        self._program.use(opacity=1)
        self._frame.draw()
        self._draw_objects()

    def _draw_reflections(self, camera: Matrix, eye: Vector) -> None:
        """Mark the table's top in the stencil buffer, and draw the objects upside down within it."""
        gl.glEnable(gl.GL_STENCIL_TEST)
        gl.glStencilFunc(gl.GL_NEVER, 1, 1)
        gl.glStencilOp(gl.GL_REPLACE, gl.GL_KEEP, gl.GL_KEEP)
        self._program.use(camera=camera, model=np.eye(4))
        self._top.draw()
        gl.glStencilFunc(gl.GL_EQUAL, 1, 1)
        gl.glStencilOp(gl.GL_KEEP, gl.GL_KEEP, gl.GL_KEEP)
        gl.glFrontFace(gl.GL_CW)
        self._program.use(camera=camera @ _MIRROR, eye=eye * (1, 1, -1))
        self._draw_objects()
        gl.glFrontFace(gl.GL_CCW)
        gl.glDisable(gl.GL_STENCIL_TEST)

    def _draw_objects(self) -> None:
        for model, placement in zip(self._objects, self._placements, strict=True):
            self._program.use(model=placement)
            model.draw()


def _materials(rng: np.random.Generator) -> list[Image]:
    wood = blend((0.36, 0.19, 0.09), (0.6, 0.37, 0.18), ramp(noise(rng, 0.6, stretch=14), -2, 2))
    veins = ramp(np.abs(noise(rng, 0.35)), 0.3, 0)
    joint, _ = tiles(rng, 8, 8)
    light, dark = blend((0.9, 0.86, 0.76), (0.62, 0.56, 0.5), veins), blend((0.08, 0.26, 0.26), (0.3, 0.5, 0.46), veins)
    squares = blend(light, dark, (U * 8 // 1 + V * 8 // 1) % 2)
    inlay = blend(squares, (0.75, 0.6, 0.25), ramp(joint, 0.005, 0.002))
    stripes = blend((1, 1, 1), (0.95, 0.15, 0.1), ramp(np.sin(U * 8 * np.pi), -0.1, 0.1))
    return [gray(np.ones_like(U)), stripes, wood, inlay]


def _table_frame() -> Mesh:
    wood = Material(layer=_Layer.WOOD, repeat=4)
    rail = box((0.2, _HALF + 0.2, -0.5), (2 * _HALF + 0.4, 0.4, 0.5), wood)
    leg = column((_HALF - 0.2, _HALF - 0.2, 0), [(0.18, -5), (0.4, -1.2), (0.25, -0.9), (0.4, -0.5)], 10, wood)
    return join(*(placed(join(rail, leg), rotation(Z, side * math.pi / 2)) for side in range(4)))


def _objects() -> list[Mesh]:
    yellow, blue = Material((1, 0.75, 0.1)), Material((0.2, 0.45, 1))
    cone = join(lathe([(0, -1), (0.95, -1)], 32, yellow), lathe([(0.95, -1), (0.5, 0.1), (0, 1.3)], 32, yellow))
    sections = ([(0, -0.9), (0.7, -0.9)], [(0.7, -0.9), (0.7, 0.9)], [(0.7, 0.9), (0, 0.9)])
    drum = join(*(lathe(section, 32, blue) for section in sections))
    arc = np.linspace(0, np.pi, 15)
    ball = lathe(0.8 * np.stack([np.sin(arc), -np.cos(arc)], axis=1), 24, Material(layer=_Layer.STRIPES))
    ring = lathe(0.28 * np.stack([3 + np.sin(2 * arc), -np.cos(2 * arc)], axis=1), 32, Material((0.25, 0.85, 0.35)))
    return [cone, drum, ball, ring]
