"""Publishes to a server elsewhere."""

import logging
import math
import random
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial

from grencoder import GovemError
from multicast.client.connection import RETRY_SECONDS, RefusedError, RtspClient, connect, sleep
from multicast.client.publisher import Publisher
from multicast.net.reactor import DeadlineTimer, call_in_reactor, epoch, spawn
from multicast.rtp.packet import PacketError
from multicast.rtp.sample import Sample
from multicast.rtsp.control import Control
from multicast.rtsp.messages import Request, interleave
from multicast.rtsp.side_channel import SIDE_DATA_TRACK, ChunkReassembler, SideData, to_chunks
from multicast.rtsp.urls import ServerUrl, track_url
from multicast.sdp.description import SessionDescription
from multicast.sender.pacer import Pacer
from multicast.sender.rtp_sender import RtpSender
from multicast.sender.stream import RtpStream
from multicast.sender.transport import RtpTransport

log = logging.getLogger(__name__)

_UNPACED = 10**10
"""The server paces, and TCP looks after the way there."""
_BACKLOG_SECONDS = 2.0
_SIDE_DATA_BITRATE = 4_000_000
_KEEPALIVE_SECONDS = 2.0
_SILENCE_TIMEOUT = 10.0
_HANDOVER_SECONDS = 0.05
"""For the server to see the old connection close, since a channel takes one publisher."""


