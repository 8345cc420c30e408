"""Who publishes a channel, and the way back to it. Free of I/O."""

import math
from typing import Protocol

from multicast.rtp.sample import Sample
from multicast.rtsp.control import Control
from multicast.rtsp.side_channel import SideData
from multicast.sdp.description import SessionDescription
from multicast.server.access import Access

_SILENCE_TIMEOUT = 2.0
"""A publisher that has sent nothing for so long may be replaced: its machine may have died with the line open."""
_RESTART_GAP = 0.05


class PublisherConnection(Protocol):
    """A publisher, as its channel sees it."""

    access: Access

    def control(self, control: Control) -> None: ...

    def receive_side_data(self, side_data: SideData) -> None: ...

    def disconnect(self) -> None: ...


class PublisherSlot:
    """A channel's place for one publisher. It keeps time from going back between one and the next."""

    def __init__(self, now: float) -> None:
        self.publisher: PublisherConnection | None = None
        self.heard_at = now
        self.has_finished = False
        """Whether the last publisher said that its broadcast is over, as one that is cut off does not."""
        self._session: SessionDescription | None = None
        self._standing_control: Control | None = None
        self._latest_time = -math.inf
        self._shift: float | None = None

    def acquire(self, publisher: PublisherConnection, now: float) -> bool:
        if self.publisher is not None and now - self.heard_at < _SILENCE_TIMEOUT:
            return False
        old, self.publisher, self._session, self.heard_at = self.publisher, publisher, None, now
        if old is not None:
            old.disconnect()
        return True

    def release(self, now: float) -> PublisherConnection | None:
        old, self.publisher, self._session, self.heard_at = self.publisher, None, None, now
        return old

    def start(self, session: SessionDescription) -> None:
        self._session, self._shift = session, None
        self.has_finished = False
        if self._standing_control:
            self.send_control(self._standing_control)

    def take(self, sample: Sample, now: float) -> Sample:
        """Return it with its time on the channel's clock."""
        if self._shift is None:  # The last publisher may have run ahead of the clock.
            self._shift = max(0.0, self._latest_time + _RESTART_GAP - sample.time)
        self.heard_at, self._latest_time = now, max(self._latest_time, sample.time + self._shift)
        return sample._replace(time=sample.time + self._shift) if self._shift else sample

    def send_control(self, control: Control) -> None:
        """Pass a request to the publisher, if it takes any."""
        if self.publisher and self._session and self._session.adapt:
            self.publisher.control(control)

    def set_standing_control(self, control: Control) -> None:
        """Ask it of this publisher, and of each that follows."""
        if control != self._standing_control:
            self._standing_control = control
            self.send_control(control)

    def send_side_data(self, topic: str, data: bytes) -> None:
        """Send side data to the publisher, if it has named this topic."""
        if self.publisher and self._session and self._session.adapt and topic in self._session.side_data_topics:
            self.publisher.receive_side_data(SideData(topic, data))
