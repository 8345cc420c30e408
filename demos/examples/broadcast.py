"""A game that hands govem its camera and its sound, and draws observers' views. `govem demo` runs it, as can you:

govem run --audio game -- python -m govem_demos.examples.broadcast arena
"""

import time
from fractions import Fraction

import click

from gles_wrapper import Camera, submit_frame, submit_sound
from govem_demos import open_game
from govem_demos.examples.tours import free_camera
from govem_demos.options import frames_option, game_options, run
from grencoder import GovemError


@click.command()
@game_options
@frames_option(default=None)
def broadcast(name: str, size: tuple[int, int], seed: int, fps: Fraction, frames: int | None) -> None:
    """Play a game in real time, and offer each frame to the `govem run` or `govem record` that launched it."""
    with open_game(name, size, seed) as game:
        views = free_camera(name, game)
        for _ in game.play(float(fps), frames):
            submit_frame(Camera(game.projection, game.view))
            submit_sound(game.mixer.mix_ahead(time.monotonic()), game.mixer.rate)
            views.serve()


if __name__ == "__main__":
    run(broadcast, GovemError)
