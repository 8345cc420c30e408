"""The clips that `govem bench footage` records, and their split into a tuning set and a test set."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Literal, NamedTuple

from grencoder import GovemError
from portal.tools.bench.footage import games
from portal.tools.bench.footage.recipe import Recipe
from portal.tools.harness.footage import CIF

_4CIF = (704, 576)


class Scene(NamedTuple):
    """A stretch of a game's play. `start` is the number of frames that the game draws before it."""

    name: str
    split: Literal["tune", "test"]
    recipe: Recipe
    start: int


SCENES = (
    Scene("openarena-aggressor", "tune", games.openarena_bots(_4CIF, "aggressor"), 200),
    Scene("freedoom-demo1", "tune", games.freedoom(_4CIF), 830),
    Scene("supertuxkart-hacienda", "tune", games.supertuxkart(CIF, "hacienda", karts=8), 260),
    Scene("supertuxkart-snow", "tune", games.supertuxkart(CIF, "snowmountain", karts=8), 260),
    Scene("nexuiz-demo1", "test", games.nexuiz(CIF, "demo1"), 160),
    Scene("cube2-towers", "test", games.cube2(CIF, "two_towers"), 320),
    Scene("torcs-trackside", "test", games.torcs(_4CIF, "road", "g-track-2", chase=False), 340),
    Scene("torcs-chase", "test", games.torcs(_4CIF, "road", "alpine-2", chase=True), 260),
)
"""No game is in both sets. Encoders are tuned on the first alone, and their figures come from the second."""


def choose(names: Sequence[str]) -> list[Scene]:
    """The scenes that `--only` names: by their own name, their game's or their split. No names stand for all."""
    known: dict[str, list[Scene]] = defaultdict(list)
    for scene in SCENES:
        for name in (scene.split, scene.name.partition("-")[0], scene.name):
            known[name].append(scene)
    for name in names:
        if name not in known:
            raise GovemError(f"--only {name}: choose one of {', '.join(known)}")
    return [scene for scene in SCENES if not names or any(scene in known[name] for name in names)]
