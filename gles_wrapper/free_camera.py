"""The game's side of the free camera: reference views, rendered on request from other cameras than the player's.

The broadcaster asks over a Unix socket. A thread does the talking, so that the game never waits.
"""

import json
import math
import os
import socket
import tempfile
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from multiprocessing.connection import Client, Connection
from queue import SimpleQueue

import numpy as np
from numpy.typing import ArrayLike

from gles_wrapper.offscreen import Draw, render
from grencoder import Camera, Frame, GovemError
from grencoder.free_camera.paths import CameraPath, Course
from grencoder.media.scaling import Size

_SOCKET_VARIABLE = "GOVEM_VIEWS"
_VERSION = 1
_MAX_JSON_BYTES = 2**20

ViewRequest = Sequence[tuple[Camera, Size]]


class FreeCamera:
    """A game's renderer of reference views.

    Offers views along `paths` to the `govem run` that launched this game. Call `serve` once a frame.

    `draw(projection, view)` clears the bound framebuffer and draws the world, without the HUD. Views have `size`
    and `projection`. Whatever observers ask, drawing them takes no more than the share `budget` of the game's time.
    """

    def __init__(
        self,
        draw: Draw,
        projection: ArrayLike,
        paths: Sequence[CameraPath],
        *,
        size: Size = (640, 480),
        budget: float = 0.1,
    ) -> None:
        if not 0 < budget <= 1:
            raise GovemError(f"the free camera's budget is {budget}: give a share above 0 and up to 1")
        self.course = Course(np.asarray(projection).tolist(), list(paths), size)
        self._draw = draw
        self._budget = budget
        self._requests: SimpleQueue[ViewRequest] = SimpleQueue()
        self._answers: SimpleQueue[list[Frame]] = SimpleQueue()
        self._next_draw_at = -math.inf
        if address := os.environ.get(_SOCKET_VARIABLE):
            threading.Thread(target=self._serve_socket, args=(address,), name="govem views", daemon=True).start()

    def serve(self) -> int:
        """Draw what is asked for, if the budget allows, and return how many views that was."""
        start = time.monotonic()
        if start < self._next_draw_at or self._requests.empty():
            return 0
        frames = [render(self._draw, camera, size) for camera, size in self._requests.get()]
        self._answers.put(frames)
        self._next_draw_at = start + (time.monotonic() - start) / self._budget
        return len(frames)

    def _serve_socket(self, address: str) -> None:
        with suppress(OSError, EOFError), Client(address, "AF_UNIX") as connection:
            connection.send_bytes(json.dumps({"version": _VERSION, "course": self.course.as_json()}).encode())
            while True:
                asked = json.loads(connection.recv_bytes(_MAX_JSON_BYTES))
                self._requests.put([(Camera(projection, view), tuple(size)) for projection, view, size in asked])
                for frame in self._answers.get():
                    for plane in (frame.y, frame.u, frame.v, frame.depth):
                        connection.send_bytes(b"" if plane is None else plane.tobytes())


class GameConnection:
    """The broadcaster's connection to a game's `FreeCamera`. It raises EOFError or OSError once the game has gone."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        offer = json.loads(connection.recv_bytes(_MAX_JSON_BYTES))
        if offer["version"] != _VERSION:
            raise GovemError("the game offers its views through another version of govem: use the same for both")
        self.course = Course.from_json(offer["course"])

    def render(self, request: ViewRequest) -> list[Frame]:
        """The game draws them all within one frame, when its budget allows. Sizes are even."""
        asked = [(camera.projection.tolist(), camera.view.tolist(), size) for camera, size in request]
        self._connection.send_bytes(json.dumps(asked).encode())
        return [self._receive(camera, size) for camera, size in request]

    def _receive(self, camera: Camera, size: Size) -> Frame:
        width, height = size
        *color, depth = (self._connection.recv_bytes(2 * width * height) for _ in range(4))
        if not depth:
            raise GovemError("the depth of the game's views cannot be read: `govem doctor` checks GL")
        y, u, v = (
            np.frombuffer(data, np.uint8).reshape(height // n, -1) for data, n in zip(color, (1, 2, 2), strict=True)
        )
        return Frame(y, u, v, depth=np.frombuffer(depth, np.uint16).reshape(height, width), camera=camera)


class GameListener:
    """The Unix socket on which the broadcaster awaits a game that is launched with `environment`."""

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="govem-")
        self.environment = {_SOCKET_VARIABLE: os.path.join(self._folder.name, "views")}
        self._socket = socket.create_server(self.environment[_SOCKET_VARIABLE], family=socket.AF_UNIX)
        self._socket.setblocking(False)

    def accept(self) -> GameConnection | None:
        """None if no game has called."""
        with suppress(BlockingIOError):
            return GameConnection(Connection(self._socket.accept()[0].detach()))
        return None

    def close(self) -> None:
        self._socket.close()
        self._folder.cleanup()
