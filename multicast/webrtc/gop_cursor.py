"""One WebRTC session's place in its channel's renditions, and the timestamps that it gives their pictures.

A newcomer starts at once from the cached GOP, which is replayed as if it were live: its timestamps are shifted by
its age. At the next keyframe the session jumps to the live edge, and the shift ends. Browsers fit their playout clock
to arrival times, so catching up at a higher speed would mislead them for many seconds.

Invariants: pictures go out whole, each after all that it refers to, and their shifted times rise.
"""

import math
from collections.abc import Callable

from multicast.sender.stream import LoggedPacket, RtpStream

_SAME_INSTANT = 0.01
_COUNTERPART_WAIT = 0.05
"""The renditions of a frame reach the server one after another."""
_MAX_LAG_TO_JUMP = 0.2
"""A backlog at the jump would become a gap in the timestamps."""


class GopCursor:
    """A cursor over `streams`, best first. `choose` is asked for the rendition of each GOP, and is told the lag.

    `drops` is asked likewise at each picture that no other refers to, and may leave it out.
    """

    def __init__(
        self, streams: list[RtpStream], rendition: int, choose: Callable[[float], int], drops: Callable[[float], bool]
    ) -> None:
        self.rendition = rendition
        self.stream = streams[rendition]
        self.shift = 0.0
        self.deadline = math.inf
        """When a packet that `peek` has held back is due."""
        self.lag = 0.0
        """How long the latest packet had been due."""
        self._streams = streams
        self._choose = choose
        self._drops = drops
        self._index = -1
        self._chosen_keyframe: LoggedPacket | None = None
        self._last_time = -math.inf
        self._last_shifted_time = -math.inf

    @property
    def has_lost_place(self) -> bool:
        """It has not started, or the log has dropped its next packet."""
        return self._index < self.stream.packets and self.stream.peek(self._index) is None

    def restart(self, rate: float, now: float) -> bool:
        """Skip to the latest keyframe, if there is one ahead. It is timed for when it will have left, at `rate`."""
        packet = self.stream.peek(self._index)
        if (packet and not packet.opens_sample) or not self.stream.keyframes:
            return False
        keyframe = self.stream.keyframes[-1]
        if keyframe.index <= self._index or keyframe.time <= self._last_time or not self.stream.peek(keyframe.index):
            return False
        self.lag = 0.0
        keyframe = self._enter_gop(keyframe, self._choose(0.0))
        self.shift = now + 8 * self.stream.sample_bytes(keyframe) / rate - keyframe.queued_at
        self.shift = max(self.shift, self._last_shifted_time + _SAME_INSTANT - keyframe.time)
        self._last_time = -math.inf
        return True

    def peek(self, now: float) -> LoggedPacket | None:
        """The next packet to send, if it is due."""
        packet = self._next_due(now)
        while packet and packet.is_disposable and packet.opens_sample and self._drops(self.lag):
            self._index = self.stream.last_of_sample(packet).index + 1
            packet = self._next_due(now)
        return packet

    def advance(self, packet: LoggedPacket) -> int:
        """Move past the packet that `peek` gave, and return its timestamp."""
        self._index = packet.index + 1
        self._last_time = packet.time
        self._last_shifted_time = packet.time + self.shift
        return self.stream.timestamp(self._last_shifted_time)

    def _next_due(self, now: float) -> LoggedPacket | None:
        self.deadline = math.inf
        packet = self.stream.peek(self._index)
        if packet is None:
            return None
        due_at = packet.queued_at + self.shift
        self.lag = max(0.0, now - due_at)
        if not packet.opens_sample:
            return packet
        if self.shift and self._last_time > -math.inf:
            if self._may_jump_to_live():
                self.shift = 0.0
                self._index = self.stream.keyframes[-1].index
                return self._next_due(now)
            if due_at > now:
                self.deadline = due_at
                return None
        if not packet.opens_keyframe or packet is self._chosen_keyframe:
            return packet
        wanted = self._choose(self.lag)
        if self._counterpart(packet, wanted) is None and now < packet.queued_at + _COUNTERPART_WAIT:
            self.deadline = packet.queued_at + _COUNTERPART_WAIT
            return None
        return self._enter_gop(packet, wanted)

    def _may_jump_to_live(self) -> bool:
        keyframe = self.stream.keyframes[-1]
        is_ahead = keyframe.index >= self._index and keyframe.time > self._last_shifted_time + _SAME_INSTANT / 10
        return is_ahead and self.lag < _MAX_LAG_TO_JUMP

    def _enter_gop(self, keyframe: LoggedPacket, wanted: int) -> LoggedPacket:
        if counterpart := self._counterpart(keyframe, wanted):
            keyframe = counterpart
            self.rendition = wanted
            self.stream = self._streams[wanted]
        self._index = keyframe.index
        self._chosen_keyframe = keyframe
        return keyframe

    def _counterpart(self, keyframe: LoggedPacket, rendition: int) -> LoggedPacket | None:
        """That rendition's keyframe of the same frame."""
        stream = self._streams[rendition]
        same = (other for other in stream.keyframes if abs(other.time - keyframe.time) < _SAME_INSTANT)
        return next((stream.peek(other.index) for other in same), None)
