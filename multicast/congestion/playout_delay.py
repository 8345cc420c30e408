"""The playout delay that a sender asks of a browser: long enough for a packet to be lost and sent again, no longer."""

import math

MAX_PLAYOUT_DELAY = 3.2
_DECODE_SECONDS = 0.12
_FEEDBACK_WAIT = 0.13
"""From a loss to the feedback that reports it: the next packet must arrive, and feedback leaves in intervals."""
_MOBILE_RTT = 0.08
_LOSS_MEMORY = 60.0
_HEAVY_LOSS = 0.04
_MAX_FIRST_DELAY = 0.2
_AUDIO_BUFFER = 0.22
"""What a browser holds of sound in long packets, however good the link."""
_MAX_LAG = 0.8
_LAG_HALF_LIFE = 15.0
_FIRST_RISE, _RISE, _FALL = 0.6, 0.2, 0.02
"""Seconds a second. The picture plays that much slower or faster meanwhile, and never stops."""
_DEADBAND = 0.04
"""So much more than is needed is kept, since every change shows as an uneven frame interval."""


class PlayoutDelay:
    """One session's playout delay, in `seconds`.

    A browser shows its first picture at once, and the second after the delay. So the delay starts short, and rises
    steeply until one loss can be repaired.
    """

    def __init__(self, rtt: float, now: float) -> None:
        self.seconds = _DECODE_SECONDS
        self._updated_at = now
        self.is_playing = False
        """The first picture has arrived."""
        self._peak_lag = 0.0
        self._audio_lag = 0.0
        # A long path is taken to be lossy until it has shown otherwise.
        self._lossy_until = now + _LOSS_MEMORY / 2 if rtt > _MOBILE_RTT else -math.inf

    def note_loss(self, now: float) -> None:
        self._lossy_until = now + _LOSS_MEMORY

    def note_underrun(self, rtt: float) -> None:
        """The buffer has run dry. The picture is to go on as soon as it can, and the buffer to fill meanwhile."""
        self.seconds = min(self.seconds, _DECODE_SECONDS + 2 * rtt)

    def note_audio_lag(self, seconds: float) -> None:
        """Sound leaves later than its picture, which must wait for it."""
        self._audio_lag += (min(seconds, _MAX_LAG) + _AUDIO_BUFFER - self._audio_lag) / 16

    def update(self, rtt: float, jitter: float, loss: float, lag: float, now: float) -> None:
        """`lag` is the longest that a packet has lately waited, in the sender and in the link's queue."""
        elapsed = now - self._updated_at
        self._updated_at = now
        self._peak_lag = max(self._peak_lag * 0.5 ** (elapsed / _LAG_HALF_LIFE), min(lag, _MAX_LAG))
        repair = self._retransmissions(loss, now) * (rtt + _FEEDBACK_WAIT)
        target = min(_DECODE_SECONDS + max(self._peak_lag, self._audio_lag) + 2 * jitter + repair, MAX_PLAYOUT_DELAY)
        if not self.is_playing:
            target = min(target, _MAX_FIRST_DELAY)
        rise = _FIRST_RISE if self.seconds < _DECODE_SECONDS + 2 * rtt else _RISE
        if target > self.seconds:
            self.seconds = min(self.seconds + rise * elapsed, target)
        elif target < self.seconds - _DEADBAND:
            self.seconds -= _FALL * elapsed

    def _retransmissions(self, loss: float, now: float) -> float:
        """So many that a packet is lost in all of them about once in several minutes."""
        if now >= self._lossy_until:
            return 0.5
        return 4 if loss > _HEAVY_LOSS else 3
