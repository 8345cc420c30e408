"""An observer's RTSP session. Free of I/O."""

import math
import re
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from grencoder import GovemError
from multicast.net.addresses import plain_host
from multicast.rtsp.messages import Request, RtspError, interleave
from multicast.rtsp.transport import REPAIR, Transport, parse_transports
from multicast.rtsp.urls import Target
from multicast.sdp.description import SessionDescription
from multicast.sender.rtp_sender import RtpSender
from multicast.sender.transport import RtpTransport
from multicast.server.access import Access
from multicast.server.batch_transport import TCP_CARRIER
from multicast.server.channel import Channel
from multicast.server.connection import Link
from multicast.server.statistics import ObserverStats

_H264_ONLY = re.compile("ExoPlayer|Media3", re.IGNORECASE)
_BACKLOG_SECONDS = 0.5
_MIN_BACKLOG = 24_000


def describe(channel: Channel, request: Request) -> SessionDescription:
    """One rendition and the sound, since the server does the switching. `?multicast=1` names all the groups."""
    assert channel.distributor is not None
    session, query = channel.distributor.session, Target.parse(request.url).query
    if "multicast" in query:
        if (groups := channel.multicast_session()) is None:
            raise RtspError(461, "this channel is not multicast")
        session, tracks = groups, list(range(len(groups.media)))
    else:
        tracks = [_rendition(session, request), *([len(session.renditions)] if session.audio else [])]
    media = tuple(replace(session.media[track], control=f"trackID={track}") for track in tracks)
    return replace(session, media=media, adapt=None)


def _rendition(session: SessionDescription, request: Request, *, h264: bool = False) -> int:
    tracks = list(range(len(session.renditions)))
    if h264 or _H264_ONLY.search(request.headers.get("user-agent", "")):
        tracks = [track for track in tracks if session.media[track].encoding == "H264"]
    if not tracks:
        raise RtspError(415, "this player needs H.264, and the channel has no such rendition")
    chosen = Target.parse(request.url).query.get("rendition", str(tracks[0]))
    if chosen not in map(str, tracks):
        raise RtspError(404, f"the renditions are {', '.join(map(str, tracks))}")
    return int(chosen)


class _Feed(NamedTuple):
    url: str
    kind: str
    outlet: RtpSender
    rtcp_channel: int | None = None


