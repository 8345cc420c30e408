import numpy as np
import pytest

from govem_demos import GAMES, DemoError, open_game
from govem_demos.engine.matrices import Z, rotation, translation
from grencoder.frame import FAR
from tests.demos.screenshots import mismatch, shoot, shots, to_world

every_game = pytest.mark.parametrize("name", GAMES)


@every_game
def test_a_frame_depends_on_the_seed_and_the_time_alone(name):
    *_, stepped = shots(name, [*np.arange(0, 4, 0.37), 4.01], seed=7)
    (jumped,) = shots(name, [4.01], seed=7)
    (other,) = shots(name, [4.01], seed=8)
    for first, second in zip(stepped, jumped, strict=True):
        assert np.array_equal(first, second)
    assert np.abs(jumped.rgb - other.rgb).mean() > 2


@every_game
def test_there_is_a_moving_scene_with_things_before_a_far_background(name):
    first, second = shots(name, [1, 1 + 1 / 120])
    assert first.rgb.std() > 25
    assert 0.05 < (first.depth == FAR).mean() < 0.9
    assert len(np.unique(first.depth)) > 1000
    assert 0 < np.abs(first.rgb - second.rgb).mean() < 15


@every_game
def test_the_world_can_be_drawn_from_another_camera(name):
    with open_game(name) as game:
        game.advance(2)
        before = shoot(game)
        displaced = shoot(game, game.projection, translation(0.3, -0.1, 0) @ game.view @ rotation(Z, 0.1))
        after = shoot(game)
    assert np.array_equal(before.rgb, after.rgb)
    assert displaced.depth.min() > 0
    color, depth = mismatch(displaced, before, before.camera)
    wrong_color, wrong_depth = mismatch(displaced, before, displaced.camera)
    assert color < wrong_color / 4
    assert depth < min(25, wrong_depth / 5)


@pytest.mark.parametrize("name", ["arena", "reflect"])
def test_the_camera_maps_each_frame_onto_the_next(name):
    """In these two, most of the frame stands still in the world while the camera moves."""
    screenshots = shots(name, [start + step for start in (0, 2, 4, 6) for step in (0, 1 / 15)])
    pairs = list(zip(screenshots[::2], screenshots[1::2], strict=True))
    color, depth = np.mean([mismatch(old, new, new.camera) for old, new in pairs], axis=0)
    unmoved_color, _ = np.mean([mismatch(old, new, old.camera) for old, new in pairs], axis=0)
    assert color < min(4, unmoved_color / 2)
    assert depth < 30


def test_reflections_show_in_the_table_and_leave_its_depth_alone():
    with open_game("reflect") as game:
        game.advance(0)
        shot = shoot(game)
    rows, columns, (x, y, z, _) = to_world(shot)
    over_table = (np.abs(x) < 3.5) & (np.abs(y) < 3.5)
    assert z[over_table].min() > -0.01
    red, _, blue = shot.rgb[rows, columns][over_table & (z < 0.01)].T
    assert (red - blue > 70).sum() > 300, "the yellow cone is not mirrored"


@pytest.mark.parametrize("size", [(64, 64), (175, 99), (240, 426), (1920, 1088)])
def test_any_size_shows_the_same_scene(size):
    (shot,) = shots("arena", [0], size)
    assert shot.rgb.shape == (size[1], size[0], 3)
    _, _, (_, _, heights, _) = to_world(shot)
    assert np.percentile(heights, 2) == pytest.approx(0, abs=0.02), "the floor is not where it should be"


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (("chess",), "choose one of arena"),
        (("gears", (8, 288)), "give sides from 16 to 4096"),
        (("gears", (352, 5000)), "give sides from 16 to 4096"),
        (("gears", (352, 288), -1), "give 0 or more"),
    ],
)
def test_bad_arguments_are_refused(arguments, complaint):
    with pytest.raises(DemoError, match=complaint), open_game(*arguments):
        pass


def test_play_keeps_time_and_neither_skips_nor_rushes_after_a_stall(monkeypatch):
    class Clock:
        """A fake `time` module."""

        now = 0.0

        def monotonic(self):
            return self.now

        def sleep(self, seconds):
            self.now += seconds

    clock, shown = Clock(), {}
    monkeypatch.setattr("govem_demos.game.time", clock)
    with open_game("gears", (32, 32)) as game:
        for number in game.play(10, 7):
            shown[number] = clock.now
            clock.sleep(5 if number == 2 else 0.01)
    assert list(shown) == list(range(7))
    assert list(shown.values()) == pytest.approx([0, 0.1, 0.2, 5.2, 5.21, 5.3, 5.4])
