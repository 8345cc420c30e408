"""Checks that load GL. Each runs as `python -m` with its name, because a bad driver can crash its process.

The last line of output is the finding. The status `FAULT` means that it names a fault and its fix.
"""

import sys
from importlib.metadata import version

from govem_demos import DemoError, open_game

FAULT = 3


def gl() -> str:
    with open_game("gears", (64, 64)) as game:
        list(game.play(fps=30, frames=1, real_time=False))
        return game.window.renderer


def acceleration() -> str:
    from OpenGL.acceleratesupport import ACCELERATE_AVAILABLE

    wanted = version("pyopengl")
    if not ACCELERATE_AVAILABLE or version("pyopengl-accelerate") != wanted:
        raise DemoError(f"PyOpenGL {wanted} runs unaccelerated: install govem again with pip, for a matching pair")
    return f"PyOpenGL {wanted} with its accelerator"


if __name__ == "__main__":
    try:
        print({"gl": gl, "acceleration": acceleration}[sys.argv[1]]())
    except DemoError as error:
        print(error)
        sys.exit(FAULT)