class Playback:
    """`description` is the DESCRIBE that came before, if one did."""

    def __init__(
        self, session_id: str, access: Access, channel: Channel, link: Link, description: Request | None
    ) -> None:
        assert channel.distributor is not None
        self.access = access
        self.is_running = False
        self._channel, self._distributor, self._link = channel, channel.distributor, link
        self._description = description
        self._feeds: dict[int, _Feed] = {}
        self._resources = ExitStack()
        channel.observers[session_id] = self
        self._resources.callback(channel.observers.pop, session_id)

    def setup(self, request: Request, now: float) -> str:
        """Return the answer's Transport header."""
        track = self._track(request, now)
        if self.is_running or track in self._feeds:
            raise RtspError(455, "this track is set up already, or the session plays")
        for transport in parse_transports(request.headers.get("transport", "")):
            if transport.kind != "multicast":
                return self._setup_unicast(track, transport, request, now)
            if self._channel.groups and (group := self._channel.groups.get(track)):
                self._feeds[track], address = _Feed(request.url, "multicast", group.outlet), group.address
                place = f"destination={address.group};port={address.port}-{address.rtcp_port}"
                return f"RTP/AVP;multicast;{place};ttl={address.ttl};source={address.source}"
        raise RtspError(461, "offer RTP/AVP by unicast or over TCP")

    def play(self, now: float) -> dict[str, str]:
        """Return the answer's headers. Packets follow with the next `flush`."""
        if not self._feeds:
            raise RtspError(455, "SETUP comes first")
        own = self._own_feeds()
        start = min((feed.outlet.stream.keyframe.time for feed in own if feed.outlet.stream.keyframe), default=now)
        for feed in () if self.is_running else own:
            feed.outlet.start(now, start)
        self.is_running = True
        info = (
            f"url={url};seq={outlet.sequence};rtptime={outlet.stream.timestamp(start)}" for url, _, outlet, _ in own
        )
        return {"Range": "npt=0.000-"} | ({"RTP-Info": ",".join(info)} if own else {})

    def flush(self, now: float) -> None:
        for feed in self._own_feeds():
            feed.outlet.tick(now)
            feed.outlet.advance(now)

    def pause(self) -> None:
        self.is_running = False
        for feed in self._own_feeds():
            feed.outlet.stop()

    def receive(self, channel: int, data: bytes, now: float) -> None:
        for feed in self._feeds.values():
            if feed.rtcp_channel == channel:
                feed.outlet.receive_rtcp(data, self._link.address, now)

    def set_stalled(self, stalled: bool) -> None:
        for feed in self._feeds.values():
            if feed.kind == "tcp":
                feed.outlet.stalled = stalled

    def check_in(self, now: float) -> float:
        """Call every second or so. Returns when the observer's RTCP was last heard."""
        for track, feed in self._feeds.items():
            if feed.kind == "multicast" and self.is_running:
                self._distributor.note_bystander(track, self._link.address, now)
        paths = (feed.outlet.audience.paths.get(self._link.address) for feed in self._feeds.values())
        return max((path.heard_at for path in paths if path), default=-math.inf)

    def stats(self) -> ObserverStats:
        feed = self._feeds[min(self._feeds)] if self._feeds else None
        path = feed and feed.outlet.audience.paths.get(self._link.address)
        return ObserverStats(
            address=self._link.address,
            transport=feed.kind if feed else "",
            track=self._distributor.streams.index(feed.outlet.stream) if feed and self.is_running else None,
            loss=path.loss if path else None,
            rtt=path.rtt if path else None,
        )

    def disconnect(self) -> None:
        self.close()
        self._link.close()

    def close(self) -> None:
        self._resources.close()
        self._feeds.clear()

    def _own_feeds(self) -> list[_Feed]:
        return [feed for feed in self._feeds.values() if feed.kind != "multicast"]

    def _track(self, request: Request, now: float) -> int:
        session, name = self._distributor.session, Target.parse(request.url).track
        if not name and self._description is None:
            return self._distributor.transport_stream_track(_rendition(session, request, h264=True), now)
        if not name:
            return _rendition(session, self._description or request)
        tracks = {f"trackID={track}": track for track in range(len(session.media))}
        if name not in tracks:
            raise RtspError(404, f"the tracks are {', '.join(tracks)}")
        return tracks[name]

    def _setup_unicast(self, track: int, transport: Transport, request: Request, now: float) -> str:
        rtcp_channel = None
        if transport.kind == "tcp":
            rtp_channel, rtcp_channel = transport.pair("interleaved", 0, 255) or (2 * track, 2 * track + 1)
            rtp, rtcp = partial(self._write, rtp_channel), partial(self._write, rtcp_channel)
            wire = RtpTransport(rtp, rtcp, carrier=TCP_CARRIER, route=(self._link.write, rtp_channel))
            answer = f"RTP/AVP/TCP;unicast;interleaved={rtp_channel}-{rtcp_channel}"
            bitrate = sum(media.bitrate or 4_000_000 for media in self._distributor.session.media)
            self._link.allow_backlog(max(_MIN_BACKLOG, round(_BACKLOG_SECONDS * bitrate / 8)))
        else:
            wire, answer = self._open_udp(track, transport)
        pinned = any("rendition" in Target.parse(one.url).query for one in (request, self._description) if one)
        outlet = self._distributor.open_outlet(track, wire, self._link.address, now, switching=not pinned)
        self._resources.callback(self._distributor.close_outlet, outlet)
        self._feeds[track] = _Feed(request.url, transport.kind, outlet, rtcp_channel)
        return f"{answer};ssrc={outlet.ssrc:08X}"

    def _open_udp(self, track: int, transport: Transport) -> tuple[RtpTransport, str]:
        if plain_host(transport.parameters.get("destination", "")) not in ("", self._link.address):
            raise RtspError(403, "UDP goes only to the address that asks for it")
        if (ports := transport.pair("client_port", 1024, 65_535)) is None:
            raise RtspError(400, "client_port is missing")

        def on_rtcp(datagram: bytes, now: float) -> None:
            self._feeds[track].outlet.receive_rtcp(datagram, self._link.address, now)

        try:
            wire, port = self._link.open_udp(self._resources, ports, on_rtcp)
        except GovemError as error:
            raise RtspError(461, str(error)) from None
        answer = f"RTP/AVP;unicast;client_port={ports[0]}-{ports[1]};server_port={port}-{port + 1}"
        return (wire._replace(repair=wire.rtp), f"{answer};{REPAIR}") if transport.has_repair else (wire, answer)

    def _write(self, channel: int, data: bytes) -> None:
        self._link.write(interleave(channel, data))
