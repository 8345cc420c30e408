"""A native observer's zoomed view: where it looks, and the latest pictures to show there."""

import logging
import time
from dataclasses import dataclass
from typing import Self

import av

from grencoder import Frame
from grencoder.zoom import Layout, Navigator, Viewport
from grencoder.zoom.pictures import warm_up
from grencoder.zoom.viewport import LOOKAHEAD_SECONDS
from multicast import ReceivedPicture, Receiver
from multicast.client.multicast_receiver import MulticastReceiver
from portal.player.socket import socket_url
from portal.zoom.client import TileClient
from portal.zoom.compositor import Compositor, frame_of

log = logging.getLogger(__name__)

_WARN_AFTER_SECONDS = 4.0


@dataclass
class ZoomStats:
    """The counters of a zoomed view. `--stats` writes them under these names."""

    tile_bytes: int = 0
    sharp_frames: int = 0
    """Those in which the view lacked no tile."""


class ZoomObserver:
    """A native observer's zoomed view.

    Give `take_picture` and `take_frame` to a `Viewer` of `receiver`. `source` is what the user named.
    """

    def __init__(self, source: str, receiver: Receiver, viewport: Viewport, *, follow: bool = False) -> None:
        warm_up()
        self.stats = ZoomStats()
        self.picture: ReceivedPicture | None = None
        self.navigator: Navigator | None = None
        """None until the server has announced its layout."""
        self._start = viewport
        self._follow = follow
        self._lookahead = LOOKAHEAD_SECONDS + receiver.delay
        self._compositor: Compositor | None = None
        self._moved_at = self._received_at = time.monotonic()
        interface = receiver.interfaces[0] if isinstance(receiver, MulticastReceiver) else None
        url = socket_url(source, receiver.description, "zoom", overview="0", groups="1" if interface else "0")
        self._client = TileClient(url, interface)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._client.close()

    @property
    def is_sharp(self) -> bool:
        return bool(self._compositor and self.navigator and not self._compositor.missing(self.navigator.viewport))

    def take_picture(self, picture: ReceivedPicture) -> None:
        self.picture = picture

    def take_frame(self, video: av.VideoFrame) -> None:
        captured_at = self.picture and self.picture.captured_at
        now = time.monotonic()
        received = self._client.take(captured_at) if captured_at else None
        if received is None or received.announcement.layout.overview != (video.width, video.height):
            if self._compositor:
                self._compositor.show(frame_of(video), [])
            return self._note_silence(now)
        (layout, focus, _), on_time, late = received
        compositor, navigator = self._ready_for(layout)
        compositor.show(frame_of(video), on_time, late)
        navigator.advance(now - self._moved_at, focus)
        self._moved_at = self._received_at = now
        self.stats.tile_bytes += sum(len(tile.data) for tile in on_time + late)
        self.stats.sharp_frames += self.is_sharp
        self.ask()

    def ask(self) -> None:
        """Call after a gesture."""
        if self.navigator:
            self._client.look_at(self.navigator.viewport, self.navigator.lead(self._lookahead))

    def view(self) -> Frame | None:
        return self._compositor.view(self.navigator.viewport) if self._compositor and self.navigator else None

    def _ready_for(self, layout: Layout) -> tuple[Compositor, Navigator]:
        if self._compositor is None or self.navigator is None or self._compositor.layout != layout:
            old = self.navigator
            self._compositor = Compositor(layout)
            self.navigator = Navigator(layout, old.viewport if old else self._start)
            follows = old.is_following if old else self._follow
            if follows:
                self.navigator.toggle_following()
        return self._compositor, self.navigator

    def _note_silence(self, now: float) -> None:
        if now - self._received_at > _WARN_AFTER_SECONDS and self._client.socket.connection is None:
            self._received_at = float("inf")
            log.warning("no tiles come (%s): check that the server's HTTP port is open", self._client.socket.failure)
