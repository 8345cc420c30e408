"""The window of `govem watch --free-camera`."""

import av

from portal.free_camera.client import FreeCameraClient
from portal.player.window import PlayerWindow, pygame

_KEY_DRAG, _WHEEL_STEPS = 0.03, 2
_ARROWS = {pygame.K_LEFT: (1, 0), pygame.K_RIGHT: (-1, 0), pygame.K_UP: (0, 1), pygame.K_DOWN: (0, -1)}
_GAUGE_PIXELS_PER_DEGREE = 3


class FreeCameraWindow(PlayerWindow):
    """The free camera's window.

    Dragging, the arrows and the wheel move. Space starts and stops the tour, and Tab takes the next path.
    """

    def __init__(self, title: str, client: FreeCameraClient) -> None:
        self._client = client
        super().__init__(title, None)
        pygame.key.set_repeat(200, 40)

    def _handle(self, event: pygame.Event) -> None:
        observer = self._client.observer
        key = event.key if event.type == pygame.KEYDOWN else None
        if event.type == pygame.MOUSEMOTION and event.buttons[0]:
            observer.drag(*(part / self._window.size[0] for part in event.rel))
        elif event.type == pygame.MOUSEWHEEL:
            observer.move(_WHEEL_STEPS * event.precise_y)
        elif key in _ARROWS:
            observer.drag(*(_KEY_DRAG * part for part in _ARROWS[key]))
        elif key == pygame.K_SPACE:
            self._client.is_touring = not self._client.is_touring
        elif key == pygame.K_TAB and observer.path in (paths := list(observer.path_names)):
            observer.choose(paths[(paths.index(observer.path) + 1) % len(paths)])

    def _paint(self, surface: pygame.Surface, frame: av.VideoFrame) -> None:
        """A box in the corner shows how far one may look, and a dot where one does."""
        area = self._blit(surface, frame, surface.get_rect())
        observer = self._client.observer
        box = pygame.Rect((0, 0), [2 * _GAUGE_PIXELS_PER_DEGREE * limit for limit in observer.limits])
        box.bottomright = area.right - 12, area.bottom - 12
        pygame.draw.rect(surface, "white", box, 1)
        offset = pygame.Vector2(observer.yaw, -observer.pitch) * _GAUGE_PIXELS_PER_DEGREE
        pygame.draw.circle(surface, "white", offset + box.center, 3)
