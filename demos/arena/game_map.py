"""The fort, in metres. Red's half lies towards -x, and blue's is the same turned half round."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..engine.matrices import Z, rotation, translation
from ..engine.shapes import SQUARE_CORNERS, Material, Mesh, box, column, join, loft, placed, polygons, sleeve
from .materials import TEAM_COLORS, TEAM_LIGHTS, Layer

HALF_LENGTH, HALF_WIDTH = 23, 16
DAIS, TERRACE = 1.0, 2.0
"""The heights of the two raised floors."""

RED_SPAWNS = (-20.5 + 0.5j, -20.5 - 5.5j, -20.5 + 5.5j, -19.5 + 12.5j, -19.5 - 13.5j)
_RED_WAYPOINTS = (
    -2.5 + 2.5j,
    -2.5 - 2.5j,
    -9.5 + 2.5j,
    -5.5 + 13.5j,
    -5.5 - 13.5j,
    -1.5 + 7.5j,
    -10.5 - 8.5j,
    -15.5 - 0.5j,
)
WAYPOINTS = (*_RED_WAYPOINTS, *(-waypoint for waypoint in _RED_WAYPOINTS))
"""Places worth running to, as x + iy."""

_PAVING = Material(layer=Layer.PAVING, repeat=5)
_BRICK = Material(layer=Layer.BRICK, repeat=3.6)
_STONE = Material(layer=Layer.STONE, repeat=2.4)
_FLAGS = Material((0.86, 0.82, 0.8), Layer.STONE, repeat=2.4)
_MOSAIC = Material(layer=Layer.MOSAIC, repeat=2)
_CRATE = Material(layer=Layer.CRATE)
_WALL = 4.4


class GameMap(NamedTuple):
    """The fort's static geometry, split by how it takes part in the game."""

    solid: Mesh
    """Stands on the ground, and stops bots and shots."""
    overhead: Mesh
    """Casts a shadow and stops nothing."""
    scenery: Mesh
    """Does neither."""


def build_map(rng: np.random.Generator) -> GameMap:
    def both_halves(red: Mesh, blue: Mesh) -> Mesh:
        return join(red, placed(blue, rotation(Z, math.pi)))

    half = join(_ramparts(), _terrace(), _cover(), _ramp(-8, -4, 0, 3.6, DAIS))
    solid = join(_dais(), both_halves(half, half), both_halves(_gate(0), _gate(1)))
    palms = [_palm(rng, place) for place in (-12.5 + 8j, -16.5 - 8.5j)]
    overhead = join(_lintel(), *palms)
    floor = box((0, 0, -1), (2 * HALF_LENGTH, 2 * HALF_WIDTH, 1), _PAVING)
    desert = polygons([300 * SQUARE_CORNERS - (0, 0, 0.05)], Material((0.8, 0.66, 0.46)))
    scenery = join(both_halves(_colors(0), _colors(1)), floor, _mesas(rng), desert)
    return GameMap(solid, both_halves(overhead, overhead), scenery)


def crystal() -> Mesh:
    """The landmark that turns over the dais."""
    return column((0, 0, 0), [(0, -1), (0.62, -0.15), (0.62, 0.15), (0, 1.3)], 6, Material((0.35, 1, 0.75), glow=0.45))


def _dais() -> Mesh:
    plinth = column((0, 0, DAIS), [(1.1, 0), (1.1, 0.3), (0.75, 0.45), (0.6, 1.1), (0.25, 1.5)], 8, _STONE)
    return join(plinth, box((0, 0, 0), (8, 8, DAIS), _MOSAIC, _FLAGS))


def _ramp(foot: float, head: float, y: float, width: float, height: float) -> Mesh:
    """A slope along x."""
    (west, east), south, north = sorted((foot, head)), y - width / 2, y + width / 2
    plan = ((west, south), (east, south), (east, north), (west, north))
    return loft([[(*xy, -0.1) for xy in plan], [(*xy, height * (xy[0] == head)) for xy in plan]], _BRICK, _FLAGS)


