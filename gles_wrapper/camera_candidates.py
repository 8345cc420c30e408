"""Camera candidates: what the camera might be, from the values that a game's matrices took as it drew the world.

A name tells nothing, so a matrix is judged by its form. Any matrix that is attached to something at rest serves
as the camera: the world's own coordinates are as good as that thing's.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from grencoder import Camera

Matrix = NDArray[np.float64]

_MAX_VALUES_PER_NAME = 4
_MAX_CANDIDATES = 16
_IDENTITY = np.eye(4)


class MatrixSample(NamedTuple):
    """A value that one of the game's matrices had while the world was drawn."""

    name: str
    weight: int
    """Of the draws that used this value."""
    matrix: Matrix


class CameraCandidate(NamedTuple):
    """A matrix, or a pair of them, that has the form of a camera."""

    names: tuple[str, ...]
    """One matrix that does it all, or a projection and a view."""
    weight: int
    projection: Matrix
    view: Matrix

    def camera(self, from_clip: Matrix) -> Camera:
        projection, view = (self.projection, self.view) if len(self.names) == 2 else _split(self.projection)
        return Camera(from_clip @ projection, view)


def make_candidates(samples: Sequence[MatrixSample]) -> list[CameraCandidate]:
    """The heaviest come first."""
    heaviest = list(_heaviest(samples))
    affine = [sample for sample in map(_as_affine, heaviest) if sample]
    perspective = [sample for sample in map(_as_perspective, heaviest) if sample]
    combined = [sample for sample in perspective or affine if not _is_projection(sample.matrix)]
    projections = [sample for sample in perspective or affine if _is_projection(sample.matrix)]
    candidates = [CameraCandidate((sample.name,), sample.weight, sample.matrix, _IDENTITY) for sample in combined]
    candidates += [
        CameraCandidate(
            (projection.name, view.name), min(projection.weight, view.weight), projection.matrix, view.matrix
        )
        for projection in projections[:2]
        for view in affine
        if view.name != projection.name
    ]
    if not perspective:  # An orthographic camera that only pans has the form of a projection.
        candidates += [
            CameraCandidate((sample.name,), sample.weight, sample.matrix, _IDENTITY) for sample in projections
        ]
    return sorted(candidates, key=lambda candidate: -candidate.weight)[:_MAX_CANDIDATES]


def named_candidate(samples: Sequence[MatrixSample], names: tuple[str, ...]) -> CameraCandidate | None:
    """Take the heaviest value of each name, whatever its form."""
    by_name = {sample.name: sample for sample in reversed(list(_heaviest(samples)))}
    if not all(name in by_name for name in names):
        return None
    found = [_as_affine(by_name[name]) or _as_perspective(by_name[name]) or by_name[name] for name in names]
    view = found[1].matrix if len(found) > 1 else _IDENTITY
    return CameraCandidate(names, found[0].weight, found[0].matrix, view)


def _heaviest(samples: Sequence[MatrixSample]) -> Iterator[MatrixSample]:
    counts: dict[str, int] = defaultdict(int)
    for sample in sorted(samples, key=lambda sample: -sample.weight):
        counts[sample.name] += 1
        if counts[sample.name] <= _MAX_VALUES_PER_NAME and np.isfinite(sample.matrix).all():
            yield sample


def _as_affine(sample: MatrixSample) -> MatrixSample | None:
    """A shader that multiplies from the left holds the transpose."""
    for matrix in (sample.matrix, sample.matrix.T):
        if matrix[3].tolist() == [0, 0, 0, 1]:
            return sample._replace(matrix=matrix)
    return None


def _as_perspective(sample: MatrixSample) -> MatrixSample | None:
    """Depth and w both grow along the line of sight, so their rows are parallel. An inverse fails that test."""
    for matrix in (sample.matrix, sample.matrix.T):
        depth, w = matrix[2, :3], matrix[3, :3]
        length = float(w @ w)
        if not length or not matrix[:3, 3].any() or (_is_projection(matrix) and abs(length - 1) > 1e-4):
            continue
        stray = depth - w * (depth @ w / length)
        if stray @ stray < 1e-8 * length:
            return sample._replace(matrix=matrix)
    return None


def _is_projection(matrix: Matrix) -> bool:
    """A projection alone neither turns the scene nor, in perspective, moves it."""
    (_, a, _, x), (b, _, _, y), (c, d, _, _), (e, f, g, w) = matrix.tolist()
    return not any((a, b, c, d, e, f)) and not (g and any((x, y, w)))


def _split(combined: Matrix) -> tuple[Matrix, Matrix]:
    """Factor into a projection and a rigid view. The eye is the point whose x, y and w are all zero."""
    rows = combined[[0, 1, 3]]
    if abs(np.linalg.det(rows[:, :3])) < 1e-30:
        return combined, _IDENTITY
    back = -rows[2, :3] / np.linalg.norm(rows[2, :3])
    up = rows[1, :3] - back * (rows[1, :3] @ back)
    up /= np.linalg.norm(up)
    view = np.eye(4)
    view[:3, :3] = np.cross(up, back), up, back
    view[:3, 3] = view[:3, :3] @ np.linalg.solve(rows[:, :3], rows[:, 3])
    return combined @ np.linalg.inv(view), view
