"""The arena's colours and textures."""

from enum import IntEnum

import numpy as np

from ..engine.patterns import EDGE, Image, U, V, blend, embossed, gray, noise, ramp, tiles

TEAM_COLORS = ((1.0, 0.16, 0.12), (0.14, 0.44, 1.0))
TEAM_LIGHTS = ((1.0, 0.42, 0.2), (0.25, 0.7, 1.0))


class Layer(IntEnum):
    """A layer of the arena's texture array."""

    PLAIN, PAVING, BRICK, STONE, MOSAIC, CRATE, ARMOR, BANNER, ROCK, FROND = range(10)


def paint_layers(rng: np.random.Generator) -> Image:
    """An image for each `Layer`, in order."""
    painters = (_plain, _paving, _brick, _stone, _mosaic, _crate, _armor, _banner, _rock, _frond)
    return np.array([painter(rng) for painter in painters])


def paint_clouds(rng: np.random.Generator) -> Image:
    """Red is cover, and green is brightness."""
    density = noise(rng, 0.3)
    shade = ramp(density + 1.2 * (density - np.roll(density, (4, 4), (0, 1))), 2.6, 0.4)
    return np.stack([ramp(density, 0.25, 1.3), shade], axis=2)


def _masonry(rng: np.random.Generator, faces: Image, joint: Image, mortar: tuple[float, float, float]) -> Image:
    """Weather the faces of stones, chip their edges and sink the joints."""
    raised = ramp(joint + 0.0012 * noise(rng, 0.7), 0.002, 0.009)
    weathered = faces * gray(1 + 0.04 * noise(rng, 0.55))
    return embossed(blend(mortar, weathered, raised), 0.16 * raised + 0.025 * noise(rng, 0.65))


def _plain(rng: np.random.Generator) -> Image:
    return gray(np.ones_like(U))


def _paving(rng: np.random.Generator) -> Image:
    joint, shade = tiles(rng, 4, 4, bond=0.5)
    slabs = _masonry(rng, blend((0.62, 0.55, 0.46), (0.78, 0.7, 0.57), shade), joint, (0.42, 0.35, 0.27))
    return blend(slabs, (0.8, 0.68, 0.48), 0.85 * ramp(noise(rng, 0.4), 0.4, 1.6))


def _brick(rng: np.random.Generator) -> Image:
    joint, shade = tiles(rng, 4, 8, bond=0.5)
    return _masonry(rng, blend((0.72, 0.5, 0.32), (0.88, 0.7, 0.47), shade), joint, (0.5, 0.37, 0.26))


def _stone(rng: np.random.Generator) -> Image:
    joint, shade = tiles(rng, 2, 3, bond=0.5)
    return _masonry(rng, blend((0.82, 0.77, 0.66), (0.92, 0.87, 0.76), shade), joint, (0.62, 0.55, 0.45))


def _mosaic(rng: np.random.Generator) -> Image:
    joint, shade = tiles(rng, 2, 2)
    star = np.abs(U * 2 % 1 - 0.5) + np.abs(V * 2 % 1 - 0.5)
    glaze = blend((0.1, 0.42, 0.44), (0.16, 0.54, 0.52), shade)
    faces = blend(blend(glaze, (0.88, 0.82, 0.68), ramp(star, 0.44, 0.42)), (0.78, 0.48, 0.16), ramp(star, 0.22, 0.2))
    return _masonry(rng, faces, joint, (0.3, 0.3, 0.26))


def _crate(rng: np.random.Generator) -> Image:
    joint, shade = tiles(rng, 1, 6)
    grain = 0.12 * noise(rng, 0.7, stretch=10)
    planks = blend((0.42, 0.26, 0.12), (0.58, 0.38, 0.18), shade + grain) * gray(0.5 + 0.5 * ramp(joint, 0, 0.012))
    battens = np.maximum(ramp(EDGE, 0.125, 0.11), ramp(np.abs(U - V), 0.09, 0.07))
    wood = embossed(blend(planks, blend((0.6, 0.41, 0.2), (0.76, 0.56, 0.3), 0.5 + grain), battens), 0.5 * battens)
    corners = ramp(np.minimum(np.abs(U - 0.5), np.abs(V - 0.5)), 0.35, 0.36)
    return blend(wood, (0.27, 0.28, 0.3), corners)


def _armor(rng: np.random.Generator) -> Image:
    """A plate with worn, bright edges and a groove inside them."""
    groove = ramp(np.abs(EDGE - 0.13), 0.025, 0.01)
    return gray(0.84 + 0.16 * ramp(EDGE, 0.07, 0.04) - 0.2 * groove + 0.02 * noise(rng, 0.6))


def _banner(rng: np.random.Generator) -> Image:
    chevrons = ramp(np.sin((V + 0.35 * np.abs(U - 0.5)) * 34), 0, 0.3) * (
        np.abs(V + 0.35 * np.abs(U - 0.5) - 0.6) < 0.27
    )
    hem = ramp(np.abs(U - 0.5), 0.4, 0.41)
    folds = 0.92 + 0.08 * np.sin(U * 22 + 0.6 * noise(rng, 0.1))
    return gray((0.62 + 0.38 * np.maximum(chevrons * (np.abs(U - 0.5) < 0.3), hem)) * folds)


def _rock(rng: np.random.Generator) -> Image:
    strata = blend((0.58, 0.33, 0.22), (0.82, 0.56, 0.36), ramp(noise(rng, 0.55, stretch=9), -2, 2))
    return embossed(strata, 0.06 * noise(rng, 0.6))


def _frond(rng: np.random.Generator) -> Image:
    return blend((0.13, 0.36, 0.1), (0.4, 0.6, 0.16), ramp(np.sin(U * 50) + noise(rng, 0.3), -2, 2))
