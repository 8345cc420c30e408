"""Ties a hub to a channel. It lives on the reactor's thread, and rests while the publisher offers no tiles."""

import logging
import time
from contextlib import ExitStack

from twisted.internet.task import LoopingCall

from multicast.net.reactor import epoch
from multicast.rtp.sample import Sample
from multicast.sdp.description import SessionDescription
from multicast.server.access import Authorizer
from multicast.server.channel import Channel
from multicast.zoom.groups import GroupSender
from multicast.zoom.messages import TOPIC, Bundle, Demand, Request
from multicast.zoom.router import Hub, Watcher

log = logging.getLogger(__name__)

_TICK = 0.1


class Station:
    """A tap of the channel."""

    def __init__(self, channel: Channel, authorizer: Authorizer) -> None:
        self.hub: Hub | None = None
        self._channel, self._authorizer = channel, authorizer
        self._resources = ExitStack()
        self._sender: GroupSender | None = None
        channel.sinks.append(self)
        channel.side_data_handlers[TOPIC] = self._take_bundle
        channel.on_publish.append(self._prepare)

    def start(self, session: SessionDescription) -> None:
        if TOPIC in session.side_data_topics:
            self.hub = Hub(epoch(), self._groups)
            ticker = LoopingCall(self._ask)
            ticker.start(_TICK, now=False)
            self._resources.callback(ticker.stop)

    def write(self, sample: Sample) -> None:
        if self.hub and sample.track == 0:
            self.hub.take_overview(sample, time.monotonic())
            self._ask()

    def stop(self) -> None:
        self.hub = self._sender = None
        self._resources.close()

    def take_request(self, watcher: Watcher, data: bytes) -> None:
        """Raises ValueError."""
        if self.hub:
            self.hub.take_request(watcher, Request.parse(data), time.monotonic())
            self._ask()

    def _take_bundle(self, data: bytes, captured_at: float) -> None:
        try:
            if self.hub:
                self.hub.take_bundle(Bundle.parse(data), captured_at)
        except ValueError as error:
            log.debug('channel "%s" drops a bundle of tiles: %s', self._channel.name, error)

    def _prepare(self) -> None:
        """What is encoded before the first picture leaves a delay must have its tiles too."""
        self._channel.publisher_slot.send_side_data(TOPIC, Demand(everything=self._channel.delay > 0).serialize())

    def _ask(self) -> None:
        if self.hub and (demand := self.hub.demand(time.monotonic(), delayed=self._channel.delay > 0)):
            self._channel.publisher_slot.send_side_data(TOPIC, demand.serialize())

    def _groups(self) -> GroupSender | None:
        if self._channel.groups is None or not self._authorizer.may_multicast(self._channel.name):
            return None
        if self._sender is None and (sockets := self._channel.groups.take_sockets(self._resources)):
            self._sender = GroupSender(sockets)
        return self._sender
