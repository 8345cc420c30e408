"""A window that shows frames at any size, keeping their shape."""

import os
from contextlib import suppress
from typing import Self

import av
from av.video.reformatter import VideoReformatter

from grencoder import GovemError

os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
import pygame

_PREFERRED_WIDTH = 720
_DISPLAY_VARIABLES = {"x11": "DISPLAY", "wayland": "WAYLAND_DISPLAY"}


class PlayerWindow:
    """The player's SDL window.

    Q or Escape closes it, and F switches to the full screen and back. Use it on the main thread only.
    """

    def __init__(self, title: str, size: tuple[int, int] | None) -> None:
        _connect_to_display()
        self._window = pygame.Window(title, _window_size(size or (352, 288)), resizable=True)
        self._reformatter = VideoReformatter()
        self._frame: av.VideoFrame | None = None
        self._size_is_a_guess = size is None
        self._full_screen = False
        self._draw()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._window.destroy()
        pygame.display.quit()

    def set_title(self, title: str) -> None:
        self._window.title = title

    def show(self, frame: av.VideoFrame) -> None:
        if self._size_is_a_guess:
            self._window.size = _window_size((frame.width, frame.height))
            self._size_is_a_guess = False
        self._frame = frame
        self._draw()

    def handle_events(self) -> bool:
        """Return False once the user has closed the window."""
        for event in pygame.event.get():
            key = event.key if event.type == pygame.KEYDOWN else None
            if event.type in (pygame.QUIT, pygame.WINDOWCLOSE) or key in (pygame.K_q, pygame.K_ESCAPE):
                return False
            if key == pygame.K_f:
                self._switch_full_screen()
            elif event.type in (pygame.WINDOWEXPOSED, pygame.WINDOWSIZECHANGED):
                self._draw()
            else:
                self._handle(event)
        return True

    def _handle(self, event: pygame.Event) -> None:
        """For a window that takes further input."""

    def _switch_full_screen(self) -> None:
        self._full_screen = not self._full_screen
        if self._full_screen:
            self._window.set_fullscreen(desktop=True)
        else:
            self._window.set_windowed()

    def _draw(self) -> None:
        surface = self._window.get_surface()
        surface.fill("black")
        if self._frame is not None:
            self._paint(surface, self._frame)
        self._window.flip()

    def _paint(self, surface: pygame.Surface, frame: av.VideoFrame) -> None:
        self._blit(surface, frame, surface.get_rect())

    def _blit(self, surface: pygame.Surface, frame: av.VideoFrame, bounds: pygame.Rect) -> pygame.Rect:
        """Return the part of `bounds` that the frame fills."""
        area = pygame.Rect(0, 0, frame.width, frame.height).fit(bounds)
        area.size = size = max(2, area.width), max(2, area.height)
        plane = self._reformatter.reformat(frame, *size, "rgb24", interpolation="BICUBIC", threads=1).planes[0]
        surface.blit(pygame.image.frombuffer(memoryview(plane), size, "RGB", plane.line_size), area)
        return area


def _connect_to_display() -> None:
    os.environ.setdefault("SDL_NO_SIGNAL_HANDLERS", "1")
    # Left to itself, SDL would complain of each server that is not there, and then draw off screen.
    drivers = ",".join(driver for driver, variable in _DISPLAY_VARIABLES.items() if os.environ.get(variable))
    if drivers := os.environ.get("SDL_VIDEODRIVER") or drivers:
        os.environ["SDL_VIDEODRIVER"] = drivers
        with suppress(pygame.error):
            pygame.display.init()
            return
    raise GovemError("there is no display for a window: set DISPLAY, or write a file with -o FILE.mkv")


def _window_size(size: tuple[int, int]) -> tuple[int, int]:
    """Small pictures grow by a whole factor, and large ones shrink to the desktop."""
    width, height = (max(16, side) for side in size)
    desktop_width, desktop_height = pygame.display.get_desktop_sizes()[0]
    scale = min(max(1, _PREFERRED_WIDTH // width), desktop_width / width, desktop_height / height)
    return max(16, round(width * scale)), max(16, round(height * scale))
