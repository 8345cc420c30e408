"""What the camera might be, from the values that a game's matrices took while it drew the world.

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

_VALUES_PER_NAME = 4
_MAX_GUESSES = 16
_IDENTITY = np.eye(4)


class Sighting(NamedTuple):
    name: str
    weight: int
    """Of the draws that used this value."""
    matrix: Matrix


class Guess(NamedTuple):
    names: tuple[str, ...]
    """One matrix that does it all, or a projection and a view."""
    weight: int
    projection: Matrix
    view: Matrix

    def camera(self, from_clip: Matrix) -> Camera:
        projection, view = (self.projection, self.view) if len(self.names) == 2 else _split(self.projection)
        return Camera(from_clip @ projection, view)


def make_guesses(sightings: Sequence[Sighting]) -> list[Guess]:
    """The heaviest come first."""
    heaviest = list(_heaviest(sightings))
    affine = [seen for seen in map(_as_affine, heaviest) if seen]
    perspective = [seen for seen in map(_as_perspective, heaviest) if seen]
    whole = [seen for seen in perspective or affine if not _is_lens(seen.matrix)]
    lenses = [seen for seen in perspective or affine if _is_lens(seen.matrix)]
    guesses = [Guess((seen.name,), seen.weight, seen.matrix, _IDENTITY) for seen in whole]
    guesses += [
        Guess((lens.name, view.name), min(lens.weight, view.weight), lens.matrix, view.matrix)
        for lens in lenses[:2]
        for view in affine
        if view.name != lens.name
    ]
    if not perspective:  # An orthographic camera that only pans has the form of a lens.
        guesses += [Guess((seen.name,), seen.weight, seen.matrix, _IDENTITY) for seen in lenses]
    return sorted(guesses, key=lambda guess: -guess.weight)[:_MAX_GUESSES]


def named_guess(sightings: Sequence[Sighting], names: tuple[str, ...]) -> Guess | None:
    """Take the heaviest value of each name, whatever its form."""
    by_name = {seen.name: seen for seen in reversed(list(_heaviest(sightings)))}
    if not all(name in by_name for name in names):
        return None
    found = [_as_affine(by_name[name]) or _as_perspective(by_name[name]) or by_name[name] for name in names]
    return Guess(names, found[0].weight, found[0].matrix, found[1].matrix if found[1:] else _IDENTITY)


def _heaviest(sightings: Sequence[Sighting]) -> Iterator[Sighting]:
    counts: dict[str, int] = defaultdict(int)
    for seen in sorted(sightings, key=lambda seen: -seen.weight):
        counts[seen.name] += 1
        if counts[seen.name] <= _VALUES_PER_NAME and np.isfinite(seen.matrix).all():
            yield seen


def _as_affine(seen: Sighting) -> Sighting | None:
    """A shader that multiplies from the left holds the transpose."""
    for matrix in (seen.matrix, seen.matrix.T):
        if matrix[3].tolist() == [0, 0, 0, 1]:
            return seen._replace(matrix=matrix)
    return None


def _as_perspective(seen: Sighting) -> Sighting | None:
    """Depth and w both grow along the line of sight, so their rows are parallel. An inverse fails that test."""
    for matrix in (seen.matrix, seen.matrix.T):
        depth, w = matrix[2, :3], matrix[3, :3]
        length = float(w @ w)
        if not length or not matrix[:3, 3].any() or (_is_lens(matrix) and abs(length - 1) > 1e-4):
            continue
        stray = depth - w * (depth @ w / length)
        if stray @ stray < 1e-8 * length:
            return seen._replace(matrix=matrix)
    return None


def _is_lens(matrix: Matrix) -> bool:
    """A projection alone neither turns the scene nor, in perspective, moves it."""
    (_, a, _, x), (b, _, _, y), (c, d, _, _), (e, f, g, w) = matrix.tolist()
    return not any((a, b, c, d, e, f)) and not (g and any((x, y, w)))


def _split(whole: Matrix) -> tuple[Matrix, Matrix]:
    """Factor into a projection and a rigid view. The eye is the point whose x, y and w are all zero."""
    rows = whole[[0, 1, 3]]
    if abs(np.linalg.det(rows[:, :3])) < 1e-30:
        return whole, _IDENTITY
    back = -rows[2, :3] / np.linalg.norm(rows[2, :3])
    up = rows[1, :3] - back * (rows[1, :3] @ back)
    up /= np.linalg.norm(up)
    view = np.eye(4)
    view[:3, :3] = np.cross(up, back), up, back
    view[:3, 3] = view[:3, :3] @ np.linalg.solve(rows[:, :3], rows[:, 3])
    return whole @ np.linalg.inv(view), view
