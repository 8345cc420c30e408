"""The server's RTSP logic without sockets or a reactor."""

import time
from contextlib import closing, contextmanager
from dataclasses import replace
from unittest.mock import patch

from multicast.net.reactor import DeadlineTimer
from multicast.rtsp.messages import Request, Response, RtspError, RtspParser
from multicast.sdp.description import SessionDescription
from multicast.sender.transport import RtpTransport
from multicast.server.access import PublishingKey
from multicast.server.registry import Registry
from multicast.server.rtsp_responder import RtspResponder
from multicast.server.settings import ServerSettings
from tests.fuzz.media import track

URL = "rtsp://server/live"
KEY = "secret"


class Peer:
    """The far end of a connection. All that the server writes to it must parse."""

    address = "10.0.0.2"

    def __init__(self, registry):
        self.statuses = []
        self.responder = RtspResponder(registry, self, time.monotonic())
        self._parser = RtspParser()

    def send(self, data):
        self.responder.receive(data, time.monotonic())

    def write(self, data):
        try:
            self.statuses += [message.status for message in self._parser.feed(data) if isinstance(message, Response)]
        except RtspError as error:  # An echo of the longest headers is longer still.
            assert error.status == 413, error  # noqa: PT017

    def open_udp(self, stack, flow, use):
        assert all(1024 <= port < 2**16 for port in flow.ports)
        use(RtpTransport(len, len))
        return 8554

    def round_trip(self):
        return 0.0

    def unsent_bytes(self):
        return 0

    def allow_backlog(self, size):
        assert size > 0

    def close(self):
        self.responder.close()


@contextmanager
def connection():
    """Yield a new server's registry, and a peer of it. Nothing may be left of the peer once it has gone."""
    registry = Registry(ServerSettings(), PublishingKey(KEY), None)
    with patch.object(DeadlineTimer, "poll", lambda self: None):
        with closing(Peer(registry)) as peer:
            yield registry, peer
        assert not any(channel.observers or channel.publisher_slot.publisher for channel in registry)


def request(method, url=URL, body=b"", **headers):
    return Request(method, url, headers={"CSeq": "1", **headers}, body=body).serialize()


def session_of(*codecs):
    media = tuple(replace(track(codec)[0], control=f"trackID={n}") for n, codec in enumerate(codecs))
    return SessionDescription(
        name="live", media=media, keyframe_interval=0.6, adapt="paper", side_data_topics=("tiles",)
    )


def handshake(session):
    """A publisher's requests, up to RECORD."""
    setups = [
        request("SETUP", f"{URL}/trackID={n}", Transport=f"RTP/AVP/TCP;interleaved={2 * n}-{2 * n + 1};mode=record")
        for n in range(len(session.media))
    ]
    return [request("ANNOUNCE", f"{URL}?key={KEY}", session.serialize().encode()), *setups, request("RECORD")]
