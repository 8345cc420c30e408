"""Three meshing gears: flat colours, hard edges and steady rotation against an empty background."""

import cmath
import math

import numpy as np

from .engine.gpu import Model, clear
from .engine.lighting import phong_program
from .engine.matrices import Matrix, Y, Z, eye_of, orbit, perspective, rotation, translation
from .engine.mixer import Metronome
from .engine.patterns import gray, noise
from .engine.shapes import Color, Material, Mesh, box, column, join, placed, sleeve
from .engine.synthesis import bell, drone
from .engine.window import OffscreenWindow
from .game import Game

_MODULE = 0.3
"""Pitch diameter per tooth. Gears mesh if they share it."""
_DRIVER_TEETH, _DRIVER_COLOR = 22, (0.9, 0.2, 0.12)
_FOLLOWERS = ((12, -0.1, (0.2, 0.8, 0.3)), (10, 1.35, (0.25, 0.4, 1.0)))
"""Teeth, direction from the driver, and colour."""
_UPRIGHT = rotation(Y, -math.pi / 2) @ rotation(Z, -math.pi / 2) @ translation(-1.7, -1.3, 0)


class Gears(Game):
    """The scene of three meshing gears."""

    def __init__(self, window: OffscreenWindow, seed: int) -> None:
        super().__init__(window, seed)
        rng = np.random.default_rng(seed)
        self._start = rng.uniform(0, 2)
        self._program = phong_program([gray(0.95 + 0.012 * noise(rng, 0.7, stretch=12))])
        self._gears = [Model(self._program, _gear(_DRIVER_TEETH, _DRIVER_COLOR))]
        self._gears += [Model(self._program, _gear(teeth, color)) for teeth, _, color in _FOLLOWERS]
        self._placements: list[Matrix] = []
        self.projection = perspective(math.radians(38), window.aspect, 5, 60)
        self.mixer.ambience = 0.08 * drone(110, 220, 330)
        self._click = 0.4 * bell(0.08, 1100)
        self._teeth = Metronome()

    def advance(self, seconds: float) -> None:
        seconds += self._start
        self.view = orbit(0, 18, 0.55 * math.cos(0.35 * seconds), 0.3 + 0.1 * math.sin(0.5 * seconds))
        turn = 0.9 * seconds
        if self._teeth.ticks(turn / math.tau * _DRIVER_TEETH):
            self.mixer.play(self._click)
        self._placements = [rotation(Z, turn)]
        for teeth, direction, _ in _FOLLOWERS:
            center = cmath.rect(_MODULE * (_DRIVER_TEETH + teeth) / 2, direction)
            # When one of the driver's teeth points at the follower, a gap points back.
            follower_turn = direction + math.pi + (math.pi - (turn - direction) * _DRIVER_TEETH) / teeth
            self._placements.append(translation(center.real, center.imag, 0) @ rotation(Z, follower_turn))

    def draw_world(self, projection: Matrix, view: Matrix) -> None:
        clear((0.04, 0.05, 0.08))
        self._program.use(camera=projection @ view, eye=eye_of(view))
        for gear, placement in zip(self._gears, self._placements, strict=True):
            self._program.use(model=_UPRIGHT @ placement)
            gear.draw()


def _gear(teeth: int, color: Color) -> Mesh:
    """A toothed rim on spokes, round the z axis, with a tooth along x."""
    pitch = _MODULE * teeth / 2
    turns = (np.arange(teeth)[:, None] + (-0.32, -0.13, 0.13, 0.32)).ravel() / teeth
    circle = np.exp(2j * np.pi * turns)
    outline = circle * (pitch + _MODULE * np.tile((-1.1, 0.9, 0.9, -1.1), teeth))
    bore = circle * (pitch - 2.6 * _MODULE)
    material = Material(color, repeat=6)
    section = ((outline, -0.5), (outline, 0.5), (bore, 0.5), (bore, -0.5), (outline, -0.5))
    rim = sleeve([np.stack([ring.real, ring.imag, np.full(len(ring), z)], axis=1) for ring, z in section], material)
    spoke = box((pitch / 2 - _MODULE, 0, -0.2), (pitch - 2 * _MODULE, 0.13 * pitch, 0.4), material)
    hub = column((0, 0, 0), [(0.2 * pitch, -0.7), (0.2 * pitch, 0.7)], 20, material)
    axle = column((0, 0, 0), [(0.22, -1.1), (0.22, 1.1)], 6, Material((0.8, 0.8, 0.85), repeat=6))
    return join(rim, hub, axle, *(placed(spoke, rotation(Z, math.tau * n / 5)) for n in range(5)))
