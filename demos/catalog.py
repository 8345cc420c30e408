"""The games by name."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib import import_module

from .errors import DemoError
from .game import Game

GAMES = ("arena", "gears", "reflect", "gloss")


@contextmanager
def open_game(name: str, size: tuple[int, int] = (352, 288), seed: int = 0) -> Iterator[Game]:
    """Start a game in an off-screen window of `size` (width, height), whose context is current on this thread."""
    if name not in GAMES:
        raise DemoError(f"there is no game called {name!r}: choose one of {', '.join(GAMES)}")
    if seed < 0:
        raise DemoError(f"the seed is {seed}: give 0 or more")
    from .engine.window import OffscreenWindow

    with closing(OffscreenWindow(size)) as window:
        yield getattr(import_module(f"govem_demos.{name}"), name.title())(window, seed)
