"""A native observer with a free camera, on a socket that comes back by itself."""

import time
from dataclasses import dataclass
from queue import SimpleQueue
from typing import Self

from grencoder.free_camera.paths import STEPS_PER_SECOND
from multicast.free_camera.messages import is_reference
from multicast.free_camera.observer import FreeCameraObserver
from multicast.net.reactor import call_in_reactor, reactor
from portal.player.socket import ServerSocket

_POSE_SECONDS = 0.1


@dataclass
class FreeCameraStats:
    """The counters of a free-camera client. `--stats` writes them under these names."""

    frames: int = 0
    references: int = 0
    bytes: int = 0
    seconds: float = 0.0

    @property
    def kbps(self) -> float:
        return 8 * self.bytes / self.seconds / 1000 if self.seconds else 0.0


class FreeCameraClient:
    """A native client of the free camera: an observer on a WebSocket.

    Call `update` often, always from one thread, which is the one that unpacks and warps.
    """

    def __init__(self, url: str, observer: FreeCameraObserver | None = None) -> None:
        self.observer = observer or FreeCameraObserver()
        self.stats = FreeCameraStats()
        self.is_touring = False
        self._inbox: SimpleQueue[tuple[bytes, float]] = SimpleQueue()
        self._started_at = self._updated_at = self._reported_at = time.monotonic()
        self._heading = 1
        self._socket: ServerSocket = call_in_reactor(ServerSocket, url, lambda: self._note(b""), self._note)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        call_in_reactor(self._socket.close)

    @property
    def failure(self) -> str | None:
        """Why the link is down, if it is."""
        return None if self._socket.connection else self._socket.failure

    def update(self) -> None:
        while not self._inbox.empty():
            message, came_at = self._inbox.get()
            self.stats.bytes += len(message)
            if message:
                self.stats.references += is_reference(message)
                self.observer.receive(message, came_at)
            else:  # A new connection.
                self.observer.disconnect()
        if self.failure:
            self.observer.disconnect()
        now = time.monotonic()
        if self.is_touring:
            self._tour(now - self._updated_at)
        self._updated_at = now
        self.stats.seconds = now - self._started_at
        if now - self._reported_at >= _POSE_SECONDS and (pose := self.observer.pose()):
            self._reported_at = now
            reactor.callFromThread(self._socket.send, pose)

    def _note(self, message: bytes, is_text: bool = False) -> None:
        self._inbox.put((message, time.monotonic()))

    def _tour(self, seconds: float) -> None:
        """It turns back at the end of a path."""
        if (camera_path := self.observer.camera_path) and not camera_path.closed:
            self._heading = {0.0: 1, camera_path.steps: -1}.get(self.observer.position, self._heading)
        self.observer.move(self._heading * seconds * STEPS_PER_SECOND)
