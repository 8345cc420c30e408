"""One channel's free camera in the server: a shared cache, an adaptor for each observer, and render requests."""

import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from multicast.congestion.token_bucket import TokenBucket
from multicast.free_camera.adaptor import TransmissionAdaptor
from multicast.free_camera.messages import (
    MAX_REQUESTED_VIEWS,
    CodedReference,
    PathCatalog,
    PoseReport,
    ReferenceKey,
    RenderRequest,
    is_reference,
    transfer_notice,
)
from multicast.free_camera.reference_cache import ReferenceCache
from multicast.rtsp.side_channel_error import SideChannelError

Send = Callable[[bytes], object]

_POSES_PER_SECOND, _POSE_BURST = 30, 150
_REPEAT_SECONDS = 1.0
"""A render request is repeated this often, and the publisher rests when they stop."""


class _ObserverState(NamedTuple):
    """The server's state for one observer: its adaptor, and the rate limit on its poses."""

    adaptor: TransmissionAdaptor
    rate_limit: TokenBucket


class ViewScheduler:
    """The scheduler of a channel's reference views, free of I/O.

    An observer is known by the function that sends to it.
    """

    def __init__(self) -> None:
        self._catalog: PathCatalog | None = None
        self._cache = ReferenceCache()
        self._observers: dict[Send, _ObserverState] = {}
        self._request = RenderRequest({})
        self._requested_at = -math.inf

    def join(self, send: Send) -> None:
        self._observers[send] = _ObserverState(TransmissionAdaptor(), TokenBucket(_POSES_PER_SECOND, _POSE_BURST))
        if self._catalog is not None:
            send(self._catalog.welcome())

    def leave(self, send: Send) -> None:
        self._observers.pop(send, None)

    def from_observer(self, send: Send, message: bytes, now: float) -> None:
        """Raises SideChannelError if the observer is to be sent away."""
        adaptor, rate_limit = self._observers[send]
        if not rate_limit.take(now):
            raise SideChannelError(f"too many poses: send at most {_POSES_PER_SECOND} a second")
        catalog = self._catalog or PathCatalog()
        adaptor.observe(PoseReport.parse(message, catalog), catalog, now)

    def from_publisher(self, message: bytes) -> None:
        if is_reference(message):
            reference = CodedReference.parse(message)
            if self._catalog is not None and self._catalog.has(*reference.key[:2]):
                self._cache.put(reference)
            return
        old = self._catalog
        self._catalog = PathCatalog.parse(message)
        if old is not None and old.course != self._catalog.course:
            self._cache = ReferenceCache()
            for state in self._observers.values():
                state.adaptor.forget()
        if old is None or (old.course, old.player) != (self._catalog.course, self._catalog.player):
            for send in self._observers:
                send(self._catalog.welcome())

    def poll(self, now: float, *, delayed: bool = False) -> bytes | None:
        """Send observers what is due, and return what the publisher is to be told, if anything."""
        catalog = self._catalog or PathCatalog()
        for send, (adaptor, _) in list(self._observers.items()):
            while reference := adaptor.next(catalog, self._cache, now, allow_nearest=delayed):
                send(transfer_notice())
                send(reference.serialize())
        is_due = now - self._requested_at >= _REPEAT_SECONDS
        may_request = is_due if delayed else bool(self._observers)
        if not may_request:
            return None
        keys = [] if delayed else self._most_wanted(catalog, now)
        request = RenderRequest(
            {key: self._cached_base(key) for key in keys}, needs_catalog=self._catalog is None, prerender=delayed
        )
        if request == self._request and not is_due:
            return None
        self._request = request
        self._requested_at = now
        return request.serialize()

    def _cached_base(self, key: ReferenceKey) -> int:
        entry = self._cache.get(key)
        return entry.whole.serial if entry else 0

    def _most_wanted(self, catalog: PathCatalog, now: float) -> list[ReferenceKey]:
        votes: Counter[ReferenceKey] = Counter()
        for adaptor, _ in self._observers.values():
            votes.update({key: 3 - rank for rank, key in enumerate(adaptor.wanted(catalog, now))})
        return [key for key, _ in votes.most_common(MAX_REQUESTED_VIEWS)]
