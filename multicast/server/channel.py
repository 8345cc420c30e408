"""A channel: what its publisher sends goes through the delay, and then to the relay and the taps.

The relay outlives a publisher. If the next one sends the same streams, observers see no more than a pause.
"""

import math
import random
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

from twisted.internet.defer import Deferred, succeed

from multicast.asides import ASIDE, Aside
from multicast.messages import Sample
from multicast.reactor import Alarm, epoch
from multicast.sdp import SessionDescription
from multicast.server.access import Access
from multicast.server.delay import DelayLine
from multicast.server.groups import Groups, Pool
from multicast.server.podium import Podium, Publisher
from multicast.server.relay import Relay
from multicast.server.settings import ServerSettings
from multicast.server.statistics import ObserverStats, TrackStats, track_stats


class Observer(Protocol):
    """An RTSP session, or a WebSocket."""

    access: Access

    def stats(self) -> ObserverStats: ...

    def disconnect(self) -> None: ...


class Tap(Protocol):
    """Gets a copy of what observers get, to record it or to pass it on. It must not block."""

    def start(self, session: SessionDescription) -> None: ...

    def write(self, sample: Sample) -> None: ...

    def stop(self) -> None: ...


class Channel:
    """Without a `pool` it is never multicast."""

    def __init__(self, name: str, settings: ServerSettings, pool: Pool | None, on_end: Callable[[], object]) -> None:
        self.name = name
        self.podium = Podium(time.monotonic())
        self.observers: dict[str, Observer] = {}
        """By session."""
        self.taps: list[Tap] = []
        self.asides: dict[str, Callable[[bytes, float], object]] = {}
        """By topic: who gets the publisher's asides, each with its time of capture, as they are broadcast."""
        self.on_publish: list[Callable[[], object]] = []
        """Called when a publisher starts. Under a delay, that is long before the taps start."""
        self.page: str | None = None
        self.relay: Relay | None = None
        self.groups: Groups | None = None
        """They last as long as the relay."""
        self._settings, self._pool, self._on_end = settings, pool, on_end
        self._alarm = Alarm(self._poll)
        self._ended: Deferred[None] = Deferred()
        self._line = DelayLine()
        self._line_alarm = Alarm(self._pass_on)

    @property
    def lag(self) -> float:
        """The broadcast delay, in seconds. All that the publisher sends waits so long, asides too."""
        return self._line.seconds

    def set_lag(self, seconds: float) -> None:
        if seconds != self.lag:
            self._line.change(seconds, time.monotonic())
            self._line_alarm.ring()

    def start(self, session: SessionDescription) -> None:
        """The publisher's streams are known, and its samples follow."""
        media = tuple(replace(one, address=None, repair=None, control=None) for one in session.media)
        session = replace(session, name=self.name, media=media, origin=None, session_id=0)
        session = replace(session, page=self.page if session.asides else None)
        self.podium.start(session)
        self._hold(session)
        for listener in self.on_publish:
            listener()

    def write(self, sample: Sample) -> None:
        self._hold(self.podium.take(sample, time.monotonic()))

    def release(self, publisher: Publisher) -> None:
        if self.podium.publisher is publisher:
            self.podium.vacate(time.monotonic())
            if self.relay is None and not self._line:
                self.close()

    def reopen(self, pool: Pool | None) -> None:
        """Drop the observers and the groups, and go on with new groups from `pool`. The publisher stays."""
        self._pool = pool
        if self.relay is not None:
            session = self.relay.session
            self._close_relay()
            self._begin(session)

    def multicast_session(self) -> SessionDescription | None:
        """What an observer needs to join the groups. None if the channel has none."""
        return self.groups.session() if self.groups else None

    def stats(self) -> list[TrackStats]:
        return track_stats(self.relay) if self.relay else []

    def end(self) -> Deferred[None]:
        """Send what is queued, tell the observers that it is over, and close."""
        if self.relay is None:
            self.close()
            return succeed(None)
        self.relay.end(time.monotonic())
        return self._ended

    def close(self) -> None:
        """Drop everyone without a goodbye, so that those who can will come back."""
        if not self._ended.called:
            self._on_end()
            if publisher := self.podium.vacate(time.monotonic()):
                publisher.disconnect()
            self._line = DelayLine()
            self._line_alarm.cancel()
            self._close_relay()
            self._ended.callback(None)

    def _hold(self, item: Sample | SessionDescription) -> None:
        self._line.put(item, time.monotonic())
        if self._pass_on(time.monotonic()) < math.inf:
            self._line_alarm.ring()

    def _pass_on(self, now: float) -> float:
        for item in self._line.take(now):
            if isinstance(item, Sample):
                self._broadcast(item)
            else:
                self._begin(item)
        return self._line.deadline

    def _begin(self, session: SessionDescription) -> None:
        if self.relay is None or self.relay.session != session or self.relay.is_ending:
            self._close_relay()
            self._open_relay(session)
        assert self.relay is not None
        for steering in self.relay.steerings:
            steering.restart()
        self._alarm.ring()

    def _broadcast(self, sample: Sample) -> None:
        if sample.track == ASIDE:
            topic, data = Aside.of_sample(sample)
            if self.relay is not None and topic in self.asides:
                self.asides[topic](data, sample.time)
        elif self.relay is not None:
            self.relay.write(sample, time.monotonic())
            self._alarm.ring()
            for tap in self.taps:
                tap.write(sample)

    def _open_relay(self, session: SessionDescription) -> None:
        redundancy, rng = self._settings.redundancy, random.SystemRandom()
        self.relay = Relay(session, time.monotonic(), epoch=epoch(), redundancy=redundancy, rng=rng)
        self.groups = Groups(self._pool, self.relay) if self._pool else None
        for tap in self.taps:
            tap.start(session)

    def _close_relay(self) -> None:
        if self.relay is None:
            return
        self._alarm.cancel()
        for observer in list(self.observers.values()):
            observer.disconnect()
        if self.groups:
            self.groups.close()
        self.relay = self.groups = None
        for tap in self.taps:
            tap.stop()

    def _poll(self, now: float) -> float:
        if (relay := self.relay) is None:
            return math.inf
        relay.is_delayed = self.lag > 0
        for control in relay.poll(now):
            self.podium.ask(control)
        if self.podium.publisher is None and now - self.podium.heard_at > self._settings.linger + self.lag:
            relay.end(now)
        if relay.has_ended:
            self.close()
        return relay.deadline
