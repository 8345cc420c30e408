"""A place for a third-party game to run in, apart from the user's network, screen and settings."""

import os
import subprocess
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Self

from grencoder import GovemError
from multicast.emulation.namespace import Namespace
from portal.tools.bench.footage.recipe import Recipe, search_path
from portal.tools.harness.process import failure


class Sandbox:
    """A network namespace, a virtual X screen and a home folder, made for one recipe and removed on exit.

    Inside `with`, the calling thread is in the namespace, and so is all that it starts.
    `command` and `env` launch the game. Its output goes to a log.
    """

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        self.command = ["sh", "-c", 'cd && exec "$@" >log 2>&1', "sh", *recipe.command]

    def __enter__(self) -> Self:
        with ExitStack() as cleanup:
            self.home = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="govem-game-")))
            self._namespace = cleanup.enter_context(closing(Namespace()))
            cleanup.enter_context(self._namespace.entered())
            self.env = self._environment(self._start_screen())
            for name, text in self._recipe.files.items():
                (self.home / name).parent.mkdir(parents=True, exist_ok=True)
                (self.home / name).write_text(text)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._cleanup.close()

    def send_input(self, words: str) -> None:
        """Press keys or move the mouse. `words` are xdotool's commands."""
        done = subprocess.run(["xdotool", *words.split()], env=self.env, capture_output=True, text=True)
        if done.returncode:
            raise failure(f"xdotool {words}", done.stderr)

    def last_logged(self) -> str:
        """The last line that the game printed."""
        log = self.home / "log"
        lines = log.read_text(errors="replace").strip().splitlines() if log.exists() else []
        return lines[-1] if lines else ""

    def _start_screen(self) -> str:
        """It listens only on an abstract socket, which belongs to the namespace, so no display's number is taken."""
        reader, writer = os.pipe()
        screen = "{}x{}x24".format(*self._recipe.window)
        command = ["Xvfb", "-displayfd", writer, "-screen", 0, screen, "-nolisten", "tcp", "-nolisten", "unix"]
        with open(reader) as announcement:
            try:
                self._namespace.start(*command, "-noreset", pass_fds=[writer], stderr=subprocess.DEVNULL)
            finally:
                os.close(writer)
            number = announcement.readline().strip()
        if not number:
            raise GovemError("Xvfb did not start: run `xvfb-run true` to see why")
        return f":{number}"

    def _environment(self, display: str) -> dict[str, str]:
        """Nothing else is inherited, so no variable can lead the game to the user's settings, desktop or sound."""
        return {
            "HOME": str(self.home),
            "TMPDIR": str(self.home),
            "XDG_RUNTIME_DIR": str(self.home),
            "PATH": search_path(),
            "LANG": "C.UTF-8",
            "DISPLAY": display,
            "SDL_AUDIODRIVER": "dummy",
            "ALSOFT_DRIVERS": "null",
        }
