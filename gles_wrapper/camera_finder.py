"""Camera detection: picks a game's camera from the candidates, by how much each helps to predict the frames."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gles_wrapper.camera_candidates import CameraCandidate, Matrix, make_candidates, named_candidate
from gles_wrapper.camera_score import ScoringImage, WarpScorer
from gles_wrapper.readback import Readback
from grencoder import Camera

_ERROR_DECAY = 0.9
"""The weight that an error history keeps from one frame to the next."""
_ACCEPT_SHARE, _DROP_SHARE = 0.9, 0.98
"""Shares of the frame difference. A candidate is taken below the first, and dropped at the second."""
_MISMATCH_SHARE = 1.25
"""A frame in which the camera does this much harm, as at a cut, goes without."""
_SWITCH_RATIO = 0.85
"""A change of camera costs the encoder two frames of warping, so a rival must be clearly better."""
_PRIOR_ERROR = 2.0
"""The error, in 8-bit values, that each history starts with, so that noise on a still frame proves nothing."""


class CandidateKey(NamedTuple):
    """What identifies a candidate from frame to frame.

    A matrix takes several values in a frame, one for each object. `rank` tells them apart.
    """

    names: tuple[str, ...]
    rank: int


@dataclass
class _ErrorHistory:
    """A candidate's prediction error with warping and without, as exponentially decaying sums."""

    warped: float = _PRIOR_ERROR
    plain: float = _PRIOR_ERROR

    @property
    def share_left(self) -> float:
        return self.warped / self.plain if self.plain > 1e-6 else 1


class CameraFinder:
    """The detector of a game's camera among its matrices.

    Feed it each readback in turn. With `names`, those matrices are the camera whether they help or not.
    """

    def __init__(self, names: tuple[str, ...] = ()) -> None:
        self._names = names
        self._before: ScoringImage | None = None
        self._matrices: dict[CandidateKey, Matrix] = {}
        self._histories: dict[CandidateKey, _ErrorHistory] = {}
        self.chosen: CandidateKey | None = None

    def shares_left(self) -> dict[tuple[str, ...], float]:
        """For each candidate, the share of the recent frame difference that is left after warping; the best first."""
        shares: dict[tuple[str, ...], float] = {}
        for key, history in sorted(self._histories.items(), key=lambda item: item[1].share_left):
            shares.setdefault(key.names, history.share_left)
        return shares

    def find(self, readback: Readback) -> Camera | None:
        candidates = self._list_candidates(readback)
        matrices = {
            key: readback.from_clip @ candidate.projection @ candidate.view for key, candidate in candidates.items()
        }
        mismatched: set[CandidateKey] = set()
        image = _scoring_image(readback) if candidates else None
        if image and self._before and readback.depth is not None and self._before.values.shape == readback.depth.shape:
            scorer = WarpScorer(self._before, image, readback.depth)
            self._match_ranks(scorer, candidates, matrices)
            mismatched = self._update_histories(scorer, matrices)
        self._before = image
        self._matrices = matrices
        self._histories = {key: self._histories.get(key) or _ErrorHistory() for key in candidates}
        earlier = self.chosen
        self.chosen = self._choose()
        # Two candidates may differ in their world's coordinates, so no frame is warped from one to the other.
        has_switched = earlier not in (None, self.chosen)
        is_harmful = self.chosen in mismatched and not self._names
        if self.chosen is None or has_switched or is_harmful:
            return None
        return candidates[self.chosen].camera(readback.from_clip)

    def _list_candidates(self, readback: Readback) -> dict[CandidateKey, CameraCandidate]:
        if readback.depth is None:
            return {}
        if self._names:
            named = named_candidate(readback.matrix_samples, self._names)
            return {CandidateKey(self._names, 0): named} if named else {}
        ranks: Counter[tuple[str, ...]] = Counter()
        candidates = {}
        for candidate in make_candidates(readback.matrix_samples):
            candidates[CandidateKey(candidate.names, ranks[candidate.names])] = candidate
            ranks[candidate.names] += 1
        return candidates

    def _match_ranks(
        self, scorer: WarpScorer, candidates: dict[CandidateKey, CameraCandidate], matrices: dict[CandidateKey, Matrix]
    ) -> None:
        """Ranks change as objects come into view. The chosen key goes to the value that continues it best."""
        if (chosen := self.chosen) is None or chosen not in candidates:
            return
        peers = [key for key in candidates if key.names == chosen.names]
        if len(peers) == 1:
            return
        before = self._matrices[chosen]
        nows = np.array([matrices[key] for key in peers])
        errors = scorer.errors(before, nows)
        # A value that sees nothing of the last frame scores as no warping does, and proves nothing.
        if errors.min() < _ACCEPT_SHARE * scorer.plain_error:
            best = peers[errors.argmin()]
        else:
            best = peers[np.abs(nows - before).sum(axis=(1, 2)).argmin()]
        candidates[chosen], candidates[best] = candidates[best], candidates[chosen]
        matrices[chosen], matrices[best] = matrices[best], matrices[chosen]

    def _update_histories(self, scorer: WarpScorer, matrices: dict[CandidateKey, Matrix]) -> set[CandidateKey]:
        """Return the candidates that made this frame worse. One at rest keeps its history: rest is no fault."""
        before = self._matrices
        moved = [key for key, matrix in matrices.items() if key in before and (matrix != before[key]).any()]
        if not moved:
            return set()
        errors = scorer.errors(np.array([before[key] for key in moved]), np.array([matrices[key] for key in moved]))
        for key, error in zip(moved, errors.tolist(), strict=True):
            history = self._histories[key]
            history.warped = _ERROR_DECAY * history.warped + error
            history.plain = _ERROR_DECAY * history.plain + scorer.plain_error
        return {
            key for key, error in zip(moved, errors, strict=True) if error > _MISMATCH_SHARE * scorer.plain_error + 1
        }

    def _choose(self) -> CandidateKey | None:
        shares = {key: history.share_left for key, history in self._histories.items()}
        helpful = {
            key: share
            for key, share in shares.items()
            if share < (_DROP_SHARE if key == self.chosen else _ACCEPT_SHARE) or self._names
        }
        best = min(helpful, key=helpful.__getitem__, default=None)
        if best is not None and self.chosen in helpful and helpful[best] >= _SWITCH_RATIO * helpful[self.chosen]:
            return self.chosen
        return best


def _scoring_image(readback: Readback) -> ScoringImage:
    green = readback.pixels[:, :, 1].copy()
    return ScoringImage(green, np.zeros(green.shape, np.bool_) if readback.hud is None else readback.hud)
