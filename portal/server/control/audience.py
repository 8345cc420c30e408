"""Who watches a channel. Sessions are known to it; those who fetch HLS or sit in a group are known by their traces."""

from collections import Counter
from dataclasses import asdict
from typing import NamedTuple

from pydantic import BaseModel, Field

from multicast.server.access import Access
from multicast.server.channel import Channel
from portal.server.store.secrets import hash_of

_ABSENT_SECONDS = 10.0
_MAX_FETCHERS = 200_000


class Observer(BaseModel):
    id: str
    address: str
    transport: str
    track: int | None = Field(description="The rendition, counted from the best at 0.")
    loss: float | None = None
    rtt: float | None = Field(default=None, description="Seconds.")


class _Fetcher(NamedTuple):
    address: str
    track: int | None
    seen_at: float


class Audience:
    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._fetchers: dict[str, _Fetcher] = {}

    def count(self) -> int:
        return self._seats() + len(self._listeners())

    def has_room(self, newcomer: Access, limit: int) -> bool:
        """There is always room for the other half of one who is in."""
        seats = self._seats()
        return seats < limit or self._seats(newcomer) == seats

    def is_fetching(self, address: str, agent: str) -> bool:
        return _fetcher_id(address, agent) in self._fetchers

    def note_fetch(self, address: str, agent: str, track: int | None, now: float) -> None:
        fetcher = _fetcher_id(address, agent)
        if fetcher in self._fetchers or len(self._fetchers) < _MAX_FETCHERS:
            self._fetchers[fetcher] = _Fetcher(address, track, now)

    def forget_absent(self, now: float) -> None:
        self._fetchers = {key: one for key, one in self._fetchers.items() if now - one.seen_at < _ABSENT_SECONDS}

    def observers(self) -> list[Observer]:
        return [
            *(Observer(id=key, **asdict(one.stats())) for key, one in self._channel.observers.items()),
            *(
                Observer(id=key, address=one.address, transport="hls", track=one.track)
                for key, one in self._fetchers.items()
            ),
        ]

    def drop(self, observer_id: str) -> str | None:
        """Return the observer's address, or None if there is no such observer."""
        if session := self._channel.observers.get(observer_id):
            session.disconnect()
            return session.access.address
        fetcher = self._fetchers.pop(observer_id, None)
        return fetcher.address if fetcher else None

    def _seats(self, *newcomers: Access) -> int:
        """Those whom the server itself serves."""
        sessions = [*(one.access for one in self._channel.observers.values()), *newcomers]
        streams, tiles = (Counter(one.address for one in sessions if one.half == half) for half in ("stream", "tiles"))
        return len(sessions) - (tiles & streams).total() + len(self._fetchers)

    def _listeners(self) -> set[str]:
        """Members of a group who have no session, and send reports."""
        tracks = self._channel.distributor.paths() if self._channel.distributor else []
        reporting = {address for track in tracks for address, paths in track.items() if paths}
        return reporting - {one.access.address for one in self._channel.observers.values()}


def _fetcher_id(address: str, agent: str) -> str:
    return hash_of(f"{address} {agent}")[:16]
