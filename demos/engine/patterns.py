"""The makings of procedural textures. All of them tile."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Image = NDArray[np.float64]

SIDE = 256
V, U = (np.mgrid[:SIDE, :SIDE] + 0.5) / SIDE
EDGE = np.minimum(np.minimum(U, 1 - U), np.minimum(V, 1 - V))
"""Each texel's distance from the border."""


def noise(rng: np.random.Generator, roughness: float, stretch: float = 1) -> Image:
    """Fractal noise of unit variance: cloudy at a roughness of 0, sandy at 1, and drawn out along u by `stretch`."""
    frequency = np.hypot(np.fft.fftfreq(SIDE)[:, None], np.fft.rfftfreq(SIDE) * stretch) * SIDE
    spectrum = np.fft.rfft2(rng.standard_normal((SIDE, SIDE))) * (frequency + 2) ** (2 * roughness - 2.4)
    field = np.fft.irfft2(spectrum)
    return (field - field.mean()) / field.std()


def ramp(values: ArrayLike, start: float, end: float) -> Image:
    """Rise from 0 at `start` to 1 at `end`."""
    return np.clip((np.asarray(values) - start) / (end - start), 0, 1)


def blend(first: ArrayLike, second: ArrayLike, share: Image) -> Image:
    """Mix two colours or images."""
    return np.asarray(first) * (1 - share[..., None]) + np.asarray(second) * share[..., None]


def embossed(image: Image, heights: Image) -> Image:
    """Light a relief from the top left."""
    slope = np.roll(heights, (1, -1), (0, 1)) - np.roll(heights, (-1, 1), (0, 1))
    return image * (1 + slope[..., None])


def gray(values: Image) -> Image:
    return np.repeat(values[..., None], 3, axis=-1)


def tiles(rng: np.random.Generator, columns: int, rows: int, *, bond: float = 0) -> tuple[Image, Image]:
    """Return each texel's distance from a joint, and a value from 0 to 1 for its tile. `bond` shifts odd rows."""
    row, up = np.divmod(V * rows, 1)
    column, along = np.divmod(U * columns + bond * (row % 2), 1)
    joint = np.minimum(np.minimum(along, 1 - along) / columns, np.minimum(up, 1 - up) / rows)
    return joint, rng.random((rows, columns))[row.astype(int), column.astype(int) % columns]
