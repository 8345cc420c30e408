"""Receives a channel by unicast RTSP, and comes back by itself after an outage."""

import logging
import math
import re
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from ipaddress import ip_address

from grencoder import GovemError
from multicast.client.connection import RETRY_SECONDS, RefusedError, RtspClient, connect, sleep
from multicast.client.receiver import Receiver
from multicast.net import udp
from multicast.net.reactor import call_in_reactor, spawn
from multicast.net.sockets import unicast_sockets
from multicast.rtp.keepalive import keepalive
from multicast.rtsp.messages import RtspError, interleave
from multicast.rtsp.transport import REPAIR, TransportSpec, parse_transports
from multicast.rtsp.urls import ServerUrl, track_url
from multicast.sdp.description import SdpError, SessionDescription
from multicast.sdp.parser import parse_sdp
from multicast.sender.transport import Write

log = logging.getLogger(__name__)

_UDP_TIMEOUT = 3.0
_KEEPALIVE_INTERVAL = 10.0
_MEDIA_GAP = 0.5
"""After this long without media, a NAT may have moved us to other ports."""
_SILENCE_TIMEOUT = 6.0
"""A server reports even while its publisher is away."""


def describe_groups(url: str) -> SessionDescription:
    """Ask a server for a channel's multicast groups."""

    async def ask() -> SessionDescription:
        client = await connect(server)
        try:
            return (await _describe(client, server, addressed=True))[0]
        finally:
            client.transport.loseConnection()

    server = ServerUrl.parse(url).asking("multicast=1")
    return call_in_reactor(ask)


