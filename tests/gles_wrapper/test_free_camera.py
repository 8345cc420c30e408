import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import takewhile

import numpy as np
import pytest

from gles_wrapper import FreeCamera, GameCapture, read_frame
from gles_wrapper.free_camera import GameListener
from gles_wrapper.offscreen import render
from govem_demos import GAMES, open_game
from govem_demos.engine.bindings import gl
from govem_demos.examples.tours import free_camera
from grencoder import GovemError
from grencoder.free_camera.spacing import evaluate_view, next_reference_step, probes
from grencoder.free_camera.view import View
from portal.tools.harness.process import wait_until
from tests.scenery import COURSE


def drawing(game):
    return lambda request: [View.from_frame(render(game.draw_world, camera, size)) for camera, size in request]


@pytest.mark.parametrize("name", GAMES)
def test_each_demo_draws_views_along_three_paths_and_keeps_its_own_picture(name):
    with open_game(name, (96, 64)) as game:
        game.advance(1)
        game.draw()
        before, course = read_frame(), replace(free_camera(name, game).course, size=(160, 120))
        assert [path.name for path in course.paths] == ["orbit", "fly-over", "walk"]
        for path in range(3):
            assert np.mean(drawing(game)([course.reference(path, 20, 4)])[0].inverse_depth > 0) > 0.05
            assert evaluate_view(drawing(game), course, path, 20, 25, 22.5).quality > 0.9
        assert list(gl.glGetIntegerv(gl.GL_VIEWPORT)) == [0, 0, 96, 64]
        assert (read_frame().y == before.y).all()
        assert gl.glGetError() == 0


def test_a_lower_quality_gets_wider_spacing_and_is_met():
    with open_game("gloss") as game:
        game.advance(1)
        evaluate = partial(evaluate_view, drawing(game), replace(free_camera("gloss", game).course, size=(160, 120)), 0)
        ends = {
            min_quality: next_reference_step(evaluate, lambda v, q=min_quality: v.quality >= q, 0, 50, 9, 3)
            for min_quality in (0.98, 0.96)
        }
        assert 1 < ends[0.98] < ends[0.96]
        assert all(
            evaluate(0, end, at).quality >= min_quality for min_quality, end in ends.items() for at in probes(0, end, 3)
        )


def test_endless_requests_take_no_more_than_the_budget(monkeypatch):
    clock, sleep = [0.0], time.sleep

    def draw(projection, view):
        clock[0] += 0.05

    def keep_asking(offered):
        return [offered.render([(COURSE.camera(0, 0), (32, 24))] * 2) for _ in range(6)][-1]

    with closing(GameListener()) as listener, open_game("gears", (32, 32)), ThreadPoolExecutor() as pool:
        monkeypatch.setattr("os.environ", listener.environment)
        monkeypatch.setattr("gles_wrapper.free_camera.time", type("Clock", (), {"monotonic": lambda: clock[0]}))
        views, games, starts = FreeCamera(draw, COURSE.projection, COURSE.paths, budget=0.2), [], []
        wait_until(lambda: games.append(listener.accept()) or games[-1])
        asking = pool.submit(keep_asking, games[-1])
        while len(starts) < 6:
            now = clock[0]
            starts += [now] if views.serve() else []
            clock[0] += 0.02
            sleep(0.001)
        assert [frame.depth.shape for frame in asking.result()] == [(24, 32)] * 2
    assert np.diff(starts).min() >= 0.1 / 0.2 - 1e-9


def test_views_do_not_pass_for_the_players_world():
    command = [sys.executable, "-m", "govem_demos.examples.broadcast", "gears", "--size", "qcif"]
    with closing(GameListener()) as listener, ThreadPoolExecutor() as pool:
        with GameCapture(command, env=listener.environment) as capture:
            games, frames = [], iter(capture)
            wait_until(lambda: games.append(listener.accept()) or games[-1])
            request = [games[-1].course.reference(0, 70, 4)] * 2
            drawn, worlds = pool.submit(lambda: [games[-1].render(request) for _ in range(4)]), set()
            for _ in takewhile(lambda frame: not drawn.done(), frames):
                worlds.add(capture.findings.world.name)
        assert len(drawn.result()) == 4
    assert len(worlds) == 1


def test_a_bad_offer_is_refused():
    for change, phrase in (
        ({"budget": 0}, "budget"),
        ({"size": (9000, 10)}, "size"),
        ({"projection": np.eye(4)}, "persp"),
    ):
        with pytest.raises(GovemError, match=phrase):
            FreeCamera(**{"draw": print, "projection": COURSE.projection, "paths": COURSE.paths} | change)
