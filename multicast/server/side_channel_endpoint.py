"""What zoom and the free camera share in the server: a topic of the side channel, and a timer while it is on air."""

import logging
from abc import ABC, abstractmethod
from typing import Self

from twisted.internet.task import LoopingCall

from multicast.rtp.sample import Sample
from multicast.rtsp.side_channel_error import SideChannelError
from multicast.sdp.description import SessionDescription
from multicast.server.channel import Channel

log = logging.getLogger(__name__)


class SideChannelEndpoint(ABC):
    """The server's end of one topic of a channel's side data: a sink that ticks while the publisher offers the topic.

    It lives on the reactor's thread. Side data reaches it as the pictures do, after the broadcast delay.
    """

    def __init__(self, channel: Channel, topic: str, tick_seconds: float) -> None:
        self._channel = channel
        self._topic = topic
        self._tick_seconds = tick_seconds
        self._ticker = LoopingCall(self._tick)
        channel.sinks.append(self)
        channel.side_data_handlers[topic] = self._receive_side_data

    @classmethod
    def of(cls, channel: Channel) -> Self:
        return next(sink for sink in channel.sinks if isinstance(sink, cls))

    def start(self, session: SessionDescription) -> None:
        if self._topic in session.side_data_topics:
            self._ticker.start(self._tick_seconds, now=False)

    @abstractmethod
    def write(self, sample: Sample) -> None: ...

    def stop(self) -> None:
        if self._ticker.running:
            self._ticker.stop()

    @abstractmethod
    def _tick(self) -> None: ...

    @abstractmethod
    def _from_publisher(self, data: bytes, captured_at: float) -> None:
        """Raising SideChannelError drops the message."""

    def _to_publisher(self, data: bytes) -> None:
        self._channel.publisher_slot.send_side_data(self._topic, data)

    def _receive_side_data(self, data: bytes, captured_at: float) -> None:
        try:
            self._from_publisher(data, captured_at)
        except SideChannelError as error:
            log.debug('channel "%s" drops a message on %s: %s', self._channel.name, self._topic, error)
