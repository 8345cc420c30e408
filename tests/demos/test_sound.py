import numpy as np
import pytest

from govem_demos import GAMES, open_game
from govem_demos.arena.bot import Bot
from govem_demos.arena.match import MatchEvent
from govem_demos.arena.sounds import ArenaSounds
from govem_demos.engine.mixer import Mixer

FRAME_SAMPLES = Mixer.rate // 30


def loudness(samples):
    return np.sqrt(np.mean(samples**2, axis=0))


@pytest.mark.parametrize("name", GAMES)
def test_each_game_has_effects_over_an_ambience(name):
    with open_game(name, (32, 32)) as game:
        blocks = [game.advance(number / 30) or game.mixer.mix(FRAME_SAMPLES) for number in range(150)]
    levels = [loudness(block).mean() for block in blocks]
    assert 0.003 < min(levels) < max(levels) / 2
    assert np.abs(blocks).max() < 0.7


def test_the_players_shot_is_heard_with_the_frame_that_shows_it():
    with open_game("arena", (32, 32)) as game:
        shots = []
        for number in range(600):
            game.advance(number / 30)
            level = loudness(game.mixer.mix(FRAME_SAMPLES)).mean()
            shots += [level] if game.match.player.recoil == 1 else []
    assert len(shots) > 10
    assert min(shots) > 0.06


def test_a_sound_comes_from_its_side_and_fades_with_distance():
    def heard(place):
        mixer = Mixer()
        sounds = ArenaSounds(mixer)
        mixer.ambience = np.zeros(1)
        sounds.play(MatchEvent("shot", place, 0), Bot("facing north", 0, 0, np.pi / 2))
        return loudness(mixer.mix(4000))

    left, right = heard(-5)
    assert left > 3 * right
    assert heard(5) == pytest.approx((right, left))
    assert heard(30j).sum() < heard(3j).sum() / 3


@pytest.mark.parametrize("frame_seconds", [1 / 60, 1 / 30, 1 / 8])
def test_the_mix_keeps_just_ahead_of_the_clock_at_any_frame_rate(frame_seconds):
    mixer, ends_at, leads = Mixer(), 0.0, []
    for number in range(200):
        now = number * frame_seconds + 5 * (number >= 100)
        leads.append(ends_at - now)
        ends_at = max(ends_at, now) + len(mixer.mix_ahead(now)) / mixer.rate
    assert all(0 < lead < 0.04 for lead in leads[2:100] + leads[120:])