def _pillar(x: float, y: float, z: float, height: float) -> Mesh:
    shaft = column((x, y, z), [(0.5, 0.3), (0.4, 0.45), (0.34, height - 0.4), (0.5, height - 0.2)], 8, _STONE)
    return join(shaft, box((x, y, z), (1, 1, 0.3), _STONE), box((x, y, z + height - 0.2), (1, 1, 0.2), _STONE))


def _terrace() -> Mesh:
    floor = box((0, 13.5, 0), (16, 5, TERRACE), _BRICK, _PAVING)
    ramps = (_ramp(15 * side, 8 * side, 14, 4, TERRACE) for side in (-1, 1))
    return join(floor, *ramps, *(_pillar(x, 11.5, TERRACE, 3.4) for x in (-7.5, -2.5, 2.5, 7.5)))


def _lintel() -> Mesh:
    top = TERRACE + 3.4
    return join(box((0, 11.5, top), (16, 0.8, 0.5), _STONE), box((0, 11.5, top + 0.5), (16.6, 1.2, 0.2), _BRICK))


def _crate(x: float, y: float, side: float, turn: float, z: float = 0) -> Mesh:
    return placed(box((0, 0, 0), (side, side, side), _CRATE), translation(x, y, z) @ rotation(Z, turn))


def _low_wall(x: float, y: float, length: float, width: float) -> Mesh:
    return join(
        box((x, y, 0), (length, width, 0.9), _BRICK), box((x, y, 0.9), (length + 0.2, width + 0.2, 0.15), _STONE)
    )


def _cover() -> Mesh:
    crates = ((-8, 7, 1.2, 0.2), (-6.7, 7.4, 1, -0.15), (-7.7, 7.1, 0.9, 0.6, 1.2), (-5, -7.5, 1.1, 0.5))
    more = ((-17.5, 3.2, 1.2, 0.1), (-21.6, -10, 1.4, 0), (-21.6, -10, 1, 0.4, 1.4), (0, 15.2, 1.1, 0.1, TERRACE))
    walls = (_low_wall(-12, -3.5, 0.6, 3.6), _low_wall(-12.5, 8, 1.8, 1.8), _low_wall(-16.5, -8.5, 1.8, 1.8))
    return join(*(_crate(*crate) for crate in crates + more), *walls, _pillar(-13, 3.5, 0, 4), _pillar(-8, -5, 0, 2.6))


def _ramparts() -> Mesh:
    """The north and west walls, each built along x and then turned into place."""

    def wall(half: float) -> Mesh:
        merlons = (box((x, 0.3, _WALL), (1.1, 0.6, 0.7), _BRICK) for x in np.arange(1 - half, half, 2))
        piers = (box((x, 0, 0), (1.1, 0.8, _WALL - 0.6), _STONE, taper=0.8) for x in np.linspace(-half, half, 6)[1:-1])
        frieze = box((0, 0, _WALL - 0.9), (2 * half, 0.2, 0.7), _MOSAIC._replace(repeat=1.4))
        return join(frieze, *piers, box((0, 0.5, 0), (2 * half, 1, _WALL), _BRICK), *merlons)

    north = placed(wall(HALF_LENGTH), translation(0, HALF_WIDTH, 0))
    return join(north, placed(wall(HALF_WIDTH), translation(-HALF_LENGTH, 0, 0) @ rotation(Z, math.pi / 2)))


def _gate(team: int) -> Mesh:
    """A gatehouse and two corner towers, under domes in the team's colour."""
    glaze = Material(TEAM_COLORS[team], Layer.STONE, repeat=2)
    dome = [(1.9, 0), (2.1, 0.8), (1.7, 1.7), (0.8, 2.4), (0.12, 2.9), (0, 4)]
    parts = [
        box((-HALF_LENGTH - 1.4, 0, 0), (4, 7, 6.6), _BRICK),
        box((-HALF_LENGTH - 1.4, 0, 6.6), (4.6, 7.6, 0.4), _STONE),
    ]
    parts.append(column((-HALF_LENGTH - 1.4, 0, 7), dome, 10, glaze))
    for y in (-HALF_WIDTH, HALF_WIDTH):
        parts.append(column((-HALF_LENGTH, y, 0), [(2.3, 0), (2, 6.4), (2.5, 7), (2.5, 7.6)], 8, _BRICK))
        parts.append(column((-HALF_LENGTH, y, 7.6), dome, 10, glaze))
    return join(*parts)


