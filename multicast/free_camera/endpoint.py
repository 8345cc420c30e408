"""The free camera's Twisted adapter: it joins a scheduler to a channel, its observers' sockets and the clock."""

import time
from collections.abc import Callable
from typing import Protocol

from multicast.free_camera.messages import TOPIC
from multicast.free_camera.scheduler import ViewScheduler
from multicast.rtp.sample import Sample
from multicast.server.channel import Channel
from multicast.server.side_channel_endpoint import SideChannelEndpoint

_TICK_SECONDS = 0.05
_MAX_DELAY_SECONDS = 2.0
"""On a channel that is delayed by more, nothing is rendered on request."""


class ViewSocket(Protocol):
    """An observer's WebSocket, as the free camera uses it."""

    @property
    def stalled_for(self) -> float: ...

    def send(self, data: bytes) -> None: ...

    def disconnect(self) -> None: ...


class ViewSession:
    """One observer's session with the free camera, which lasts as long as its socket."""

    def __init__(self, scheduler: ViewScheduler, socket: ViewSocket, sessions: set["ViewSession"]) -> None:
        self.socket = socket
        self._scheduler = scheduler
        self._sessions = sessions
        sessions.add(self)
        scheduler.join(socket.send)

    def receive(self, data: bytes) -> None:
        """Raises SideChannelError. Whoever does not read is not listened to, and so is soon sent nothing."""
        if not self.socket.stalled_for:
            self._scheduler.from_observer(self.socket.send, data, time.monotonic())

    def close(self) -> None:
        self._sessions.discard(self)
        self._scheduler.leave(self.socket.send)


class ViewEndpoint(SideChannelEndpoint):
    """The side-channel endpoint of a channel's free camera."""

    def __init__(self, channel: Channel, is_enabled: Callable[[], bool]) -> None:
        super().__init__(channel, TOPIC, _TICK_SECONDS)
        self._is_enabled = is_enabled
        self._scheduler: ViewScheduler | None = None
        self._sessions: set[ViewSession] = set()

    def admit(self, socket: ViewSocket) -> ViewSession:
        self._scheduler = self._scheduler or ViewScheduler()
        return ViewSession(self._scheduler, socket, self._sessions)

    def write(self, sample: Sample) -> None:
        pass

    def stop(self) -> None:
        super().stop()
        self._end_sessions()

    def _end_sessions(self) -> None:
        self._scheduler = None
        for session in list(self._sessions):
            session.socket.disconnect()

    def _from_publisher(self, data: bytes, captured_at: float) -> None:
        if self._scheduler:
            self._scheduler.from_publisher(data)

    def _tick(self) -> None:
        if not self._is_enabled():
            return self._end_sessions()
        self._scheduler = self._scheduler or ViewScheduler()
        if request := self._scheduler.poll(time.monotonic(), delayed=self._channel.delay > _MAX_DELAY_SECONDS):
            self._to_publisher(request)
