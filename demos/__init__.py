"""Small OpenGL ES games that need no display. docs/api.md describes these names. Importing this loads no GL."""

from .catalog import GAMES, open_game
from .errors import DemoError
from .game import Game

__all__ = ["GAMES", "DemoError", "Game", "open_game"]
