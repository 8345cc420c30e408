"""The channels that are on air, or waiting for their publisher to come back."""

from collections.abc import Callable, Iterator

from multicast.hls.rewind import RewindBudget
from multicast.server.access import Authorizer
from multicast.server.channel import Channel
from multicast.server.groups import GroupPool
from multicast.server.settings import ServerSettings


class Registry:
    """A server's channels, by name."""

    def __init__(self, settings: ServerSettings, authorizer: Authorizer, pool: GroupPool | None) -> None:
        self.settings = settings
        self.authorizer = authorizer
        self.on_open: list[Callable[[Channel], object]] = []
        """Called with each new channel before its first sample: the place to add sinks."""
        self._pool = pool
        self._rewind_budget = RewindBudget()
        self._channels: dict[str, Channel] = {}

    def __iter__(self) -> Iterator[Channel]:
        return iter(list(self._channels.values()))

    def get(self, name: str) -> Channel | None:
        return self._channels.get(name)

    def open(self, name: str) -> Channel | None:
        """Return the channel, which is made if need be, or None if there are too many."""
        if name not in self._channels and len(self._channels) < self.settings.max_channels:
            self._channels[name] = Channel(
                name, self.settings, self._pool_for(name), lambda: self._channels.pop(name), self._rewind_budget
            )
            for listener in self.on_open:
                listener(self._channels[name])
        return self._channels.get(name)

    def review(self, channel: Channel) -> None:
        """Call when the authoriser has changed its mind on multicast. All observers must come in anew."""
        channel.reopen(self._pool_for(channel.name))

    def _pool_for(self, name: str) -> GroupPool | None:
        return self._pool if self.authorizer.may_multicast(name) else None
