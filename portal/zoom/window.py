"""The overview with the viewport's rectangle, beside the zoomed view."""

import logging
from typing import TYPE_CHECKING

import av

from grencoder.media.scaling import to_video_frame
from grencoder.zoom import Navigator, Point
from portal.player.window import PlayerWindow, pygame

if TYPE_CHECKING:
    from portal.zoom.observer import ZoomObserver

log = logging.getLogger(__name__)

_KEYS = "drag or the arrows pan, the wheel or + and - zoom, and Space follows the action"

_OVERVIEW_SHARE = 1 / 3
_WIDTH = 1200
_ZOOM_STEP, _KEY_STEP = 2**0.25, 0.1
_PINCH_GAIN = 6.0
_ARROWS = {pygame.K_LEFT: (1, 0), pygame.K_RIGHT: (-1, 0), pygame.K_UP: (0, 1), pygame.K_DOWN: (0, -1)}
_ZOOM_KEYS = {pygame.K_PLUS: 1, pygame.K_EQUALS: 1, pygame.K_KP_PLUS: 1, pygame.K_MINUS: -1, pygame.K_KP_MINUS: -1}


class ZoomWindow(PlayerWindow):
    """The window of `govem watch` on a channel with tiles."""

    def __init__(self, title: str, size: tuple[int, int] | None, observer: "ZoomObserver") -> None:
        self._observer = observer
        self._view_area = self._overview_area = pygame.Rect(0, 0, 1, 1)
        self._drags_overview = False
        width, height = size or (16, 9)
        super().__init__(title, (_WIDTH, round(_WIDTH * (1 - _OVERVIEW_SHARE) * height / width)))
        log.info(_KEYS)
        pygame.key.set_repeat(250, 40)

    def show(self, frame: av.VideoFrame) -> None:
        self._observer.take_frame(frame)
        super().show(frame)

    def handle_events(self) -> bool:
        """A gesture is drawn at once, from the pictures at hand."""
        navigator = self._observer.navigator
        before = navigator and navigator.viewport
        is_open = super().handle_events()
        if navigator and navigator.viewport != before:
            self._observer.ask()
            self._draw()
        return is_open

    def _handle(self, event: pygame.Event) -> None:
        if (navigator := self._observer.navigator) is None:
            return
        if event.type == pygame.MOUSEBUTTONDOWN and event.button == pygame.BUTTON_LEFT:
            self._drags_overview = self._overview_area.collidepoint(event.pos)
            if self._drags_overview:
                navigator.jump_to(_share(event.pos, self._overview_area))
        elif event.type == pygame.MOUSEMOTION and event.buttons[0]:
            self._drag(navigator, event.pos, event.rel)
        elif event.type == pygame.MOUSEWHEEL:
            pointer = pygame.mouse.get_pos()
            about = _share(pointer, self._view_area) if self._view_area.collidepoint(pointer) else (0.5, 0.5)
            navigator.magnify(_ZOOM_STEP**event.precise_y, about)
        elif event.type == pygame.MULTIGESTURE:
            navigator.magnify(2 ** (_PINCH_GAIN * event.pinched))
        elif event.type == pygame.KEYDOWN:
            self._press(navigator, event.key)

    def _drag(self, navigator: Navigator, position: tuple[int, int], motion: tuple[int, int]) -> None:
        if self._drags_overview:
            navigator.center_on(_share(position, self._overview_area))
        else:
            navigator.drag(motion[0] / self._view_area.width, motion[1] / self._view_area.height)

    def _press(self, navigator: Navigator, key: int) -> None:
        if key in _ARROWS:
            navigator.drag(*(_KEY_STEP * part for part in _ARROWS[key]))
        elif key in _ZOOM_KEYS:
            navigator.magnify(_ZOOM_STEP ** _ZOOM_KEYS[key])
        elif key == pygame.K_SPACE:
            navigator.toggle_following()

    def _paint(self, surface: pygame.Surface, frame: av.VideoFrame) -> None:
        width, height = surface.get_size()
        view = self._observer.view()
        edge = round(width * (1 - _OVERVIEW_SHARE))
        self._view_area = self._blit(surface, to_video_frame(view) if view else frame, pygame.Rect(0, 0, edge, height))
        self._overview_area = area = self._blit(
            surface, frame, pygame.Rect(edge + 8, 0, max(2, width - edge - 16), height)
        )
        if navigator := self._observer.navigator:
            x, y, zoom = navigator.viewport
            box = pygame.Rect(0, 0, area.width / zoom, area.height / zoom)
            box.center = round(area.left + x * area.width), round(area.top + y * area.height)
            pygame.draw.rect(surface, "green" if navigator.is_following else "yellow", box, 2)


def _share(position: tuple[int, int], area: pygame.Rect) -> Point:
    return (position[0] - area.left) / area.width, (position[1] - area.top) / area.height
