import av
import numpy as np
import pytest

from portal.player.window import PlayerWindow, pygame


@pytest.fixture
def window(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    with PlayerWindow("test", None) as window:
        yield window


def white(width, height):
    return av.VideoFrame.from_ndarray(np.full((height, width, 3), 255, np.uint8), format="rgb24")


def test_it_takes_the_size_of_the_first_frame_and_keeps_the_shape_of_later_ones(window):
    window.show(white(350, 202))
    window.show(white(100, 100))
    lit = pygame.surfarray.array_red(window._window.get_surface()) > 200
    assert lit.shape == (700, 404)
    assert lit[148:552].all()
    assert lit.sum() == 404 * 404


@pytest.mark.parametrize(("key", "stays_open"), [("q", False), ("ESCAPE", False), ("f", True), ("x", True)])
def test_keys(window, key, stays_open):
    pygame.event.post(pygame.Event(pygame.KEYDOWN, key=getattr(pygame, f"K_{key}")))
    assert window.handle_events() == stays_open
