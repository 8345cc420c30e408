"""The soak's server and game host, under a supervisor that starts again whatever ends."""

import itertools
import os
import re
import secrets
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil

from multicast import ServerSettings
from multicast.emulation.network import INTERFACE, Network
from portal.server.control import Portal
from portal.server.store import SERVER, ChannelSettings
from portal.server.store.folder import DataFolder
from portal.tools.bench.soak.observers import CHANNEL
from portal.tools.harness.process import GOVEM

_FPS = 10
_PICTURE = ("--size", "352x288", "--fps", _FPS)
_STREAM = ("--bitrate", "64k", "--zoom-levels", 2, "--tile-size", "128x96")
_SHARED_MAPPING = re.compile(r"^\S+ \S+s \S+ \S+ (\d+) +(/memfd:govem-ring|/dev/shm/|/SYSV)", re.MULTILINE)


class Supervisor:
    """The supervisor of the soak's server, broadcaster and game.

    Call `supervise` often. The game ends by itself after `seconds`, in case nobody is left to end it.
    """

    def __init__(self, network: Network, folder: Path, seconds: float) -> None:
        self.server_host, self._game_host = network.add_host(), network.add_host()
        self.leaves_game = False
        """Whether the game outlives this broadcaster."""
        self._folder = folder
        self._key = secrets.token_hex()
        self._game = [sys.executable, "-P", "-m", "govem_demos", "gears", *_PICTURE, "--frames", round(seconds * _FPS)]
        self._leaving = itertools.cycle((True, False, True))
        with Portal(DataFolder(folder / "data")) as portal:
            portal.channels.create(SERVER, CHANNEL, ChannelSettings(record=True, quota_mb=4))
        self._start_server()
        self._start_broadcaster()

    def supervise(self) -> None:
        if self._server.poll() is not None:
            self._start_server()
        if self._broadcaster.poll() is not None:
            self._start_broadcaster()

    def pids(self) -> dict[str, int]:
        pids = self._server.pid, self._broadcaster.pid, *self._games()
        return dict(zip(("server", "broadcaster", "game"), pids, strict=False))

    def count_games_and_rings(self) -> tuple[int, int]:
        """The games, and the rings and other shared memory, of all processes on the game's host."""
        rings = set()
        for pid in self._game_host.namespace.pids():
            with suppress(OSError):  # Mappings are told apart by inode, which psutil does not give.
                rings |= set(_SHARED_MAPPING.findall(Path(f"/proc/{pid}/maps").read_text()))
        return len(self._games()), len(rings)

    def close(self) -> None:
        """A game that was attached to is nobody's child."""
        for pid in self._games():
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGTERM)

    def _start_server(self) -> None:
        options = ("--bind", "0.0.0.0", "--interface", INTERFACE, "--log-format", "json")
        self._server = self._start("server", "serve", "--data", self._folder / "data", *options)

    def _start_broadcaster(self) -> None:
        if self.leaves_game and (games := self._games()):
            source: tuple[object, ...] = ("--attach", games[0])
        else:
            self.leaves_game = next(self._leaving)
            source = ("--leave-game", "if-killed" if self.leaves_game else "never", "--", *self._game)
        url = f"rtsp://{self.server_host.address}:{ServerSettings.rtsp_port}"
        self._broadcaster = self._start("broadcaster", "run", "--server", url, *_PICTURE, *_STREAM, *source)

    def _start(self, name: str, *arguments: object) -> subprocess.Popen[str]:
        host = self.server_host if name == "server" else self._game_host
        with (self._folder / f"{name}.log").open("a") as log:
            env = os.environ | {"GOVEM_KEY": self._key}
            return host.namespace.start(*GOVEM, *arguments, stdout=subprocess.DEVNULL, stderr=log, env=env)

    def _games(self) -> list[int]:
        games = []
        for pid in self._game_host.namespace.pids():
            with suppress(psutil.Error):
                if "GOVEM_RING" in psutil.Process(pid).environ():
                    games.append(pid)
        return games
