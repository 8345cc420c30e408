"""A glazed pot that turns under studio lights, so that its highlights slide over its surface."""

import itertools
import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .engine import lighting
from .engine.gpu import Model, Program, Texture, clear
from .engine.matrices import Matrix, Y, Z, eye_of, orbit, perspective, rotation, unit
from .engine.mixer import Metronome
from .engine.patterns import Image, U, V, blend, noise, ramp
from .engine.shapes import Material, Mesh, join, lathe, surface
from .engine.synthesis import bell, drone
from .engine.window import OffscreenWindow
from .game import Game

_GLAZE, _PAINTED, _GOLD = range(3)

_FRAGMENT = """
uniform sampler2DArray materials;
uniform sampler2D room;
in vec3 v_normal, v_to_eye, v_texel, v_color;
out vec4 result;
void main() {
    vec3 normal = normalize(v_normal), to_eye = normalize(v_to_eye);
    vec3 ray = reflect(-to_eye, normal);
    // The room is a sphere map, seen from above.
    vec3 mirrored = texture(room, 0.5 + 0.5 * normalize(ray + vec3(0, 0, 1.001)).xy).rgb;
    float grazing = 1.0 - abs(dot(normal, to_eye));
    float diffuse = 0.5 + 0.5 * dot(normal, normalize(vec3(-0.4, -0.4, 0.8)));
    vec3 base = texture(materials, v_texel).rgb * (0.3 + 0.8 * diffuse);
    result = vec4(base + mirrored * (0.62 + 0.6 * grazing * grazing), 1);
}
"""


class Gloss(Game):
    """The scene of a glazed pot, with environment-mapped highlights."""

    def __init__(self, window: OffscreenWindow, seed: int) -> None:
        super().__init__(window, seed)
        rng = np.random.default_rng(seed)
        self._start = rng.uniform(0, 1)
        self._program = Program(lighting.VERTEX, _FRAGMENT)
        self._program.use(materials=Texture(0, np.array(_materials(rng))), room=Texture(1, _room(), tiled=False))
        self._pot = Model(self._program, _pot())
        self._placement = np.eye(4)
        self.projection = perspective(math.radians(36), window.aspect, 2, 30)
        self.mixer.ambience = 0.08 * drone(220, 277, 330)
        self._chimes = itertools.cycle([0.3 * bell(2.0, pitch) for pitch in (880, 659, 740, 554, 659)])
        self._beats = Metronome()

    def advance(self, seconds: float) -> None:
        t = seconds + self._start
        if self._beats.ticks(0.8 * t):
            self.mixer.play(next(self._chimes))
        self.view = orbit(1.15, 7.6, 0.3 * math.sin(0.4 * t), 0.36 + 0.14 * math.sin(0.55 * t))
        self._placement = rotation(Z, 0.9 + 0.7 * t) @ rotation(Y, 0.14 * math.sin(0.9 * t))

    def draw_world(self, projection: Matrix, view: Matrix) -> None:
        clear((0.13, 0.12, 0.17))
        self._program.use(camera=projection @ view, eye=eye_of(view), model=self._placement)
        self._pot.draw()


def _materials(rng: np.random.Generator) -> list[Image]:
    glaze = blend((0.02, 0.2, 0.36), (0.04, 0.4, 0.5), ramp(noise(rng, 0.5), -2.5, 2.5))
    gold = blend((0.75, 0.5, 0.1), (0.9, 0.68, 0.22), ramp(noise(rng, 0.6), -2, 2))
    band = np.abs(V - 0.56)
    braid = np.abs(band - 0.055 * np.abs(np.sin(U * 12 * np.pi)))
    ivory = blend(glaze, (0.72, 0.68, 0.58), ramp(band, 0.092, 0.088))
    painted = blend(
        blend(ivory, (0.55, 0.1, 0.08), ramp(braid, 0.014, 0.008)), gold, ramp(abs(band - 0.09), 0.014, 0.01)
    )
    return [glaze, painted, gold]


