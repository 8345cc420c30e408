"""Zoom's Twisted adapter: it joins a tile router to a channel, its multicast groups and the clock."""

import time
from contextlib import ExitStack

from multicast.net.reactor import epoch
from multicast.rtp.sample import Sample
from multicast.sdp.description import SessionDescription
from multicast.server.access import Authorizer
from multicast.server.channel import Channel
from multicast.server.side_channel_endpoint import SideChannelEndpoint
from multicast.zoom.groups import GroupSender
from multicast.zoom.messages import TOPIC, Subscription, TileFrame, ViewportRequest
from multicast.zoom.router import TileRouter, TileSubscriber

_TICK_SECONDS = 0.1


class TileEndpoint(SideChannelEndpoint):
    """The side-channel endpoint of a channel's tiles. It has a router only while the publisher offers them."""

    def __init__(self, channel: Channel, authorizer: Authorizer) -> None:
        super().__init__(channel, TOPIC, _TICK_SECONDS)
        self.router: TileRouter | None = None
        self._authorizer = authorizer
        self._resources = ExitStack()
        self._sender: GroupSender | None = None
        channel.on_publish.append(self._subscribe_at_start)

    def start(self, session: SessionDescription) -> None:
        super().start(session)
        if TOPIC in session.side_data_topics:
            self.router = TileRouter(epoch(), self._groups)

    def write(self, sample: Sample) -> None:
        if self.router and sample.track == 0:
            self.router.take_overview(sample, time.monotonic())
            self._tick()

    def stop(self) -> None:
        super().stop()
        self.router = self._sender = None
        self._resources.close()

    def take_request(self, subscriber: TileSubscriber, data: bytes) -> None:
        """Raises SideChannelError."""
        if self.router:
            self.router.take_request(subscriber, ViewportRequest.parse(data), time.monotonic())
            self._tick()

    def _from_publisher(self, data: bytes, captured_at: float) -> None:
        if self.router:
            self.router.take_tile_frame(TileFrame.parse(data), captured_at)

    def _subscribe_at_start(self) -> None:
        """What is encoded before the first picture leaves a delay must have its tiles too."""
        self._to_publisher(Subscription(everything=self._channel.delay > 0).serialize())

    def _tick(self) -> None:
        if self.router and (
            subscription := self.router.subscription(time.monotonic(), delayed=self._channel.delay > 0)
        ):
            self._to_publisher(subscription.serialize())

    def _groups(self) -> GroupSender | None:
        if self._channel.groups is None or not self._authorizer.may_multicast(self._channel.name):
            return None
        if self._sender is None and (sockets := self._channel.groups.take_sockets(self._resources)):
            self._sender = GroupSender(sockets)
        return self._sender
