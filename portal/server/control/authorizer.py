"""The authoriser of a server with accounts."""

import time
from collections.abc import Callable

from multicast.server.access import Access, PublishingKey
from portal.server.control import tokens
from portal.server.store import Channels, ChannelSettings, Games

BAN_SECONDS = 600

_DEFAULTS = ChannelSettings()


class AccountAuthorizer:
    """The access control of a server with accounts: keys, tokens, bans and audience limits.

    `shared_key` publishes on any public channel, even one that no admin has made.
    """

    def __init__(
        self, channels: Channels, games: Games, shared_key: str | None, has_room: Callable[[Access, int], bool]
    ) -> None:
        self._channels = channels
        self._games = games
        self._has_room = has_room
        self._shared_key = PublishingKey(shared_key)
        self._banned_until: dict[tuple[str, str], float] = {}

    def allows(self, access: Access) -> bool:
        channel = self._channels.get(access.channel)
        settings = self.settings(access.channel)
        if access.action == "watch":
            return channel is None or not settings.private or tokens.is_valid(channel, access.secret or "", time.time())
        if settings.stopped or not access.secret:
            return False
        if channel and (holder := self._games.holder(channel.name, access.secret)):
            return channel.is_managed_by(holder)
        return not settings.private and self._shared_key.allows(access)

    def objection(self, access: Access) -> str | None:
        if self._banned_until.get((access.channel, access.address), 0) > time.monotonic():
            return "an admin has dropped you from this channel"
        limit = self.settings(access.channel).audience_limit
        return "the channel is full" if limit and not self._has_room(access, limit) else None

    def may_multicast(self, channel: str) -> bool:
        return not self.settings(channel).private

    def has_free_camera(self, channel: str) -> bool:
        return self.settings(channel).free_camera

    def is_cacheable(self, channel: str) -> bool:
        """Whether a cache may answer for us. It would neither check tokens nor count heads."""
        settings = self.settings(channel)
        return not settings.private and settings.audience_limit is None

    def ban(self, channel: str, address: str) -> None:
        """Players come back by themselves, so one that is dropped must be kept out for a while."""
        now = time.monotonic()
        self._banned_until = {key: until for key, until in self._banned_until.items() if until > now}
        self._banned_until[channel, address] = now + BAN_SECONDS

    def settings(self, name: str) -> ChannelSettings:
        return channel.settings if (channel := self._channels.get(name)) else _DEFAULTS