def _room() -> Image:
    """A window with four panes, a warm lamp and a strip light, over a dark floor."""
    x, y = 2 * U - 1, 2 * V - 1
    bearing, height = np.arctan2(-y, -x), 1 - 2 * (x * x + y * y)
    across, up = np.abs(bearing - 0.8), np.abs(height - 0.55)
    panes = ramp(np.abs(across - 0.23), 0.21, 0.18) * ramp(np.abs(up - 0.13), 0.12, 0.1)
    lamp = ramp(np.hypot(bearing + 1.1, 1.5 * (height - 0.35)), 0.3, 0.1)
    strip = ramp(np.abs(bearing), 2.0, 2.3) * ramp(np.abs(height - 0.45), 0.14, 0.08)
    walls = blend((0.07, 0.04, 0.02), (0.14, 0.16, 0.2), ramp(height, -0.08, 0.02) * ramp(height, 1.4, 0))
    return blend(blend(walls, (1, 0.8, 0.5), lamp), (0.95, 0.98, 1), panes + 0.7 * strip)


def _pot() -> Mesh:
    body = [(0, 0.1), (0.9, 0.1), (1.5, 0.55), (1.58, 1.2), (1.2, 1.8), (0.75, 1.95)]
    foot = [(0, 0), (0.98, 0), (0.98, 0.1), (0.8, 0.2)]
    collar = [(0.8, 1.88), (0.92, 1.97), (0.85, 2.06), (0.7, 2)]
    lid = [(0.8, 2), (0.66, 2.2), (0.3, 2.3), (0, 2.32)]
    knob = [(0.14, 2.28), (0.05, 2.4), (0.26, 2.52), (0.16, 2.7), (0, 2.7)]
    spout = [(1.2, 0.7, 0.42), (1.9, 0.8, 0.3), (2.0, 1.5, 0.19), (2.2, 1.85, 0.15), (2.45, 2.0, 0.13)]
    handle = [(-1.2, 1.55, 0.14), (-1.9, 1.95, 0.11), (-2.55, 1.5, 0.12), (-2.1, 0.75, 0.1), (-1.25, 0.55, 0.13)]
    turned = ((body, _PAINTED, 3), (lid, _GLAZE, 2), (foot, _GOLD, 1), (collar, _GOLD, 1), (knob, _GOLD, 2))
    return join(
        *(lathe(_rounded(profile, cuts), 36, Material(layer=layer)) for profile, layer, cuts in turned),
        _pipe(_rounded(spout, 2), Material(layer=_GLAZE)),
        _pipe(_rounded(handle, 2), Material(layer=_GOLD)),
    )


def _rounded(points: ArrayLike, cuts: int) -> NDArray[np.float64]:
    """Chaikin's corner cutting, with the ends kept."""
    line = np.asarray(points, dtype=np.float64)
    for _ in range(cuts):
        quarters = np.stack([0.75 * line[:-1] + 0.25 * line[1:], 0.25 * line[:-1] + 0.75 * line[1:]], axis=1)
        line = np.vstack([line[:1], quarters.reshape(-1, line.shape[1])[1:-1], line[-1:]])
    return line


def _pipe(path: NDArray[np.float64], material: Material) -> Mesh:
    """A tube along rows of x, z and radius, whose far end turns in on itself to make a mouth."""
    centers, radii = np.insert(path[:, :2], 1, 0, axis=1)[:, None], path[:, 2, None, None]
    outwards = np.cross((0, 1, 0), unit(np.gradient(centers, axis=0)))
    angles = np.linspace(0, 2 * np.pi, 15)[:, None]
    offsets = radii * (np.cos(angles) * outwards + np.sin(angles) * (0, 1, 0))
    mouth = [centers[-1] + 0.75 * offsets[-1], centers[-3] + 0.01 * offsets[-3]]
    return surface(np.concatenate([centers + offsets, mouth]), material)
