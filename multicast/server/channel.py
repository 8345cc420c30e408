"""A channel: what its publisher sends goes through the delay, and then to the distributor and the sinks.

The distributor outlives a publisher. If the next one sends the same streams, observers see no more than a pause.
"""

import math
import random
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

from twisted.internet.defer import Deferred, succeed

from multicast.hls.rewind import RewindBudget
from multicast.net.reactor import DeadlineTimer, epoch
from multicast.rtp.sample import Sample
from multicast.rtsp.side_channel import SIDE_DATA_TRACK, SideData
from multicast.sdp.description import SessionDescription
from multicast.server.access import Access
from multicast.server.delay import DelayLine
from multicast.server.distributor import Distributor
from multicast.server.groups import GroupPool, MulticastGroups
from multicast.server.publisher_slot import PublisherConnection, PublisherSlot
from multicast.server.settings import ServerSettings
from multicast.server.statistics import ObserverStats, TrackStats, track_stats

_POLLING_TIMEOUT = 12.0
_MAX_SECONDS_AFTER_END = 4.0


class ObserverSession(Protocol):
    """An observer's session, by RTSP or by WebSocket."""

    access: Access

    def stats(self) -> ObserverStats: ...

    def disconnect(self) -> None: ...


class Sink(Protocol):
    """A consumer of what observers get, such as a recorder or a pusher. It must not block."""

    def start(self, session: SessionDescription) -> None: ...

    def write(self, sample: Sample) -> None: ...

    def stop(self) -> None: ...


