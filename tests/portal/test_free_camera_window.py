from types import SimpleNamespace

import av
import numpy as np

from multicast.free_camera.messages import PLAYER, PathCatalog
from multicast.free_camera.observer import FreeCameraObserver
from portal.free_camera.window import FreeCameraWindow, pygame
from tests.scenery import COURSE


def test_the_window_moves_looks_tours_and_changes_path(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    client = SimpleNamespace(observer=(observer := FreeCameraObserver()), is_touring=False)
    observer.receive(PathCatalog(COURSE, [], player=True).welcome(), 0)

    def post(kind, **fields):
        pygame.event.post(pygame.event.Event(kind, **fields))
        assert window.handle_events()

    with FreeCameraWindow("free", client) as window:
        window.show(av.VideoFrame.from_ndarray(np.zeros((120, 160, 3), np.uint8), format="rgb24"))
        post(pygame.MOUSEMOTION, rel=(-160, 32), buttons=(1, 0, 0))
        assert (observer.position, observer.pitch) == (10, 2)
        post(pygame.MOUSEWHEEL, precise_y=-1)
        post(pygame.KEYDOWN, key=pygame.K_SPACE)
        assert (observer.position, client.is_touring) == (8, True)
        for _ in range(2):
            post(pygame.KEYDOWN, key=pygame.K_TAB)
        post(pygame.KEYDOWN, key=pygame.K_RIGHT)
        assert (observer.path, observer.yaw) == (PLAYER, 1.2)
