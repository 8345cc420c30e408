"""Joins a hub to a channel, its observers' sockets and the clock."""

import logging
import time
from collections.abc import Callable
from typing import Protocol

from twisted.internet.task import LoopingCall

from grencoder import GovemError
from multicast.free_camera.messages import TOPIC
from multicast.free_camera.scheduler import Hub
from multicast.rtp.sample import Sample
from multicast.sdp.description import SessionDescription
from multicast.server.channel import Channel

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.05
_LONGEST_WAIT = 2.0
"""On a channel that is delayed by more, nothing is rendered to order."""


class Socket(Protocol):
    @property
    def stalled_for(self) -> float: ...

    def send(self, data: bytes) -> None: ...

    def disconnect(self) -> None: ...


class Visit:
    def __init__(self, hub: Hub, socket: Socket, visits: set["Visit"]) -> None:
        self.socket = socket
        self._hub, self._visits = hub, visits
        visits.add(self)
        hub.join(socket.send)

    def receive(self, data: bytes) -> None:
        """Whoever does not read is not listened to, and so is soon sent nothing."""
        try:
            if not self.socket.stalled_for:
                self._hub.from_observer(self.socket.send, data, time.monotonic())
        except GovemError as error:
            raise ValueError(error) from None

    def close(self) -> None:
        self._visits.discard(self)
        self._hub.leave(self.socket.send)


class Station:
    """A tap of the channel. References reach it as asides, and so only after the broadcast delay."""

    def __init__(self, channel: Channel, is_enabled: Callable[[], bool]) -> None:
        self._channel, self._is_enabled = channel, is_enabled
        self._hub: Hub | None = None
        self._visits: set[Visit] = set()
        self._ticker = LoopingCall(self._tick)
        channel.sinks.append(self)
        channel.side_data_handlers[TOPIC] = self._take

    def admit(self, socket: Socket) -> Visit:
        self._hub = self._hub or Hub()
        return Visit(self._hub, socket, self._visits)

    def start(self, session: SessionDescription) -> None:
        if TOPIC in session.side_data_topics:
            self._ticker.start(_TICK_SECONDS, now=False)

    def write(self, sample: Sample) -> None:
        pass

    def stop(self) -> None:
        if self._ticker.running:
            self._ticker.stop()
        self._shut()

    def _shut(self) -> None:
        self._hub = None
        for visit in list(self._visits):
            visit.socket.disconnect()

    def _take(self, data: bytes, captured_at: float) -> None:
        try:
            if self._hub:
                self._hub.from_publisher(data)
        except GovemError as error:
            log.debug('channel "%s": %s', self._channel.name, error)

    def _tick(self) -> None:
        if not self._is_enabled():
            return self._shut()
        self._hub = self._hub or Hub()
        if order := self._hub.poll(time.monotonic(), delayed=self._channel.delay > _LONGEST_WAIT):
            self._channel.publisher_slot.send_side_data(TOPIC, order)
