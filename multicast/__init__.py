"""Bitstreams to observers. docs/api.md describes these names; the modules below are internal."""

from multicast.client.publisher import Publisher
from multicast.client.receiver import Receiver
from multicast.client.rtsp_publisher import RtspPublisher
from multicast.client.sources import open_receiver
from multicast.receiver import ReceivedPicture
from multicast.server.settings import ServerSettings
from multicast.stats import ReceiverStats
from multicast.stream import SLICE_SIZE

__all__ = [
    "SLICE_SIZE",
    "Publisher",
    "ReceivedPicture",
    "Receiver",
    "ReceiverStats",
    "RtspPublisher",
    "ServerSettings",
    "open_receiver",
]