class RtspReceiver(Receiver):
    """A receiver of a unicast RTSP session.

    `transport` is "udp" or "tcp". With None it is UDP, until that turns out not to get through.
    """

    def __init__(
        self,
        url: str,
        *,
        delay: float | None = 1.0,
        transport: str | None = None,
        rendition: int | None = None,
        repair: bool = True,
    ) -> None:
        super().__init__(delay)
        self._url = ServerUrl.parse(url) if rendition is None else ServerUrl.parse(url).asking(f"rendition={rendition}")
        self._is_automatic = self._may_fall_back = transport is None
        self._transport = transport or "udp"
        self._repair = repair
        self._session = ExitStack()
        self._writers: dict[int, Write] = {}
        self._keepalives: list[Callable[[], object]] = []
        self._media_at = self._kept_alive_at = -math.inf
        self._closed = False
        self._resources.callback(self._disconnect)
        try:
            self._client = call_in_reactor(self._play)
        except GovemError:
            self.close()
            raise
        spawn(self._monitor_connection())

    @property
    def silence_advice(self) -> str:
        return f"nothing comes from {self._url} by {self._transport.upper()}; check the publisher, and --transport"

    async def _play(self) -> RtspClient:
        client = await connect(self._url)
        self._session.callback(client.transport.loseConnection)
        self._may_fall_back = self._is_automatic and self._transport == "udp"  # We may be on another network now.
        asked_at = time.monotonic()
        session, base = await _describe(client, self._url, addressed=False)
        self._note_round_trip(time.monotonic() - asked_at)
        if not self._tracks:
            self.name, self.description = session.name, session
            self._open_tracks(session.media[0], session.audio, eager=True)
        elif session.media[0].encoding != self.media.encoding:
            raise GovemError(f"{self._url} has changed its codec: watch it again")
        client.on_packet = lambda channel, data, now: self._receive(channel // 2, channel % 2 == 1, data, now)
        for track, media in enumerate((session.media[0], session.audio)[: len(self._tracks)]):
            if media is not None:
                await self._setup(client, track, track_url(base, media.control or "*"))
        self._keep_alive(time.monotonic())
        await client.request("PLAY")
        self._session.callback(client.send, "TEARDOWN")
        self._heard_at = time.monotonic()
        return client

    async def _setup(self, client: RtspClient, track: int, url: str) -> None:
        if self._transport == "tcp":
            await client.request("SETUP", url, Transport=f"RTP/AVP/TCP;unicast;interleaved={2 * track}-{2 * track + 1}")
            self._writers[track] = lambda data: client.transport.write(interleave(2 * track + 1, data))
            return
        server = client.transport.getPeer().host
        sockets = self._session.enter_context(unicast_sockets(ip_address(client.transport.getHost().host)))

        def receive_side_data(is_rtcp: bool, data: bytes, peer: udp.Peer, now: float) -> None:
            if peer[0] == server:
                self._receive(track, is_rtcp, data, now)

        udp.listen(self._session, sockets.rtp, partial(receive_side_data, False))
        udp.listen(self._session, sockets.rtcp, partial(receive_side_data, True))
        offer = f"RTP/AVP;unicast;client_port={sockets.address.port}-{sockets.address.rtcp_port}"
        try:
            response = await client.request("SETUP", url, Transport=f"{offer};{REPAIR}" if self._repair else offer)
            answers = parse_transports(response.headers.get("transport", ""))
            ports = answers[0].pair("server_port", 1, 65_535) if answers else None
        except RefusedError as error:
            if error.status != 461 or not self._may_fall_back:
                raise
            self._transport, self._may_fall_back = "tcp", False
            return await self._setup(client, track, url)
        except RtspError as error:
            raise GovemError(f"{self._url} gives a malformed answer: {error}") from None
        if ports:
            self._writers[track] = udp.writer(sockets.rtcp, (server, ports[1]))
            for sock, port in zip((sockets.rtp, sockets.rtcp), ports, strict=True):
                self._keepalives.append(partial(udp.writer(sock, (server, port)), _keepalive_for(answers[0])))
            self._keep_alive(time.monotonic())

    def _keep_alive(self, now: float) -> None:
        """Open a NAT or a firewall for the server's packets, and show the server our ports."""
        self._kept_alive_at = now
        for send in self._keepalives:
            send()

    def _receive(self, track: int, is_rtcp: bool, data: bytes, now: float) -> None:
        if track < len(self._tracks):
            self._heard_at, self._may_fall_back = now, False
            if track == 0 and not is_rtcp:
                self._media_at = now
            (self._tracks[track].receive_rtcp if is_rtcp else self._tracks[track].receive_rtp)(data, now)

    def _report(self, track: int, datagram: bytes) -> None:
        if self._repair and track in self._writers:
            self._writers[track](datagram)

    async def _monitor_connection(self) -> None:
        asked_at = time.monotonic()
        while not self._closed:
            now = time.monotonic()
            if now - self._media_at > _MEDIA_GAP or now - self._kept_alive_at > _KEEPALIVE_INTERVAL:
                self._keep_alive(now)
            if self._may_fall_back and now - self._heard_at > _UDP_TIMEOUT:
                log.info("no UDP gets through, so the stream comes by TCP")
                self._transport, self._may_fall_back = "tcp", False
                await self._reconnect()
            elif not self._client.is_open or now - self._heard_at > _SILENCE_TIMEOUT:
                await self._reconnect()
            elif now - asked_at > self._client.session_timeout / 3:
                self._client.send("OPTIONS")
                asked_at = now
            await sleep(RETRY_SECONDS / 2)

    async def _reconnect(self) -> None:
        while not self._closed:
            self._end_session()
            try:
                self._client = await self._play()
                break
            except GovemError as error:
                log.debug("%s", error)
                await sleep(RETRY_SECONDS)
        if self._closed:
            self._end_session()

    def _end_session(self) -> None:
        self._writers.clear()
        self._keepalives.clear()
        self._session.close()

    def _disconnect(self) -> None:
        self._closed = True
        self._end_session()


def _keepalive_for(answer: TransportSpec) -> bytes:
    """Another server might take its own SSRC for a collision, and gets an empty datagram."""
    ssrc = answer.parameters.get("ssrc", "")
    return keepalive(int(ssrc, 16)) if answer.has_repair and re.fullmatch("[0-9a-f]{8}", ssrc) else b""


async def _describe(client: RtspClient, url: ServerUrl, addressed: bool) -> tuple[SessionDescription, str]:
    response = await client.request("DESCRIBE", Accept="application/sdp")
    try:
        session = parse_sdp(response.body.decode(errors="replace"), addressed=addressed)
    except SdpError as error:
        raise SdpError(f"cannot play {url}: {error}") from None
    return session, response.headers.get("content-base", url.url)
