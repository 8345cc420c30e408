"""How to bring a game into play with nobody at the keyboard."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from grencoder.media.scaling import Size


@dataclass(frozen=True)
class Recipe:
    """The instructions that start one scene of a game."""

    packages: Mapping[str, str]
    """Debian's packages, each with a program or an absolute path that shows it to be installed."""
    command: Sequence[str]
    window: Size
    files: Mapping[str, str] = field(default_factory=dict)
    """The text of settings files, by their paths in the game's home folder."""
    inputs: Mapping[int, str] = field(default_factory=dict)
    """xdotool's commands, by the number of frames that the game has drawn when they are sent."""


def search_path() -> str:
    """Debian keeps games in a folder that is not on root's PATH."""
    return os.pathsep.join([*os.get_exec_path(), "/usr/games"])
