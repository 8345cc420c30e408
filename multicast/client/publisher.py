"""Where a broadcast's samples go: what a server in this process and one elsewhere have in common."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from typing import Self

from grencoder import GovemError
from multicast.net.reactor import call_in_reactor
from multicast.rtp.sample import Sample
from multicast.rtsp.control import Control
from multicast.rtsp.side_channel import SideData
from multicast.sdp.description import SessionDescription


class Publisher(ABC):
    """The sending end of a broadcast: it takes samples to a server, and brings back its controls."""

    def __init__(self) -> None:
        self.side_data_handlers: dict[str, Callable[[bytes], object]] = {}
        """By topic: who gets the server's side data, on the reactor's thread."""
        self._controls: deque[Control] = deque(maxlen=256)
        self._failure: GovemError | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @abstractmethod
    def start(self, session: SessionDescription) -> None:
        """Announce the streams. A later call replaces them, and the server's observers then come in anew."""

    @abstractmethod
    def close(self) -> None:
        """It may be called before `start`, and more than once."""

    def send(self, samples: list[Sample]) -> None:
        """It never waits for the network. Raises GovemError once the server has sent us away for good."""
        if self._failure:
            raise self._failure
        call_in_reactor(self._send, samples)

    def controls(self) -> list[Control]:
        """What the server has asked for since the last call."""
        return [self._controls.popleft() for _ in range(len(self._controls))]

    def control(self, control: Control) -> None:
        self._controls.append(control)

    def receive_side_data(self, side_data: SideData) -> None:
        if side_data.topic in self.side_data_handlers:
            self.side_data_handlers[side_data.topic](side_data.data)

    @abstractmethod
    def _send(self, samples: list[Sample]) -> None: ...
