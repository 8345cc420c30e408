"""Who watches a channel: its sessions, HLS clients by their requests, and multicast receivers by their RTCP."""

from collections import Counter
from dataclasses import asdict
from typing import NamedTuple

from pydantic import BaseModel, Field

from multicast.server.access import Access
from multicast.server.channel import Channel
from portal.server.store.secrets import hash_of

_HLS_TIMEOUT_SECONDS = 10.0
_MAX_HLS_CLIENTS = 200_000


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

    address: str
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
        """An observer who zooms has two connections, and is never refused the second."""
        count = self._unicast_count()
        return count < limit or self._unicast_count(newcomer) == count

    def has_hls_client(self, address: str, agent: str) -> bool:
        return _hls_client_id(address, agent) in self._hls_clients

    def note_hls_request(self, address: str, agent: str, track: int | None, now: float) -> None:
        client_id = _hls_client_id(address, agent)
        if client_id in self._hls_clients or len(self._hls_clients) < _MAX_HLS_CLIENTS:
            self._hls_clients[client_id] = _HlsClient(address, track, now)

    def expire_hls_clients(self, now: float) -> None:
        self._hls_clients = {
            key: client for key, client in self._hls_clients.items() if now - client.seen_at < _HLS_TIMEOUT_SECONDS
        }

    def observers(self) -> list[ObserverInfo]:
        return [
            *(ObserverInfo(id=key, **asdict(session.stats())) for key, session in self._channel.observers.items()),
            *(
                ObserverInfo(id=key, address=client.address, transport="hls", track=client.track)
                for key, client in self._hls_clients.items()
            ),
        ]

    def drop(self, observer_id: str) -> str | None:
        """Return the observer's address, or None if there is no such observer."""
        if session := self._channel.observers.get(observer_id):
            session.disconnect()
            return session.access.address
        client = self._hls_clients.pop(observer_id, None)
        return client.address if client else None

    def _unicast_count(self, *newcomers: Access) -> int:
        """The unicast observers. The stream and the tiles of one address count as one."""
        sessions = [*(session.access for session in self._channel.observers.values()), *newcomers]
        streams, tiles = (
            Counter(access.address for access in sessions if access.half == half) for half in ("stream", "tiles")
        )
        return len(sessions) - (tiles & streams).total() + len(self._hls_clients)

    def _multicast_addresses(self) -> set[str]:
        """Members of a group who have no session, and send reports."""
        tracks = self._channel.distributor.adaptation.paths() if self._channel.distributor else []
        reporting = {address for track in tracks for address, paths in track.items() if paths}
        return reporting - {session.access.address for session in self._channel.observers.values()}


def _hls_client_id(address: str, agent: str) -> str:
    return hash_of(f"{address} {agent}")[:16]
