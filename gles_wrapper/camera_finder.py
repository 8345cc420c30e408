"""Picks a game's camera from the guesses, by how much each helps to predict the pictures."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gles_wrapper.camera_candidates import Guess, Matrix, make_guesses, named_guess
from gles_wrapper.camera_score import Shot, Trial
from gles_wrapper.picture import Picture
from grencoder import Camera

_MEMORY = 0.9
"""The weight that a record keeps from one frame to the next."""
_HELPFUL, _USELESS = 0.9, 0.98
"""Shares of the frame difference. A guess is taken when it leaves less than the first, and dropped at the second."""
_MISLEADING = 1.25
"""A frame in which the camera does this much harm, as at a cut, goes without."""
_RIVALRY = 0.85
"""A change of camera costs the encoder two frames of warping, so a rival must be clearly better."""
_BENEFIT_OF_DOUBT = 2.0
"""Levels of difference that each record starts with, so that noise on a still picture proves nothing."""


class Key(NamedTuple):
    """A matrix takes several values in a frame, one for each object. `rank` tells them apart."""

    names: tuple[str, ...]
    rank: int


@dataclass
class _Record:
    warped: float = _BENEFIT_OF_DOUBT
    plain: float = _BENEFIT_OF_DOUBT

    @property
    def share_left(self) -> float:
        return self.warped / self.plain if self.plain > 1e-6 else 1


class CameraFinder:
    """Feed it each picture in turn. With `names`, those matrices are the camera whether they help or not."""

    def __init__(self, names: tuple[str, ...] = ()) -> None:
        self._names = names
        self._before: Shot | None = None
        self._matrices: dict[Key, Matrix] = {}
        self._records: dict[Key, _Record] = {}
        self.chosen: Key | None = None

    def shares_left(self) -> dict[tuple[str, ...], float]:
        """For each guess, the share of the recent frame difference that is left after warping; the best first."""
        shares: dict[tuple[str, ...], float] = {}
        for key, record in sorted(self._records.items(), key=lambda item: item[1].share_left):
            shares.setdefault(key.names, record.share_left)
        return shares

    def find(self, picture: Picture) -> Camera | None:
        guesses = self._guess(picture)
        matrices = {key: picture.from_clip @ guess.projection @ guess.view for key, guess in guesses.items()}
        misled: set[Key] = set()
        shot = _shot_of(picture) if guesses else None
        if shot and self._before and picture.depth is not None and self._before.values.shape == picture.depth.shape:
            trial = Trial(self._before, shot, picture.depth)
            self._follow(trial, guesses, matrices)
            misled = self._judge(trial, matrices)
        self._before, self._matrices = shot, matrices
        self._records = {key: self._records.get(key) or _Record() for key in guesses}
        earlier, self.chosen = self.chosen, self._choose()
        # Two guesses may differ in their world's coordinates, so no frame may be warped from one to the other.
        if self.chosen is None or earlier not in (None, self.chosen) or (self.chosen in misled and not self._names):
            return None
        return guesses[self.chosen].camera(picture.from_clip)

    def _guess(self, picture: Picture) -> dict[Key, Guess]:
        if picture.depth is None:
            return {}
        if self._names:
            named = named_guess(picture.sightings, self._names)
            return {Key(self._names, 0): named} if named else {}
        ranks: Counter[tuple[str, ...]] = Counter()
        guesses = {}
        for guess in make_guesses(picture.sightings):
            guesses[Key(guess.names, ranks[guess.names])] = guess
            ranks[guess.names] += 1
        return guesses

    def _follow(self, trial: Trial, guesses: dict[Key, Guess], matrices: dict[Key, Matrix]) -> None:
        """Ranks change as objects come into view. The chosen key goes to the value that continues it best."""
        if (chosen := self.chosen) is None or chosen not in guesses:
            return
        peers = [key for key in guesses if key.names == chosen.names]
        before, nows = self._matrices[chosen], np.array([matrices[key] for key in peers])
        if len(peers) == 1:
            return
        errors = trial.errors(before, nows)
        # A value that sees nothing of the last picture scores as no warping does, and proves nothing.
        if errors.min() < _HELPFUL * trial.plain_error:
            best = peers[errors.argmin()]
        else:
            best = peers[np.abs(nows - before).sum(axis=(1, 2)).argmin()]
        guesses[chosen], guesses[best] = guesses[best], guesses[chosen]
        matrices[chosen], matrices[best] = matrices[best], matrices[chosen]

    def _judge(self, trial: Trial, matrices: dict[Key, Matrix]) -> set[Key]:
        """Return the guesses that misled. One at rest keeps its record: a camera is no worse for standing still."""
        before = self._matrices
        moved = [key for key, matrix in matrices.items() if key in before and (matrix != before[key]).any()]
        if not moved:
            return set()
        errors = trial.errors(np.array([before[key] for key in moved]), np.array([matrices[key] for key in moved]))
        for key, error in zip(moved, errors.tolist(), strict=True):
            record = self._records[key]
            record.warped = _MEMORY * record.warped + error
            record.plain = _MEMORY * record.plain + trial.plain_error
        return {key for key, error in zip(moved, errors, strict=True) if error > _MISLEADING * trial.plain_error + 1}

    def _choose(self) -> Key | None:
        shares = {key: record.share_left for key, record in self._records.items()}
        helpful = {
            key: share
            for key, share in shares.items()
            if share < (_USELESS if key == self.chosen else _HELPFUL) or self._names
        }
        best = min(helpful, key=helpful.__getitem__, default=None)
        if best is not None and self.chosen in helpful and helpful[best] >= _RIVALRY * helpful[self.chosen]:
            return self.chosen
        return best


def _shot_of(picture: Picture) -> Shot:
    green = picture.pixels[:, :, 1].copy()
    return Shot(green, np.zeros(green.shape, np.bool_) if picture.hud is None else picture.hud)
