"""Bitstreams to observers. docs/api.md describes these names; the modules below are internal."""

from multicast.client.publisher import Publisher
from multicast.client.receiver import Receiver
from multicast.client.rtsp_publisher import RtspPublisher
from multicast.client.sources import open_receiver
from multicast.receiver.rtp_receiver import ReceivedPicture
from multicast.receiver.stats import ReceiverStats
from multicast.sender.stream import SLICE_SIZE
from multicast.server.settings import ServerSettings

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
