"""For the free camera's bench: a demo game in which time stands still. It has nothing to do but draw views."""

import sys
import time

from gles_wrapper import Camera, submit_frame
from govem_demos import open_game
from govem_demos.examples.tours import free_camera

MOMENT = 3.0


def main() -> None:
    with open_game(sys.argv[1]) as game:
        game.advance(MOMENT)
        views = free_camera(sys.argv[1], game, budget=1)
        while True:
            game.draw()
            submit_frame(Camera(game.projection, game.view))
            until = time.monotonic() + 0.2
            while time.monotonic() < until:
                if not views.serve():
                    time.sleep(0.01)
