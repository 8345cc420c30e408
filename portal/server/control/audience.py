"""Who watches a channel: its sessions, HLS clients by their requests, and multicast receivers by their RTCP."""

import math
from collections import Counter
from dataclasses import asdict
from typing import NamedTuple

from pydantic import BaseModel, Field

from multicast.server.access import Access
from multicast.server.channel import Channel
from portal.server.store.secrets import hash_of

_HLS_TIMEOUT_SECONDS = 10.0
_MAX_HLS_CLIENTS = 200_000
_CONNECTIONS_PER_ID = 3
"""A page may have a session that it has left, a new one, and HLS. More count anew, or one id would evade a limit."""


class ObserverInfo(BaseModel):
    """An observer whom the server serves by unicast."""

    id: str
    address: str
    transport: str
    track: int | None = Field(description="The rendition, counted from the best at 0.")
    loss: float | None = None
    rtt: float | None = Field(default=None, description="Seconds.")


class _HlsClient(NamedTuple):
    """An HLS client, as of its latest request."""

    access: Access
    track: int | None
    seen_at: float


class ChannelAudience:
    """The observers of one channel, over all transports."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._hls_clients: dict[str, _HlsClient] = {}

    def count(self) -> int:
        return self._unicast_count() + len(self._multicast_addresses())

    def has_room(self, newcomer: Access, limit: int) -> bool:
        """An observer who zooms, or whose page changes player, has two connections, and is never refused the second."""
        count = self._unicast_count()
        return count < limit or self._unicast_count(newcomer) == count

    def has_hls_client(self, access: Access, agent: str) -> bool:
        return _hls_client_id(access, agent) in self._hls_clients

    def note_hls_request(self, access: Access, agent: str, track: int | None, now: float) -> None:
        client_id = _hls_client_id(access, agent)
        if client_id in self._hls_clients or len(self._hls_clients) < _MAX_HLS_CLIENTS:
            self._hls_clients[client_id] = _HlsClient(access, track, now)

    def expire_hls_clients(self, now: float) -> None:
        self._hls_clients = {
            key: client for key, client in self._hls_clients.items() if now - client.seen_at < _HLS_TIMEOUT_SECONDS
        }

    def observers(self) -> list[ObserverInfo]:
        return [
            *(ObserverInfo(id=key, **asdict(session.stats())) for key, session in self._channel.observers.items()),
            *(
                ObserverInfo(id=key, address=client.access.address, transport="hls", track=client.track)
                for key, client in self._hls_clients.items()
            ),
        ]

    def drop(self, observer_id: str) -> str | None:
        """Drop it with its page's other connections. Return its address, or None if there is no such observer."""
        found = self._channel.observers.get(observer_id) or self._hls_clients.get(observer_id)
        if found is None:
            return None
        page = found.access.observer_id
        for key, session in list(self._channel.observers.items()):
            if key == observer_id or (page and session.access.observer_id == page):
                session.disconnect()
        for key, client in list(self._hls_clients.items()):
            if key == observer_id or (page and client.access.observer_id == page):
                del self._hls_clients[key]
        return found.access.address

    def _unicast_count(self, *newcomers: Access) -> int:
        """The unicast observers. The connections of one id count as one, as do the stream and tiles of one address."""
        connections = [
            *(session.access for session in self._channel.observers.values()),
            *(client.access for client in self._hls_clients.values()),
            *newcomers,
        ]
        by_id = Counter(access.observer_id for access in connections if access.observer_id)
        unnamed = [access for access in connections if not access.observer_id]
        streams, tiles = (
            Counter(access.address for access in unnamed if access.half == half) for half in ("stream", "tiles")
        )
        named = sum(math.ceil(count / _CONNECTIONS_PER_ID) for count in by_id.values())
        return named + len(unnamed) - (tiles & streams).total()

    def _multicast_addresses(self) -> set[str]:
        """Members of a group who have no session, and send reports."""
        tracks = self._channel.distributor.adaptation.paths() if self._channel.distributor else []
        reporting = {address for track in tracks for address, paths in track.items() if paths}
        return reporting - {session.access.address for session in self._channel.observers.values()}


def _hls_client_id(access: Access, agent: str) -> str:
    """An iPhone's page and its video have different user agents, and many phones share an address and an agent."""
    return hash_of(f"{access.address} {access.observer_id or agent}")[:16]
