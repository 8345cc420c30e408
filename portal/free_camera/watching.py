"""`govem watch --free-camera`: the view into a window, or a tour into a file."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

import av

from grencoder import EncoderSettings, GovemError, StreamWriter, create_encoder, frame_from_rgb
from grencoder.free_camera.view import View
from multicast import open_receiver
from multicast.free_camera.messages import TOPIC
from portal.free_camera.client import FreeCameraClient, FreeCameraStats
from portal.player.socket import socket_url

_FPS = 30
_FILE_QP = 18


class FreeCameraViewer:
    """The player of `govem watch --free-camera`. `path` names the one to start on. A file gets a tour along it."""

    def __init__(self, source: str, path: str | None, output: Path | None) -> None:
        with open_receiver(source) as receiver:
            session = receiver.description
        if TOPIC not in session.side_data_topics:
            raise GovemError("the channel has no free camera: its broadcaster can give --free-camera")
        self._url = socket_url(source, session, "views")
        self._name = session.name
        self._path = path
        self._output = output
        self._stopped = False

    def stop(self) -> None:
        self._stopped = True

    def run(self, duration: float | None, timeout: float, on_progress: Callable[[str], object]) -> FreeCameraStats:
        with ExitStack() as stack:
            client = stack.enter_context(FreeCameraClient(self._url))
            show = self._into_file(stack, client, self._output) if self._output else self._into_window(stack, client)
            for view, seconds in self._views(client, timeout):
                if duration is not None and seconds >= duration:
                    break
                client.stats.frames += view is not None
                show(view, seconds)
                on_progress(_state(client))
        return client.stats

    def _views(self, client: FreeCameraClient, timeout: float) -> Iterator[tuple[View | None, float]]:
        """At each tick the view, if it has changed, and the time since the first one.

        A window stays open without a link. A file ends when the link has been down for `timeout`.
        """
        observer = client.observer
        first_at: float | None = None
        shown = None
        linked_at = time.monotonic()
        while not self._stopped:
            now = time.monotonic()
            client.update()
            if self._path and observer.path_names:
                self._start_on(client, self._path)
            state = observer.path, observer.position, observer.yaw, observer.pitch, client.stats.references
            view = observer.picture() if state != shown else None
            shown = state
            if view is not None and first_at is None:
                first_at = now
                client.is_touring = client.is_touring or self._output is not None
            if first_at is None and client.stats.seconds > timeout:
                cause = client.failure or "the game shows neither depth nor a camera"
                raise GovemError(f"no view came in {timeout:g} s ({cause}): ask an admin whether the free camera is on")
            if observer.is_connected:
                linked_at = now
            if self._output and first_at is not None and now - linked_at > timeout:
                return
            yield view, 0.0 if first_at is None else now - first_at
            time.sleep(max(0.0, now + 1 / _FPS - time.monotonic()))

    def _start_on(self, client: FreeCameraClient, name: str) -> None:
        paths = {offered: path for path, offered in client.observer.path_names.items()}
        if name not in paths:
            raise GovemError(f"--path {name}: the game offers {', '.join(paths)}")
        client.observer.choose(paths[name])
        self._path = None

    def _into_window(self, stack: ExitStack, client: FreeCameraClient) -> Callable[[View | None, float], None]:
        from portal.free_camera.window import FreeCameraWindow  # Only this needs SDL.

        window = stack.enter_context(FreeCameraWindow(f"{self._name} - govem", client))

        def show(view: View | None, seconds: float) -> None:
            if view is not None:
                window.show(av.VideoFrame.from_ndarray(view.pixels, format="rgb24"))
            window.set_title(f"{self._name} - {_state(client)} - govem")
            if not window.handle_events():
                self.stop()

        return show

    def _into_file(
        self, stack: ExitStack, client: FreeCameraClient, path: Path
    ) -> Callable[[View | None, float], None]:
        writer = stack.enter_context(StreamWriter(path, "h264", _FPS))
        encoder = None

        def write(view: View | None, seconds: float) -> None:
            nonlocal encoder
            if view is not None:
                width, height = (side + side % 2 for side in view.size)
                encoder = encoder or create_encoder(EncoderSettings(width=width, height=height, fps=_FPS, qp=_FILE_QP))
                size = encoder.settings.width, encoder.settings.height
                for picture in encoder.encode(frame_from_rgb(view.pixels, size)):
                    writer.write(picture, seconds)

        return write


def _state(client: FreeCameraClient) -> str:
    observer = client.observer
    if observer.path not in observer.path_names:
        return "Waiting for the game's views"
    link = f"{client.stats.kbps:.0f} kbit/s" if observer.is_connected else "link down, moving from the cache"
    return "{}, look {}° aside and {}° up or down, {}".format(
        observer.path_names[observer.path], *observer.limits, link
    )
