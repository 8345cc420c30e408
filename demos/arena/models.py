"""The trooper and the player's gun. Both face +x."""

import math

from ..engine.matrices import Y, Z, rotation, translation
from ..engine.shapes import Material, Mesh, Triple, box, column, join, placed
from .materials import Layer

HIP, KNEE, SHOULDER = 0.95, 0.52, 1.42
ARMS, THIGH, SHIN = 1, 2, 3
"""Joints. Those of the right leg are negative."""

_TEAM = Material(layer=Layer.ARMOR, tint=1, glow=0.3)
_WHITE = Material((0.88, 0.88, 0.9), Layer.ARMOR, glow=0.15)
_DARK = Material((0.2, 0.21, 0.25), Layer.ARMOR)
_STEEL = Material((0.5, 0.53, 0.6), Layer.ARMOR)
_VISOR = Material((1, 0.9, 0.4), glow=1)


def trooper() -> Mesh:
    trunk = (
        box((0, 0, 0.88), (0.28, 0.4, 0.24), _DARK, taper=0.85),
        box((0, 0, 1.1), (0.3, 0.38, 0.44), _TEAM, taper=1.45),
        box((0.19, 0, 1.28), (0.07, 0.22, 0.19), _WHITE, taper=1.3),
        box((-0.28, 0, 1.12), (0.2, 0.36, 0.48), _WHITE, taper=0.85),
        box((-0.39, 0, 1.2), (0.03, 0.16, 0.3), Material(tint=1, glow=1)),
        column((0, 0, 1.55), [(0.13, 0), (0.21, 0.08), (0.21, 0.27), (0.12, 0.38)], 6, _TEAM),
        box((0.13, 0, 1.7), (0.18, 0.27, 0.09), _VISOR),
        box((-0.02, 0, 1.88), (0.3, 0.06, 0.11), _WHITE, taper=0.7),
    )
    return join(*trunk, _arms(), _leg(1), _leg(-1))


def gun() -> Mesh:
    """As its bearer sees it: from the grip at the origin to the muzzle at x = 0.62."""
    light = Material((0.3, 0.75, 0.95), glow=0.8)
    body = _barrel((-0.12, 0, 0), [(0.04, 0), (0.062, 0.05), (0.062, 0.3), (0.045, 0.36)], 6, _STEEL)
    barrel = _barrel((0.24, 0, 0), [(0.024, 0), (0.024, 0.28), (0.04, 0.3), (0.034, 0.38)], 8, _DARK)
    coils = (_barrel((x, 0, 0), [(0.033, 0), (0.033, 0.016)], 8, light) for x in (0.3, 0.38, 0.46))
    plates = (box((0.09, y, -0.045), (0.26, 0.025, 0.075), _TEAM, taper=0.8) for y in (-0.06, 0.06))
    rail = box((0.1, 0, 0.05), (0.26, 0.036, 0.022), _DARK)
    sights = (box((0.02, 0, 0.072), (0.04, 0.022, 0.012), light), box((0.56, 0, 0.03), (0.04, 0.01, 0.04), _DARK))
    glove = box((0.3, 0.005, -0.095), (0.13, 0.08, 0.06), _DARK, taper=1.2)
    forearm = placed(
        _barrel((-0.9, 0, 0), [(0.09, 0), (0.06, 0.78), (0.04, 0.8), (0.04, 0.9)], 6, _TEAM),
        translation(0.28, 0.02, -0.09) @ rotation(Z, -0.55) @ rotation(Y, -0.8),
    )
    return join(body, barrel, *coils, *plates, rail, *sights, glove, forearm)


def _barrel(start: Triple, profile: list[tuple[float, float]], sides: int, material: Material) -> Mesh:
    """A column that lies along x."""
    return placed(column((0, 0, 0), profile, sides, material), translation(*start) @ rotation(Y, math.pi / 2))


def _arms() -> Mesh:
    team, white, dark, steel = (material._replace(joint=ARMS) for material in (_TEAM, _WHITE, _DARK, _STEEL))
    parts = [
        box((0.42, -0.2, 1.3), (0.6, 0.11, 0.16), dark),
        _barrel((0.7, -0.2, 1.4), [(0.05, 0), (0.06, 0.24)], 4, steel),
    ]
    for side, inwards in ((-1, 0.3), (1, -0.85)):
        forearm = _barrel((0, 0, 0), [(0.1, 0), (0.075, 0.5 + 0.12 * side)], 4, team)
        parts.append(box((0, 0.37 * side, 1.4), (0.3, 0.24, 0.2), white, taper=0.7))
        parts.append(box((0, 0.37 * side, 1.18), (0.14, 0.13, 0.22), dark))
        parts.append(placed(forearm, translation(-0.03, 0.38 * side, 1.2) @ rotation(Z, inwards) @ rotation(Y, -0.2)))
    return join(*parts)


def _leg(side: int) -> Mesh:
    y = 0.15 * side
    thigh = box((0, y, KNEE), (0.19, 0.18, HIP - KNEE), _WHITE._replace(joint=THIGH * side), taper=1.35)
    shin = box((0, y, 0.12), (0.17, 0.16, KNEE - 0.08), _TEAM._replace(joint=SHIN * side), taper=1.35)
    return join(thigh, shin, box((0.05, y, 0), (0.36, 0.2, 0.14), _DARK._replace(joint=SHIN * side), taper=0.7))
