"""Publishes to a server in this process."""

import time

from grencoder import GovemError
from multicast.client.publisher import Publisher
from multicast.net.reactor import call_in_reactor
from multicast.rtp.sample import Sample
from multicast.sdp.description import SessionDescription
from multicast.server.access import Access
from multicast.server.server import Server


class LocalPublisher(Publisher):
    """A publisher to a server in this process.

    Closing it ends the channel: what is queued is sent, and then a goodbye.
    """

    def __init__(self, server: Server, channel: str) -> None:
        super().__init__()
        self.access = Access("publish", channel, None, "local")
        self.channel = call_in_reactor(server.channels.open, channel)
        if self.channel is None or not call_in_reactor(self.channel.publisher_slot.acquire, self, time.monotonic()):
            raise GovemError(f'the server cannot take the channel "{channel}": it has it already, or has too many')

    def start(self, session: SessionDescription) -> None:
        call_in_reactor(self.channel.start, session)

    def close(self) -> None:
        call_in_reactor(self.channel.end)

    def disconnect(self) -> None:
        self._failure = GovemError("the server has stopped the channel: start the broadcast again")

    def _send(self, samples: list[Sample]) -> None:
        for sample in samples:
            self.channel.write(sample)