class RtspPublisher(Publisher):
    """A publisher to a server elsewhere.

    RTSP RECORD over TCP. It comes back by itself after an outage, and skips to a keyframe if the way is too slow.
    """

    def __init__(self, url: str, *, channel: str = "live", key: str | None = None) -> None:
        super().__init__()
        self.url = ServerUrl.parse(url, channel=channel, key=key)
        self._client: RtspClient | None = None
        self._senders: list[RtpSender] = []
        self._timer = DeadlineTimer(self._poll)
        self._closed = False
        self._is_reconnecting = False
        call_in_reactor(self._check_reachable)

    def start(self, session: SessionDescription) -> None:
        call_in_reactor(self._open_streams, session)
        if self._client is None:
            call_in_reactor(self._record)
            spawn(self._monitor_connection())
        else:
            spawn(self._announce_again())

    def close(self) -> None:
        call_in_reactor(self._close)

    def pauseProducing(self) -> None:
        for sender in self._senders:
            sender.set_stalled(True)

    def resumeProducing(self) -> None:
        if any(sender.is_stalled for sender in self._senders):
            self.control(Control(keyframe=True))
        for sender in self._senders:
            sender.set_stalled(False)

    def stopProducing(self) -> None:
        self.pauseProducing()

    async def _check_reachable(self) -> None:
        """A wrong address is better known before the game starts."""
        client = await connect(self.url)
        try:
            await client.request("OPTIONS")
        finally:
            client.transport.loseConnection()

    def _open_streams(self, session: SessionDescription) -> None:
        media = tuple(replace(track, control=f"trackID={number}") for number, track in enumerate(session.media))
        self._session = replace(session, media=media)
        self._streams = [RtpStream(track, random.getrandbits(32), Pacer(_UNPACED)) for track in media]
        self._close_senders()

    async def _announce_again(self) -> None:
        """On a new connection. The old one goes without TEARDOWN, since the broadcast has not ended."""
        if self._client is None or self._is_reconnecting:
            return
        self._client.transport.unregisterProducer()
        self._client.transport.loseConnection()
        await self._reconnect(pause=_HANDOVER_SECONDS)

    async def _record(self) -> None:
        client = await connect(self.url)
        session = self._session
        try:
            await client.request("ANNOUNCE", body=session.serialize().encode(), Content_Type="application/sdp")
            for track in range(len(session.media)):
                transport = f"RTP/AVP/TCP;unicast;interleaved={2 * track}-{2 * track + 1};mode=record"
                await client.request("SETUP", track_url(self.url.url, f"trackID={track}"), Transport=transport)
            await client.request("RECORD")
            if self._closed:
                raise GovemError("the publisher is closed: make a new one")
            if session is not self._session:
                raise GovemError("the streams have changed while they were announced")
        except GovemError:
            client.transport.abortConnection()
            raise
        self._client, client.on_request = client, self._take_control
        client.on_packet = partial(self._take_chunk, ChunkReassembler())
        bitrate = sum(media.bitrate or 4_000_000 for media in self._session.media)
        bitrate += _SIDE_DATA_BITRATE * len(self._session.side_data_topics)
        client.transport.bufferSize = round(_BACKLOG_SECONDS * bitrate / 8)
        client.transport.registerProducer(self, True)
        self._open_senders(client)

    def _open_senders(self, client: RtspClient) -> None:
        def write(channel: int, data: bytes) -> None:
            client.transport.write(interleave(channel, data))

        self._close_senders()
        now, self._epoch = time.monotonic(), epoch()
        for track, stream in enumerate(self._streams):
            transport = RtpTransport(partial(write, 2 * track), partial(write, 2 * track + 1))
            self._senders.append(
                sender := RtpSender(stream, transport, now, epoch=self._epoch, rng=random.SystemRandom())
            )
            sender.start(now, at=None)
            sender.rtcp.poll(now)

    def _close_senders(self) -> None:
        for sender in self._senders:
            sender.stop()
        self._senders = []

    async def _monitor_connection(self) -> None:
        while self._client is not None and self._failure is None:
            if not self._is_reconnecting:
                await self._check_connection(self._client)
            await sleep(RETRY_SECONDS)

    async def _check_connection(self, client: RtspClient) -> None:
        if not client.is_open:
            log.warning("lost %s; the broadcast goes on, and resumes when the server is back", self.url)
            await self._reconnect()
        elif time.monotonic() - client.heard_at > _SILENCE_TIMEOUT:
            client.transport.abortConnection()
        elif time.monotonic() - client.heard_at > _KEEPALIVE_SECONDS:
            client.send("GET_PARAMETER")

    async def _reconnect(self, pause: float = 0.0) -> None:
        self._is_reconnecting = True
        await sleep(pause)
        while not self._closed:
            try:
                await self._record()
            except GovemError as error:
                if isinstance(error, RefusedError) and error.status == 401:
                    self._failure = error
                    return
                await sleep(RETRY_SECONDS)
            else:
                log.info("publishing to %s again", self.url)
                self._is_reconnecting = False
                return self.control(Control(keyframe=True))

    def _take_control(self, request: Request) -> int:
        try:
            self.control(Control.parse(request.body))
        except ValueError:
            return 451
        return 200

    def _take_chunk(self, reader: ChunkReassembler, channel: int, chunk: bytes, now: float) -> None:
        with suppress(PacketError):
            if channel == SIDE_DATA_TRACK and (sample := reader.feed(chunk)):
                self.receive_side_data(SideData.of_sample(sample))

    def _send(self, samples: list[Sample]) -> None:
        for sample in samples:
            if sample.track != SIDE_DATA_TRACK:
                self._streams[sample.track].send(sample.data, sample.time, sample.keyframe, time.monotonic())
            elif self._client and self._client.is_open and self._senders and not self._senders[0].is_stalled:
                self._client.transport.write(to_chunks(sample._replace(time=sample.time + self._epoch)))
        self._timer.poll()

    def _poll(self, now: float) -> float:
        for stream in self._streams:
            stream.poll(now)
        for sender in self._senders:
            sender.rtcp.poll(now)
        return min((stream.pacer.deadline for stream in self._streams), default=math.inf)

    async def _close(self) -> None:
        client, self._client, self._closed = self._client, None, True
        if client is not None and client.is_open:
            await sleep(0.05)  # For the last packets.
            client.send("TEARDOWN")
            client.transport.unregisterProducer()
            client.transport.loseConnection()
            await sleep(0.05)
        self._timer.cancel()
