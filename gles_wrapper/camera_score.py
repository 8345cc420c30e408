"""Scores camera motions on a sample of the world's pixels: how well does the last frame, warped, predict this?"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gles_wrapper.camera_candidates import Matrix
from grencoder.frame import FAR, window_matrix

_SAMPLES = 1000
_MAX_DIFFERENCE = 32
"""In 8-bit values. A flash or a moving thing, which no camera explains, is not to drown the rest."""


class ScoringImage(NamedTuple):
    """One colour channel of a frame, and its HUD."""

    values: NDArray[np.uint8]
    hud: NDArray[np.bool_]


class WarpScorer:
    """The reprojection error of camera motions between two frames.

    Both images have the size of `depth`, which is the later one's. Sky and HUD are left out.
    """

    def __init__(self, before: ScoringImage, now: ScoringImage, depth: NDArray[np.uint16]) -> None:
        height, width = depth.shape
        step = max(1, round((depth.size / _SAMPLES) ** 0.5))
        grid = np.s_[step // 2 :: step, step // 2 :: step]
        is_world = (depth[grid] < FAR) & ~now.hud[grid] & ~before.hud[grid]
        rows, columns = (step * index + step // 2 for index in np.nonzero(is_world))
        self._before = before
        self._points = np.array([columns, rows, depth[rows, columns], np.ones(len(rows))], np.float32)
        self._values = now.values[rows, columns].astype(np.float32)
        self._plain = np.abs(self._values - before.values[rows, columns])
        self._to_window = window_matrix(width, height)
        self.plain_error = float(_mean(self._plain))

    def errors(self, befores: Matrix, nows: Matrix) -> NDArray[np.float32]:
        """The mean difference for each pair of matrices from world to clip space.

        A pixel that the last frame did not show counts with its plain difference.
        """
        height, width = self._before.values.shape
        with np.errstate(all="ignore"):
            motions = self._to_window @ befores @ _inverses(self._to_window @ nows)
            x, y, w = (motions[:, [0, 1, 3]].astype(np.float32) @ self._points).swapaxes(0, 1)
            x, y = x / w, y / w
            seen = (w > 0) & (x >= 0) & (x < width - 1) & (y >= 0) & (y < height - 1)
        seen[seen] = ~self._before.hud[y[seen].round().astype(np.intp), x[seen].round().astype(np.intp)]
        errors = np.tile(self._plain, (len(nows), 1))
        errors[seen] = np.abs(self._sample(x[seen], y[seen]) - np.broadcast_to(self._values, seen.shape)[seen])
        return _mean(errors)

    def _sample(self, x: NDArray[np.float32], y: NDArray[np.float32]) -> NDArray[np.float32]:
        width, pixels = self._before.values.shape[1], self._before.values.ravel()
        left, top = np.floor(x), np.floor(y)
        index = top.astype(np.intp) * width + left.astype(np.intp)
        right, down = x - left, y - top
        upper = pixels[index] * (1 - right) + pixels[index + 1] * right
        lower = pixels[index + width] * (1 - right) + pixels[index + width + 1] * right
        return upper * (1 - down) + lower * down


def _mean(errors: NDArray[np.float32]) -> NDArray[np.float32]:
    return np.minimum(errors, _MAX_DIFFERENCE).sum(axis=-1) / max(errors.shape[-1], 1)


def _inverses(matrices: Matrix) -> Matrix:
    """A singular one gives NaN, and so sees nothing."""
    singular = ~(np.abs(np.linalg.det(matrices)) > 0)
    inverses = np.linalg.inv(np.where(singular[:, None, None], np.eye(4), matrices))
    inverses[singular] = np.nan
    return inverses
