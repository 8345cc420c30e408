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
from multicast.rtsp.transport import REPAIR, TransportSpec, parse_transports
from multicast.rtsp.urls import Target
from multicast.sdp.description import SessionDescription
from multicast.sender.rtp_sender import RtpSender
from multicast.sender.stream import RtpStream
from multicast.sender.transport import RtpTransport
from multicast.server.access import Access
from multicast.server.batch_transport import TCP_BATCH_TRANSPORT
from multicast.server.channel import Channel
from multicast.server.connection import RtspConnection
from multicast.server.latching import UdpFlow
from multicast.server.statistics import ObserverStats

_H264_ONLY = re.compile("ExoPlayer|Media3", re.IGNORECASE)
_BACKLOG_SECONDS = 0.5
_MIN_BACKLOG = 24_000
_MAX_SLOW_BACKLOG = 0.4
_MAX_KEYFRAME_WAIT = 2.0
"""A slow link has no room to catch up from an old keyframe, so it waits this long for the next."""
_NO_TRANSPORT = RtpTransport(len, len)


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


class _TrackSetup(NamedTuple):
    """A track that a session has set up."""

    url: str
    kind: str
    sender: RtpSender
    rtcp_channel: int | None = None


class PlaybackSession:
    """An observer's RTSP session. `description` is the DESCRIBE that came before, if one did."""

    def __init__(
        self, session_id: str, access: Access, channel: Channel, connection: RtspConnection, description: Request | None
    ) -> None:
        assert channel.distributor is not None
        self.access = access
        self.is_running = False
        self._channel, self._distributor, self._connection = channel, channel.distributor, connection
        self._description = description
        self._is_link_slow = False
        self._setups: dict[int, _TrackSetup] = {}
        self._resources = ExitStack()
        channel.observers[session_id] = self
        self._resources.callback(channel.observers.pop, session_id)

    def setup(self, request: Request, now: float) -> str:
        """Return the answer's Transport header."""
        track = self._track(request, now)
        if self.is_running or track in self._setups:
            raise RtspError(455, "this track is set up already, or the session plays")
        for spec in parse_transports(request.headers.get("transport", "")):
            if spec.kind != "multicast":
                return self._setup_unicast(track, spec, request, now)
            if self._channel.groups and (group := self._channel.groups.get(track)):
                self._setups[track], address = _TrackSetup(request.url, "multicast", group.sender), group.address
                place = f"destination={address.group};port={address.port}-{address.rtcp_port}"
                return f"RTP/AVP;multicast;{place};ttl={address.ttl};source={address.source}"
        raise RtspError(461, "offer RTP/AVP by unicast or over TCP")

    def play(self, now: float) -> dict[str, str]:
        """Return the answer's headers. Packets follow with the next `flush`."""
        if not self._setups:
            raise RtspError(455, "SETUP comes first")
        own = self._unicast_setups()
        # Android's Media3 takes a timestamp before `rtptime` for one far ahead, so no track has any.
        streams = [setup.sender.stream for setup in own]
        videos = [stream for stream in streams if stream.media.payload_format().kind == "video"]
        start = min((self._start_time(stream, now) for stream in videos or streams), default=now)
        for setup in () if self.is_running else own:
            setup.sender.start(now, start)
        self.is_running = True
        info = (
            f"url={url};seq={sender.cursor.next_sequence};rtptime={sender.stream.timestamp(start)}"
            for url, _, sender, _ in own
        )
        return {"Range": "npt=0.000-"} | ({"RTP-Info": ",".join(info)} if own else {})

    def flush(self, now: float) -> None:
        for setup in self._unicast_setups():
            setup.sender.rtcp.poll(now)
            setup.sender.send_due(now)

    def pause(self) -> None:
        self.is_running = False
        for setup in self._unicast_setups():
            setup.sender.stop()

    def receive(self, channel: int, data: bytes, now: float) -> None:
        for setup in self._setups.values():
            if setup.rtcp_channel == channel:
                setup.sender.rtcp.receive(data, self._connection.address, now)

    def set_stalled(self, stalled: bool) -> None:
        for setup in self._setups.values():
            if setup.kind == "tcp":
                setup.sender.set_stalled(stalled)

    def last_heard_at(self, now: float) -> float:
        """Call every second or so. Returns when the observer's RTCP was last heard."""
        for track, setup in self._setups.items():
            if setup.kind == "multicast" and self.is_running:
                self._distributor.adaptation.note_passive_viewer(track, self._connection.address, now)
            elif setup.kind == "tcp" and self.is_running:
                self._distributor.adaptation.note_backlog(setup.sender, self._connection.unsent_bytes)
        paths = (setup.sender.rtcp.members.paths.get(self._connection.address) for setup in self._setups.values())
        return max((path.heard_at for path in paths if path), default=-math.inf)

    def stats(self) -> ObserverStats:
        setup = self._setups[min(self._setups)] if self._setups else None
        path = setup and setup.sender.rtcp.members.paths.get(self._connection.address)
        return ObserverStats(
            address=self._connection.address,
            transport=setup.kind if setup else "",
            track=self._distributor.streams.index(setup.sender.stream) if setup and self.is_running else None,
            loss=path.loss if path else None,
            rtt=path.rtt if path else None,
        )

    def disconnect(self) -> None:
        self.close()
        self._connection.close()

    def close(self) -> None:
        self._resources.close()
        self._setups.clear()

    def _start_time(self, stream: RtpStream, now: float) -> float:
        """That of the cached keyframe, or else one that is not after the next."""
        if (keyframe := stream.keyframe) is None:
            waiting = stream.pacer.first or stream.find(stream.end - 1)
            return waiting.time if waiting else now
        newest = stream.find(stream.end - 1) or keyframe
        age = newest.time - keyframe.time
        wait = (self._distributor.session.keyframe_interval or math.inf) - age
        awaits_next = self._is_link_slow and age > _MAX_SLOW_BACKLOG and wait < _MAX_KEYFRAME_WAIT
        return newest.time if awaits_next else keyframe.time

    def _unicast_setups(self) -> list[_TrackSetup]:
        return [setup for setup in self._setups.values() if setup.kind != "multicast"]

    def _track(self, request: Request, now: float) -> int:
        session, name = self._distributor.session, Target.parse(request.url).track
        if not name and self._description is None:
            return self._distributor.mpegts_track(_rendition(session, request, h264=True), now)
        if not name:
            return _rendition(session, self._description or request)
        tracks = {f"trackID={track}": track for track in range(len(session.media))}
        if name not in tracks:
            raise RtspError(404, f"the tracks are {', '.join(tracks)}")
        return tracks[name]

    def _setup_unicast(self, track: int, spec: TransportSpec, request: Request, now: float) -> str:
        pinned = any("rendition" in Target.parse(asked.url).query for asked in (request, self._description) if asked)
        first = track if pinned else self._distributor.adaptation.first_track(track, self._connection.round_trip())
        with ExitStack() as stack:
            sender = self._distributor.open_sender(first, _NO_TRANSPORT, self._connection.address, now, abr=not pinned)
            stack.callback(self._distributor.close_sender, sender)
            if spec.kind == "tcp":
                channels = spec.pair("interleaved", 0, 255) or (2 * track, 2 * track + 1)
                answer, rtcp_channel = self._open_tcp(sender, channels), channels[1]
            else:
                answer, rtcp_channel = self._open_udp(stack, sender, spec), None
            self._resources.push(stack.pop_all())
        self._is_link_slow |= first != track
        self._setups[track] = _TrackSetup(request.url, spec.kind, sender, rtcp_channel)
        return f"{answer};ssrc={sender.ssrc:08X}"

    def _open_tcp(self, sender: RtpSender, channels: tuple[int, int]) -> str:
        rtp, rtcp = (partial(self._write, channel) for channel in channels)
        route = self._connection.write, channels[0]
        sender.set_transport(RtpTransport(rtp, rtcp, batch=TCP_BATCH_TRANSPORT, route=route))
        bitrate = sum(media.bitrate or 4_000_000 for media in self._distributor.session.media)
        self._connection.allow_backlog(max(_MIN_BACKLOG, round(_BACKLOG_SECONDS * bitrate / 8)))
        return f"RTP/AVP/TCP;unicast;interleaved={channels[0]}-{channels[1]}"

    def _open_udp(self, stack: ExitStack, sender: RtpSender, spec: TransportSpec) -> str:
        address = self._connection.address
        if plain_host(spec.parameters.get("destination", "")) not in ("", address):
            raise RtspError(403, "UDP goes only to the address that asks for it")
        if (ports := spec.pair("client_port", 1024, 65_535)) is None:
            raise RtspError(400, "client_port is missing")

        def on_rtcp(datagram: bytes, now: float) -> None:
            sender.rtcp.receive(datagram, address, now)

        def use(transport: RtpTransport) -> None:
            sender.set_transport(transport._replace(repair=transport.rtp) if spec.has_repair else transport)

        flow = UdpFlow(host=address, ports=list(ports), ssrc=sender.ssrc, names_ssrc=spec.has_repair, on_rtcp=on_rtcp)
        try:
            port = self._connection.open_udp(stack, flow, use)
        except GovemError as error:
            raise RtspError(461, str(error)) from None
        answer = f"RTP/AVP;unicast;client_port={ports[0]}-{ports[1]};server_port={port}-{port + 1}"
        return f"{answer};{REPAIR}" if spec.has_repair else answer

    def _write(self, channel: int, data: bytes) -> None:
        self._connection.write(interleave(channel, data))