class Channel:
    """A named broadcast on a server, with its publisher, delay, outputs and observers.

    Without a `pool` it is never multicast.
    """

    def __init__(
        self,
        name: str,
        settings: ServerSettings,
        pool: GroupPool | None,
        on_end: Callable[[], object],
        rewind_budget: RewindBudget | None = None,
    ) -> None:
        self.name = name
        self.publisher_slot = PublisherSlot(time.monotonic())
        self.observers: dict[str, ObserverSession] = {}
        """By session."""
        self.sinks: list[Sink] = []
        self.side_data_handlers: dict[str, Callable[[bytes, float], object]] = {}
        """By topic: who gets the publisher's side data, with its time of capture, as it is broadcast."""
        self.on_publish: list[Callable[[], object]] = []
        """Called when a publisher starts. Under a delay, that is long before the sinks start."""
        self.page: str | None = None
        self.distributor: Distributor | None = None
        self.groups: MulticastGroups | None = None
        """They last as long as the distributor."""
        self._settings, self._pool, self._on_end = settings, pool, on_end
        self._rewind_budget = rewind_budget
        self._polled_at: dict[float, float] = {}
        """By the clients' interval."""
        self._closes_at = -math.inf
        self._timer = DeadlineTimer(self._poll)
        self._ended: Deferred[None] = Deferred()
        self._delay_line = DelayLine()
        self._delay_timer = DeadlineTimer(self._release_delayed)

    @property
    def delay(self) -> float:
        """The broadcast delay, in seconds. All that the publisher sends waits so long, side data too."""
        return self._delay_line.seconds

    @property
    def is_over(self) -> bool:
        """Whether the publisher has ended the broadcast, and all of it has gone out. Another may yet follow."""
        return self.publisher_slot.has_finished and not self._delay_line

    def note_polling(self, interval: float, now: float) -> None:
        """An HTTP client learns of the end only by asking. The channel stays for its next request, `interval` later."""
        self._polled_at[min(interval, _MAX_SECONDS_AFTER_END)] = now

    def set_delay(self, seconds: float) -> None:
        if seconds != self.delay:
            self._delay_line.change(seconds, time.monotonic())
            self._delay_timer.poll()

    def start(self, session: SessionDescription) -> None:
        """The publisher's streams are known, and its samples follow."""
        media = tuple(replace(track, address=None, repair=None, control=None) for track in session.media)
        session = replace(session, name=self.name, media=media, origin=None, session_id=0)
        session = replace(session, page=self.page if session.side_data_topics else None)
        self.publisher_slot.start(session)
        self._hold(session)
        for listener in self.on_publish:
            listener()

    def write(self, sample: Sample) -> None:
        self._hold(self.publisher_slot.take(sample, time.monotonic()))

    def release(self, publisher: PublisherConnection) -> None:
        if self.publisher_slot.publisher is publisher:
            self.publisher_slot.release(time.monotonic())
            if self.distributor is None and not self._delay_line:
                self.close()

    def reopen(self, pool: GroupPool | None) -> None:
        """Drop the observers and the groups, and go on with new groups from `pool`. The publisher stays."""
        self._pool = pool
        if self.distributor is not None:
            session = self.distributor.session
            self._close_distributor()
            self._begin(session)

    def multicast_session(self) -> SessionDescription | None:
        """What an observer needs to join the groups. None if the channel has none."""
        return self.groups.session() if self.groups else None

    def stats(self) -> list[TrackStats]:
        return track_stats(self.distributor) if self.distributor else []

    def end(self) -> Deferred[None]:
        """Send what is queued, tell the observers that it is over, and close."""
        if self.distributor is None:
            self.close()
            return succeed(None)
        self.publisher_slot.has_finished = True
        self._end_distributor(self.distributor, time.monotonic())
        return self._ended

    def close(self) -> None:
        """Drop everyone without a goodbye, so that those who can will come back."""
        if not self._ended.called:
            self._on_end()
            if publisher := self.publisher_slot.release(time.monotonic()):
                publisher.disconnect()
            self._delay_line = DelayLine()
            self._delay_timer.cancel()
            self._close_distributor()
            self._ended.callback(None)

    def _hold(self, item: Sample | SessionDescription) -> None:
        self._delay_line.put(item, time.monotonic())
        if self._release_delayed(time.monotonic()) < math.inf:
            self._delay_timer.poll()

    def _release_delayed(self, now: float) -> float:
        for item in self._delay_line.take(now):
            if isinstance(item, Sample):
                self._broadcast(item)
            else:
                self._begin(item)
        return self._delay_line.deadline

    def _begin(self, session: SessionDescription) -> None:
        if self.distributor is None or self.distributor.session != session or self.distributor.is_ending:
            self._close_distributor()
            self._open_distributor(session)
        assert self.distributor is not None
        self.distributor.adaptation.restart()
        self._timer.poll()

    def _broadcast(self, sample: Sample) -> None:
        if sample.track == SIDE_DATA_TRACK:
            topic, data = SideData.of_sample(sample)
            if self.distributor is not None and topic in self.side_data_handlers:
                self.side_data_handlers[topic](data, sample.time)
        elif self.distributor is not None:
            self.distributor.write(sample, time.monotonic())
            self._timer.poll()
            for sink in self.sinks:
                sink.write(sample)

    def _open_distributor(self, session: SessionDescription) -> None:
        redundancy, rng = self._settings.redundancy, random.SystemRandom()
        self.distributor = Distributor(
            session, time.monotonic(), epoch=epoch(), redundancy=redundancy, rng=rng, rewind_budget=self._rewind_budget
        )
        self.groups = MulticastGroups(self._pool, self.distributor) if self._pool else None
        for sink in self.sinks:
            sink.start(session)

    def _end_distributor(self, distributor: Distributor, now: float) -> None:
        if not distributor.is_ending:
            intervals = (interval for interval, at in self._polled_at.items() if now - at < _POLLING_TIMEOUT)
            self._closes_at = now + max(intervals, default=0.0)
            distributor.end(now)

    def _close_distributor(self) -> None:
        if self.distributor is None:
            return
        self._timer.cancel()
        for observer in list(self.observers.values()):
            observer.disconnect()
        if self.groups:
            self.groups.close()
        self.distributor.hls.rewind.close()
        self.distributor = self.groups = None
        for sink in self.sinks:
            sink.stop()

    def _poll(self, now: float) -> float:
        if (distributor := self.distributor) is None:
            return math.inf
        distributor.adaptation.is_delayed = self.delay > 0
        for control in distributor.poll(now):
            self.publisher_slot.send_control(control)
        if (
            self.publisher_slot.publisher is None
            and now - self.publisher_slot.heard_at > self._settings.linger + self.delay
        ):
            self._end_distributor(distributor, now)
        if distributor.has_ended:
            if now < self._closes_at:
                return self._closes_at
            self.close()
        return distributor.deadline
