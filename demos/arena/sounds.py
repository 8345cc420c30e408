"""What the player hears of the match: its effects, made in code, and placed by distance and direction."""

import cmath

from ..engine.mixer import Mixer
from ..engine.synthesis import Sound, bell, noise, struck, sweep, wind
from .bot import Bot
from .match import MatchEvent

_HALF_LOUDNESS_METERS = 5.0
_MIN_GAIN = 0.02


class ArenaSounds:
    """The arena's sound effects, which it plays on a mixer."""

    def __init__(self, mixer: Mixer) -> None:
        self._mixer = mixer
        mixer.ambience = 0.09 * wind()
        self._shots = [_shot(1500), _shot(2100)]
        """By team."""
        self._effects = {
            "impact": 0.3 * struck(noise(0.09, 900, 4000)),
            "hit": 0.6 * struck(0.6 * sweep(0.16, 420, 130) + 0.6 * noise(0.16, 300, 1800)),
            "kill": 1.5 * struck(noise(0.9, 60, 700) + 0.4 * sweep(0.9, 170, 40)),
            "spawn": 0.35 * struck(sweep(0.5, 300, 1900)),
            "step": 0.3 * struck(noise(0.08, 150, 1100)),
        }
        self._fanfare = 0.25 * (bell(2.5, 392) + bell(2.5, 494) + bell(2.5, 587))

    def play(self, event: MatchEvent, listener: Bot) -> None:
        if event.kind == "victory":
            return self._mixer.play(self._fanfare)
        effect = self._shots[event.team] if event.kind == "shot" else self._effects[event.kind]
        # Seen from the listener, the real part is ahead and the imaginary part is to the left.
        offset = (event.place - listener.place) * cmath.rect(1, -listener.yaw)
        gain = _HALF_LOUDNESS_METERS / (_HALF_LOUDNESS_METERS + abs(offset))
        if event.kind == "step":
            gain **= 3
        if gain > _MIN_GAIN:
            self._mixer.play(effect, gain, -offset.imag / (abs(offset) + 1))


def _shot(pitch: float) -> Sound:
    return 0.6 * struck(0.7 * sweep(0.22, pitch, pitch / 9) + 0.35 * noise(0.22, 500, 3000))
