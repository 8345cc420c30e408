import os
import subprocess
from functools import cache
from pathlib import Path

import pytest

PROGRAMS = Path(__file__).with_name("programs")
LIBRARY = ("-shared", "-fPIC")
LINKED = ("-DLINKED", "-lEGL", "-lGL")


@pytest.fixture(scope="session")
def build(tmp_path_factory):
    """Compile C files of programs/, each combination once."""

    @cache
    def build(*words):
        output = tmp_path_factory.mktemp("build") / "program"
        command = ["gcc", "-Wall", "-Wextra", "-Werror", "-o", output, "-Wl,--as-needed", *words, "-ldl"]
        subprocess.run([*command, *os.environ.get("CFLAGS", "").split()], cwd=PROGRAMS, check=True)
        return str(output)

    return build


@pytest.fixture
def game(build, display, monkeypatch):
    """Return the test game's command. `binding` is how it reaches its libraries; the options are game.c's."""
    monkeypatch.setenv("DISPLAY", display)
    monkeypatch.setenv("LP_NUM_THREADS", "0")  # Mesa's threads would not survive a fork.

    def game(system="egl", binding="linked", **options):
        flags = {"linked": LINKED, "dlopen": (), "plugin": LIBRARY + LINKED}[binding]
        program = build("game.c", "scene.c", "state.c", "world.c", "engine.c", f"{system}.c", *flags, "-lX11", "-lm")
        host = [build("host.c")] if binding == "plugin" else []
        return [*host, program, *(f"{name}={value}" for name, value in options.items())]

    return game
