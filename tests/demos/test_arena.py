import math
from itertools import pairwise

import numpy as np
import pytest

from govem_demos import open_game
from govem_demos.arena.bot import TICK
from govem_demos.arena.game_map import DAIS, HALF_LENGTH, HALF_WIDTH, RED_SPAWNS, TERRACE, WAYPOINTS, build_map
from govem_demos.arena.hud import lay_out_hud
from govem_demos.arena.match import WINNING_SCORE, Deathmatch
from govem_demos.arena.navigation import FlowField
from govem_demos.arena.terrain import STEP, Terrain
from govem_demos.engine import font
from govem_demos.engine.matrices import facing, translation, view_from
from tests.demos.screenshots import shoot


@pytest.fixture(scope="module")
def terrain():
    return Terrain(build_map(np.random.default_rng(0)).solid)


def read_digits(pixels):
    """Read white digits at twice the font's size."""
    ink = (pixels == 255).all(axis=2)
    digits = ""
    for left in range(ink.shape[1] - 2 * font.WIDTH):
        cell = ink[:, left : left + 2 * font.WIDTH]
        digits += "".join(d for d in "0123456789" if np.array_equal(cell, np.kron(font.GLYPHS[d], np.ones((2, 2)))))
    return int(digits)


def test_the_hud_shows_the_score_and_takes_the_nearest_depth_on_its_own_pixels_only():
    with open_game("arena") as game:
        game.advance(25)
        shot = shoot(game)
        match = game.match
    assert min(match.scores) > 0
    assert [read_digits(shot.rgb[7:21, left : left + 32]) for left in (126, 194)] == match.scores
    covered = np.zeros(shot.depth.shape, bool)
    for left, top, width, height, *_ in lay_out_hud(match, 352, 288):
        covered[top : top + height, left : left + width] = True
    assert np.array_equal(shot.depth == 0, covered)
    assert covered.mean() < 0.1


def test_each_bot_is_drawn_where_it_stands_in_the_color_of_its_team():
    with open_game("arena", (64, 64)) as game:
        game.advance(0)
        for bot in game.match.bots:
            above = translation(bot.place.real, bot.place.imag, bot.feet + 2.9) @ facing(0, -math.pi / 2)
            shot = shoot(game, game.projection, view_from(above))
            red, _, blue = shot.rgb[24:40, 24:40].mean(axis=(0, 1))
            assert (blue - red if bot.team else red - blue) > 60


def test_the_terrain_follows_the_map(terrain):
    assert [terrain.ground(place) for place in (-10, 3, 13j, -6)] == pytest.approx([0, DAIS, TERRACE, 0.5], abs=0.01)
    assert terrain.clear_share(-5 + 9j, 1.7, 5 + 9j, 1.7) == 1
    assert terrain.clear_share(6j, 1, 16j, 1) == pytest.approx(0.5, abs=0.03)


def test_every_waypoint_can_be_reached_from_the_gates(terrain):
    flow_field = FlowField(terrain)
    for place in RED_SPAWNS:
        for waypoint in WAYPOINTS:
            walker = place
            for _ in range(400):
                ahead = walker + 0.2 * flow_field.direction(walker, waypoint)
                assert terrain.ground(ahead) - terrain.ground(walker) <= STEP
                walker = ahead
            assert abs(walker - waypoint) < 0.5


@pytest.mark.parametrize("seed", [0, 1])
def test_a_round_is_fought_to_its_end_and_another_begins(terrain, seed):
    match = Deathmatch(terrain, seed)
    lives, heights, turns, final = set(), set(), [], None
    while match.round_start == 0:
        assert match.time < 200
        match.tick()
        lives.update(match.bots)
        turns.append(abs(match.player.swing))
        for bot in match.bots:
            assert abs(bot.place.real) < HALF_LENGTH
            assert abs(bot.place.imag) < HALF_WIDTH
            assert bot.feet >= terrain.ground(bot.place)
            heights.add(bot.feet)
        if match.winner is not None:
            final = list(match.scores)
    assert WINNING_SCORE / 2 < min(final) < max(final) == WINNING_SCORE
    assert match.scores == [0, 0]
    assert len(lives) >= sum(final)
    assert {0, DAIS, TERRACE} <= heights
    flicks = sum(before < math.radians(300) <= after for before, after in pairwise(turns))
    assert flicks > len(turns) * TICK / 6


def test_every_glyph_is_whole_and_unlike_the_others():
    assert {glyph.shape for glyph in font.GLYPHS.values()} == {(font.HEIGHT, font.WIDTH)}
    assert len({glyph.tobytes() for glyph in font.GLYPHS.values()}) == len(font.GLYPHS)
