"""What every game offers, and the loop that plays one."""

import itertools
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from .engine.matrices import Matrix
from .engine.mixer import Mixer

if TYPE_CHECKING:
    from .engine.window import OffscreenWindow


class Game(ABC):
    """A demo game, whose frames depend on the seed and the game's time alone, never on the clock.

    `projection` and `view` are OpenGL's matrices for the current time, indexed [row, column]. The world's z is up.
    As it advances it plays its sounds on `mixer`.
    """

    def __init__(self, window: "OffscreenWindow", seed: int) -> None:
        self.window = window
        self.seed = seed
        self.projection: Matrix = np.eye(4)
        self.view: Matrix = np.eye(4)
        self.mixer = Mixer()

    @abstractmethod
    def advance(self, seconds: float) -> None:
        """Move the world and the camera on to this time since the start. Time never goes back."""

    @abstractmethod
    def draw_world(self, projection: Matrix, view: Matrix) -> None:
        """Clear the framebuffer and draw the world from any camera, without weapon or HUD. The game does not change."""

    def draw(self) -> None:
        """Draw what the player sees."""
        self.draw_world(self.projection, self.view)

    def play(self, fps: float, frames: int | None = None, *, real_time: bool = True) -> Iterator[int]:
        """Draw frame after frame, and yield each one's number just before its swap.

        Frame N shows the time N / fps. A slow machine plays slowly: it neither skips frames nor rushes to catch up.
        """
        due = time.monotonic()
        for number in itertools.count() if frames is None else range(frames):
            self.advance(number / fps)
            self.draw()
            yield number
            self.window.swap()
            if real_time:
                now = time.monotonic()
                due = max(due + 1 / fps, now - 1 / fps)
                time.sleep(max(0.0, due - now))