def _colors(team: int) -> Mesh:
    """A lit doorway, and banners along the team's walls."""
    face = 0.6 - HALF_LENGTH

    def arch(x: float, scale: float, material: Material) -> Mesh:
        outline = ((-1.3, 0), (1.3, 0), (1.3, 2.4), (0.9, 3.3), (0, 3.9), (-0.9, 3.3), (-1.3, 2.4))
        return polygons([[(x, y * scale, z * (1 + scale) / 2) for y, z in outline]], material)

    cloth = Material(tuple(np.add(TEAM_COLORS[team], 0.1) * 1.25), Layer.BANNER, glow=0.25)
    banner = polygons([[(0, -0.7, 0.5), (0, 0, 0), (0, 0.7, 0.5), (0, 0.7, 3), (0, -0.7, 3)]], cloth)
    places = [translation(face + 0.05, y, 2.8) for y in (-2.6, 2.6)]
    places += [translation(0.15 - HALF_LENGTH, y, 1.2) for y in (-6.4, 6.4)]
    for side in (-1, 1):
        inwards = rotation(Z, -side * math.pi / 2)
        places += [translation(x, side * (HALF_WIDTH - 0.15), z) @ inwards for x, z in ((-18, 1.2), (-11.5, 1.3))]
        places.append(translation(-5, side * 11.05, TERRACE + 1.5) @ inwards @ np.diag([1, 0.8, 0.8, 1]))
    door = arch(face + 0.08, 1, Material(TEAM_LIGHTS[team], Layer.BANNER, glow=1))
    return join(door, arch(face + 0.04, 1.3, _STONE), *(placed(banner, place) for place in places))


def _palm(rng: np.random.Generator, place: complex) -> Mesh:
    lean = cmath.rect(0.9, rng.uniform(0, math.tau))
    rise = np.linspace(0, 1, 6)[:, None]
    rings = place + lean * rise**2 + (0.24 - 0.1 * rise) * np.exp(2j * np.pi * np.arange(6) / 6)
    bark = Material((0.62, 0.55, 0.45), Layer.ROCK, repeat=1.5)
    trunk = sleeve(np.stack([rings.real, rings.imag, np.broadcast_to(1 + 4.6 * rise, rings.shape)], axis=2), bark)
    crown = translation((place + lean).real, (place + lean).imag, 5.6)
    return join(trunk, *(placed(_frond(rng.uniform(0.3, 2.6)), crown @ rotation(Z, 2.4 * n)) for n in range(13)))


def _frond(lift: float) -> Mesh:
    """Pointed leaflets on both sides of a drooping rib, seen from above and below."""
    along = np.linspace(0, 1, 8)
    rib = np.stack([(3 - 0.3 * lift) * along, 0 * along, lift * along - 1.6 * along**2], axis=1)
    reach = 0.2 + 0.35 * np.sin(np.pi * along[1:, None])
    leaflets = np.concatenate(
        [np.stack([rib[:-1], rib[1:], rib[1:] + reach * (0.3, side, -0.45)], axis=1) for side in (-1, 1)]
    )
    return polygons(np.concatenate([leaflets, leaflets[:, ::-1]]), Material(layer=Layer.FROND, glow=0.3))


def _mesas(rng: np.random.Generator) -> Mesh:
    rock = Material(layer=Layer.ROCK, repeat=40)
    profile = np.array([(1.7, 0), (1.05, 0.5), (0.9, 0.92), (0.6, 1)])
    mesas = []
    for number in range(13):
        center = cmath.rect(rng.uniform(85, 120), math.tau * (number + rng.random()) / 13)
        radii = rng.uniform(9, 22) * profile[:, :1] * rng.uniform(0.7, 1.2, 8) * rng.uniform(0.93, 1.07, (4, 8))
        rings = center + radii * np.exp(2j * np.pi * np.arange(8) / 8)
        heights = rng.uniform(18, 36) * profile[:, 1:] * np.ones(8)
        mesas.append(loft(np.stack([rings.real, rings.imag, heights], axis=2), rock))
    return join(*mesas)
