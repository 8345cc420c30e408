"""A publisher's RTSP session. Free of I/O.

Media comes only on the connection that showed the key, so nobody else can slip a packet into a channel.
"""

import logging
import math

from multicast.rtp.packet import PacketError
from multicast.rtsp.control import Control
from multicast.rtsp.messages import Request, RtspError
from multicast.rtsp.side_channel import SIDE_DATA_TRACK, SideData, to_chunks
from multicast.rtsp.transport import parse_transports
from multicast.rtsp.urls import Target
from multicast.sdp.description import SessionDescription
from multicast.server.access import Access
from multicast.server.channel import Channel
from multicast.server.connection import RtspConnection
from multicast.server.ingest import Ingest

log = logging.getLogger(__name__)


class PublishSession:
    """A publisher's RTSP session, from ANNOUNCE on."""

    def __init__(
        self,
        session_id: str,
        access: Access,
        channel: Channel,
        connection: RtspConnection,
        url: str,
        announced: SessionDescription,
    ) -> None:
        self.access = access
        self.is_running = False
        self._session_id, self._channel, self._connection, self._url = session_id, channel, connection, url
        self._controls = [(media.control or "").rpartition("/")[2] for media in announced.media]
        self._ingest = Ingest(announced)
        self._tracks: dict[int, tuple[int, bool]] = {}
        """By interleaved channel: the track, and whether it is RTCP."""
        self._sequence = 0
        self._heard_at = -math.inf

    def setup(self, request: Request, now: float) -> str:
        """A stream that we cannot carry is set up too, or its publisher would give up. Its packets are dropped."""
        offers = [spec for spec in parse_transports(request.headers.get("transport", "")) if spec.kind == "tcp"]
        if not offers:
            raise RtspError(461, "publish over TCP")
        if (channels := offers[0].pair("interleaved", 0, 255)) is None or self.is_running:
            raise RtspError(455, "name the interleaved channels, before RECORD")
        name = Target.parse(request.url).track
        if name in self._controls:
            track = self._controls.index(name)
            self._tracks |= {channels[0]: (track, False), channels[1]: (track, True)}
        else:
            log.warning('channel "%s" leaves out a stream: it carries H.264, H.263 and AAC-LC', self._channel.name)
        return "RTP/AVP/TCP;unicast;interleaved={}-{};mode=record".format(*channels)

    def record(self) -> None:
        if len(self._tracks) < 2 * len(self._controls):
            raise RtspError(455, "SETUP each announced stream first")
        self.is_running = True
        log.info('channel "%s" is published from %s', self._channel.name, self.access.address)

    def receive(self, channel: int, data: bytes, now: float) -> None:
        if not self.is_running or (channel not in self._tracks and channel != SIDE_DATA_TRACK):
            return
        track, is_rtcp = self._tracks.get(channel, (SIDE_DATA_TRACK, False))
        was_live, self._heard_at = self._ingest.session is not None, now
        try:
            if is_rtcp:
                return self._ingest.receive_rtcp(track, data, now)
            samples = (
                self._ingest.receive_side_data(data)
                if track == SIDE_DATA_TRACK
                else self._ingest.receive_rtp(track, data, now)
            )
        except PacketError as error:
            raise RtspError(400, str(error)) from None
        if self._ingest.session is not None and not was_live:
            self._channel.start(self._ingest.session)
        for sample in samples:
            self._channel.write(sample)

    def control(self, control: Control) -> None:
        self._sequence += 1
        headers = {"CSeq": str(self._sequence), "Session": self._session_id, "Content-Type": "application/json"}
        self._connection.write(
            Request("SET_PARAMETER", self._url, headers=headers, body=control.serialize()).serialize()
        )

    def receive_side_data(self, side_data: SideData) -> None:
        self._connection.write(to_chunks(side_data.as_sample(0.0)))

    def set_stalled(self, stalled: bool) -> None:
        if stalled:
            self.disconnect()

    def last_heard_at(self, now: float) -> float:
        return self._heard_at

    def finish(self) -> None:
        """The publisher has sent TEARDOWN."""
        if self.is_running:
            log.info('channel "%s" is ended by its publisher', self._channel.name)
            self._channel.publisher_slot.has_finished = True
            self.is_running = False

    def disconnect(self) -> None:
        self.close()
        self._connection.close()

    def close(self) -> None:
        if self.is_running:
            log.info('channel "%s" has lost its publisher', self._channel.name)
        self.is_running = False
        self._channel.release(self)
